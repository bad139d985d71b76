"""Puts IR values on the operand stack.

An integer narrower than 32 bits is an i32, whose upper bits are zero while it is in a local. On
the stack they are whatever its user asks for: `ZEROS`, `SIGN` or `ANY`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Final

from druse.backends.wasm.code import Code
from druse.backends.wasm.encoding import VALUE_TYPE, signature
from druse.backends.wasm.frame import Frame
from druse.backends.wasm.placement import Placement
from druse.backends.wasm.structure import Structure
from druse.ir import ops
from druse.ir.nodes import Block, Const, Function, Global, Op, Symbol, Value
from druse.ir.ops import Opcode
from druse.ir.types import I1, I64, VOID, Type
from druse.target.constants import constant_bytes

ANY: Final = 0
ZEROS: Final = 1
SIGN: Final = 2

# An access adds its offset without wrapping, so its base must not have wrapped below zero. No
# object lies lower than this, so a smaller offset cannot have such a base.
_LOWEST_ADDRESS: Final = 1024
_IN_LOW_BITS: Final = (ops.ADD, ops.SUB, ops.MUL, ops.AND, ops.OR, ops.XOR)


class Writer:
    """A translator gets the upper bits that are wanted of its result, and says which it left."""

    __slots__ = (
        "_translators",
        "_uses_left",
        "code",
        "frame",
        "function",
        "locals",
        "placement",
        "resumed",
        "structure",
    )

    def __init__(
        self,
        function: Function,
        resumed: list[Block],
        translators: Mapping[Opcode, Callable[[Writer, Op, int], int]],
    ) -> None:
        self.function = function
        self.resumed = set(resumed)
        self.structure = Structure(function, resumed)
        self.placement = Placement(self.structure)
        self.code = Code(signature(function.params, function.result))
        self.frame = Frame(function, self.placement, self.code)
        self.locals: dict[Value, int] = {each: index for index, each in enumerate(function.params)}
        self._uses_left: dict[Value, int] = {}  # of the values that stay inside their block
        self._translators = translators

    def perform(self, op: Op) -> None:
        """Writes an operation where it stands, and keeps its result for its uses."""
        code, uses = self.code, self.placement.uses.get(op, 0)
        left = self._translators[op.code](self, op, ZEROS)
        if uses:
            self.convert(op.type, left, ZEROS)
            if op not in self.locals:
                self.locals[op] = code.borrow(VALUE_TYPE[op.type])
                self._uses_left[op] = uses
            code.set(self.locals[op])
        elif op.type is not VOID:
            code.emit("drop")

    def push(self, value: Value, wanted: int = ZEROS) -> None:
        code = self.code
        local = self.locals.get(value)
        if local is not None:
            code.get(local)
            self.convert(value.type, ZEROS, wanted)
            self.skip(value)
        elif isinstance(value, Const):
            self._constant(value, wanted)
        elif isinstance(value, Symbol):
            code.address(value)
        elif value in self.placement.fixed:
            self._fixed(*self.placement.fixed[value])
        else:
            assert isinstance(value, Op) and value in self.placement.deferred
            self.convert(value.type, self._translators[value.code](self, value, wanted), wanted)

    def skip(self, value: Value) -> None:
        """Passes over a use of `value`."""
        left = self._uses_left.get(value)
        if left is not None:
            self._uses_left[value] = left - 1
            if left == 1:
                self.code.give_back(self.locals[value])
        elif value in self.placement.deferred:
            self.push(value, ANY)
            self.code.emit("drop")

    def tree(self, value: Value) -> Op | None:
        """The operation that gives `value`, if that is still to be written."""
        return value if isinstance(value, Op) and value in self.placement.deferred else None

    def held(self, value: Value) -> int:
        """Puts `value` in a borrowed local, which the caller gives back."""
        self.push(value)
        local = self.code.borrow(VALUE_TYPE[value.type])
        self.code.set(local)
        return local

    def push_low(self, value: Value) -> None:
        """The low 32 bits of an i64, computed in 32 bits where that gives the same."""
        code, op = self.code, self.tree(value)
        if isinstance(value, Const):
            code.word(value.value)
        elif op is not None and op.code in (ops.ZEXT, ops.SEXT, ops.PTRTOINT):
            self.push(op.args[0], SIGN if op.code is ops.SEXT else ZEROS)
        elif op is not None and (op.code in _IN_LOW_BITS or _shifts_within_word(op)):
            self.push_low(op.args[0])
            self.push_low(op.args[1])
            code.emit(f"i32.{op.code.name}")
        else:
            self.push(value)
            code.emit("i32.wrap_i64")

    def push_base(self, address: Value, offset: int) -> int:
        """Pushes a base for `address` plus `offset`, and gives the offset for the access."""
        while (op := self.tree(address)) is not None and op.code is ops.FIELD:
            address, offset = op.args[0], offset + op.attr.bytes
        address, further = self.placement.fixed.get(address, (address, 0))
        offset += further
        if isinstance(address, Global):
            self.code.address(address, offset)
            return 0
        if address in self.frame.offsets and 0 <= offset < 1 << 31:
            self.code.get(self.frame.base)
            return self.frame.offsets[address] + offset
        self.push(address)
        if 0 <= offset < _LOWEST_ADDRESS:
            return offset
        self.code.displace(offset)
        return 0

    def convert(self, type: Type, present: int, wanted: int) -> None:
        """Changes the upper bits of the value on top."""
        code = self.code
        if wanted in (ANY, present) or type.bits >= 32:
            return
        if wanted == ZEROS:
            code.with_word("i32.and", (1 << type.bits) - 1)
        elif type is I1:
            code.with_word("i32.shl", 31)
            code.with_word("i32.shr_s", 31)
        else:
            code.emit(f"i32.extend{type.bits}_s")

    def label_number(self, block: Block) -> int:
        """What stands for the address of a block."""
        structure = self.structure
        place = structure.place.get(block, len(structure.order))
        return structure.labels.get(place, 0) if block in self.resumed else place + 1

    def _fixed(self, root: Value, offset: int) -> None:
        if isinstance(root, Symbol):
            self.code.address(root, offset)
        else:
            self.code.get(self.frame.base)
            self.code.displace(self.frame.offsets[root] + offset)

    def _constant(self, value: Const, wanted: int) -> None:
        if value.type.is_float:
            self.code.emit(f"{value.type.name}.const")
            self.code.bytes += constant_bytes(value)
        elif value.type is I64:
            self.code.long(value.value)
        else:
            self.code.word(value.value if wanted == ZEROS else value.signed)


def _shifts_within_word(op: Op) -> bool:
    return op.code is ops.SHL and isinstance(count := op.args[1], Const) and count.value < 32
