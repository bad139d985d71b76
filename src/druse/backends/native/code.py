"""Machine code before it is text: instructions over numbered registers, in blocks.

Numbers below `FIRST_VIRTUAL` are the machine's registers. Such a register is live only inside one
block: from the instruction that writes it, which may be the block's label, to its last reader.
"""

from __future__ import annotations

from typing import Final

from druse.ir.nodes import NOWHERE, Position
from druse.target.images import aligned

FIRST_VIRTUAL: Final = 64
# A place is a machine register, or `FIRST_SLOT` plus an offset among the spill slots.
FIRST_SLOT: Final = 64
NO_PLACE: Final = -1

PLAIN: Final = 0
MOVE: Final = 1  # regs are [to, from]; the target spells it once both have places
CONSTANT: Final = 2  # reads no register and keeps the flags, so it can be repeated anywhere
LABEL: Final = 3  # starts every block, and writes the registers that hold something on entry
CALL: Final = 4  # loses every register that callees need not save; its operands are all fixed
UNIQUE: Final = 5  # must not be duplicated, as inline assembly
JUMP: Final = 6  # to the block's only successor
BRANCH: Final = 7  # `text` goes to {label} if the first successor is due, `other` if the second
LEAVE: Final = 8  # follows the epilogue: a return or a tail call
END: Final = 9  # ends a block in any other way
SHUFFLE: Final = 10  # the allocator's own move, between `places`
RECREATE: Final = 11  # the allocator's own copy of a CONSTANT

_NO_PLACES: Final[list[int]] = []


class Inst:
    """It writes `regs[:defs]` and reads `regs[first_use:]`; those in both are changed in place.

    `text` is one or more lines for `str.format`, where `{2[4]}` is the 4-byte name of `regs[2]`.
    """

    __slots__ = (
        "clobbers",
        "defs",
        "early",
        "first_use",
        "kind",
        "memory",
        "other",
        "places",
        "pos",
        "regs",
        "text",
        "width",
    )

    def __init__(
        self, kind: int, text: str, regs: list[int], defs: int, first_use: int, pos: Position
    ) -> None:
        self.kind = kind
        self.text = text
        self.regs = regs
        self.defs = defs
        self.first_use = first_use
        self.pos = pos
        self.places = _NO_PLACES  # the allocator's choice for each of `regs`
        self.early = False  # it writes and clobbers before it has read all its inputs
        self.clobbers = 0  # a mask of machine registers
        self.memory = 0  # a mask of the operands of which any one may be a spill slot
        self.width = 0  # the bytes that it would write to such a slot
        # For a PLAIN change in place: its text if it reads the old value from one more operand.
        self.other = ""


def shuffle(to: int, source: int, size: int) -> Inst:
    inst = Inst(SHUFFLE, "", [], 0, 0, NOWHERE)
    inst.places = [to, source]
    inst.width = size
    return inst


class MachineBlock:
    __slots__ = (
        "frequency",
        "index",
        "insts",
        "is_cold",
        "is_header",
        "is_named",
        "label",
        "predecessors",
        "successors",
    )

    def __init__(self, index: int, label: str) -> None:
        self.index = index
        self.label = label
        self.insts: list[Inst] = []
        self.successors: list[MachineBlock] = []
        self.predecessors: list[MachineBlock] = []
        self.frequency = 1.0  # an estimate, for each call of the function
        self.is_cold = False
        self.is_header = False  # of a loop
        self.is_named = False  # some text mentions its label


class Region:
    """The whole function or a loop: the blocks from `first` to before `end`."""

    __slots__ = ("children", "end", "first")

    def __init__(self, first: int, end: int) -> None:
        self.first = first
        self.end = end
        self.children: list[Region] = []  # in order


class Frame:
    """From the stack pointer up: outgoing arguments, the function's slots, and spill slots."""

    __slots__ = ("align", "calls", "has_pointer", "is_dynamic", "pushed", "saved", "size", "spills")

    def __init__(self) -> None:
        self.size = 0
        self.align = 1
        self.spills = 0  # where they start
        self.calls = False
        self.has_pointer = False  # the frame pointer is set up, and arguments are found from it
        self.is_dynamic = False  # the stack pointer moves, and the base register stands for it
        self.pushed = 0  # bytes for unnamed arguments, between the frame pointer and the caller
        self.saved: list[int] = []  # registers that the prologue saves, but for the frame pointer

    def reserve(self, size: int, align: int) -> int:
        offset = aligned(self.size, align)
        self.size = offset + size
        self.align = max(self.align, align)
        return offset


class Code:
    """One function. Each block comes after those that dominate it, and loops are contiguous."""

    __slots__ = (
        "allowed",
        "apart",
        "blocks",
        "frame",
        "landings",
        "name",
        "region",
        "reserved",
        "resumes",
        "sizes",
        "spill_bytes",
        "variables",
    )

    def __init__(self, name: str) -> None:
        self.name = name
        self.blocks: list[MachineBlock] = []
        self.region = Region(0, 0)
        self.frame = Frame()
        # For each register, a mask of those that can hold it. With none, it lives in its slot.
        self.allowed = [1 << number for number in range(FIRST_VIRTUAL)]
        self.sizes = [0] * FIRST_VIRTUAL  # the bytes that a move must keep
        self.reserved = 0  # machine registers that this function cannot hand out
        self.apart: set[int] = set()  # never coalesced
        self.variables: dict[int, float] = {}  # written in several blocks; how much each is used
        self.resumes = False  # a call may return twice
        self.spill_bytes = 0
        # Each call that has a landing block: the labels before and after it, and that block's.
        self.landings: list[tuple[str, str, str]] = []

    def new_register(self, allowed: int, size: int) -> int:
        self.allowed.append(allowed & ~self.reserved)
        self.sizes.append(size)
        return len(self.sizes) - 1

    def new_slot(self, size: int) -> int:
        offset = aligned(self.spill_bytes, size)
        self.spill_bytes = offset + size
        return FIRST_SLOT + offset


def mask_of(registers: list[int]) -> int:
    mask = 0
    for register in registers:
        mask |= 1 << register
    return mask


def bits_of(mask: int) -> list[int]:
    found = []
    while mask:
        top = mask.bit_length() - 1
        found.append(top)
        mask ^= 1 << top
    found.reverse()
    return found
