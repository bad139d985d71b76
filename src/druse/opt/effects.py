"""What an operation does besides giving its result, and which accesses may overlap.

Types say nothing about overlap here, since C may read any memory as any type.
"""

from __future__ import annotations

from typing import Final

from druse.analysis.loops import may_resume
from druse.ir import ops
from druse.ir.nodes import Const, Function, Global, Op, Value, resolved
from druse.ir.ops import ASM, CALL, COPY, FIELD, FILL, INDEX, LOAD, SLOT, STORE
from druse.ir.types import F80, Type
from druse.opt.addresses import is_plain

UNKNOWN_SIZE: Final = 1 << 64

_DIVISIONS: Final = frozenset({ops.SDIV, ops.UDIV, ops.SREM, ops.UREM})
_ACCESSES: Final = frozenset({LOAD, STORE, COPY, FILL})
_F80_BYTES: Final = 10


def is_pure_call(op: Op) -> bool:
    """For a `call` or an `asm`."""
    if op.code is ASM:
        return op.attr.pure and not op.attr.volatile
    callee = op.args[0]
    return isinstance(callee, Function) and "pure" in callee.flags and not op.attr.tail


def is_pure(op: Op) -> bool:
    """Whether its result depends only on its operands, and it does nothing else but maybe trap."""
    code = op.code
    if op.targets:
        return False
    if code.effects & ~ops.MIR_ONLY and not ((code is CALL or code is ASM) and is_pure_call(op)):
        return False
    # A fiber may wake on another thread, where a thread-local has another address.
    return not any(isinstance(arg, Global) and "thread_local" in arg.flags for arg in op.args)


def can_speculate(op: Op) -> bool:
    """Whether it is pure, and may also run where it did not. For loads, see `Memory.can_load`."""
    if not is_pure(op):
        return False
    code = op.code
    if code in _DIVISIONS:
        divisor = op.args[1]
        if not isinstance(divisor, Const) or divisor.value == 0:
            return False
        return code is ops.UDIV or code is ops.UREM or divisor.signed != -1
    if code is CALL:
        callee = op.args[0]
        return isinstance(callee, Function) and callee.name.startswith("llvm.")
    # Each may stand behind a test: of a type, or of what the processor can do.
    return code is not ops.NARROW and code is not ASM


def writes_memory(op: Op) -> bool:
    """On the way to its normal successor. What a failed check does is put down to the `landing`.

    A volatile or atomic load counts, and so does an allocation, which may run finalizers.
    """
    code = op.code
    if code is LOAD:
        return not is_plain(op)
    if code is CALL or code is ASM:
        return not is_pure_call(op)
    return bool(code.effects & (ops.WRITES | ops.TALLIES))


def reads_memory(op: Op) -> bool:
    """Also true of whatever lets other code look: a failed check, a volatile store, a `free`."""
    code = op.code
    if code is STORE or code is FILL:
        return not is_plain(op)
    if code is CALL or code is ASM:
        return not is_pure_call(op)
    return bool(code.effects & (ops.READS | ops.WRITES | ops.RAISES | ops.TALLIES))


def bytes_accessed(type: Type) -> int:
    return _F80_BYTES if type is F80 else type.size


class Place:
    """`size` bytes at `offset` from the address `root`, which is computed from `base`.

    A `distinct` base is a whole object, apart from every other such. A `private` one is a slot
    that is reached only by plain accesses through addresses computed from it.
    """

    __slots__ = ("base", "distinct", "offset", "private", "root", "size")

    def __init__(self, base: Value, root: Value, offset: int, size: int, private: bool) -> None:
        self.base = base
        self.root = root
        self.offset = offset
        self.size = size
        self.private = private
        if isinstance(base, Op):
            self.distinct = bool(base.code.effects & ops.FRESH)
        else:
            self.distinct = is_known_global(base)

    @property
    def is_constant(self) -> bool:
        base = self.base
        return self.distinct and isinstance(base, Global) and "constant" in base.flags


def is_known_global(value: Value) -> bool:
    """Whether it is the module's own: any other may be null, or a second name for something."""
    return isinstance(value, Global) and "external" not in value.flags and "weak" not in value.flags


def may_overlap(a: Place, b: Place) -> bool:
    """A `root` that they share is taken to have one value: mind that across a loop's trips."""
    if a.root is b.root:
        return a.offset < b.offset + b.size and b.offset < a.offset + a.size
    return a.base is b.base or not (a.private or b.private or (a.distinct and b.distinct))


class Memory:
    """Finds the places that a function accesses. It holds until a pass makes a slot escape."""

    __slots__ = ("_origins", "_private")

    def __init__(self, function: Function) -> None:
        self._origins: dict[Value, tuple[Value, Value, int]] = {}
        self._private: set[Value] = {
            op for block in function.blocks for op in block.ops if op.code is SLOT
        }
        if self._private and may_resume(function):
            self._private.clear()
        if self._private:
            self._drop_escaping(function)

    def place(self, address: Value, offset: int, size: int) -> Place:
        base, root, start = self._origin(address)
        return Place(base, root, start + offset, size, base in self._private)

    def read_by(self, op: Op) -> Place | None:
        """What a plain load or copy reads. Other readers may read all that is not private."""
        if op.code is LOAD and is_plain(op):
            return self.place(op.args[0], op.attr.offset, bytes_accessed(op.type))
        return self._span(op, 1) if op.code is COPY and is_plain(op) else None

    def written_by(self, op: Op) -> Place | None:
        """What a plain store, copy or fill writes. Other writers may write all but the private."""
        if op.code is STORE and is_plain(op):
            return self.place(op.args[0], op.attr.offset, bytes_accessed(op.args[1].type))
        return self._span(op, 0) if (op.code is COPY or op.code is FILL) and is_plain(op) else None

    def may_change(self, op: Op, place: Place) -> bool:
        if not writes_memory(op) or place.is_constant:
            return False
        written = self.written_by(op)
        return not place.private if written is None else may_overlap(written, place)

    def can_load(self, load: Op) -> bool:
        """Whether it is plain, and cannot trap wherever its address is defined."""
        place = self.read_by(load)
        if place is None or not place.distinct or place.offset < 0:
            return False
        root, end = place.root, place.offset + place.size
        if isinstance(root, Global):
            return end <= root.size
        return isinstance(root, Op) and root.code is SLOT and end <= root.attr.size

    def _span(self, op: Op, operand: int) -> Place:
        size = op.args[2]
        return self.place(
            op.args[operand], 0, size.value if isinstance(size, Const) else UNKNOWN_SIZE
        )

    def _origin(self, address: Value) -> tuple[Value, Value, int]:
        """The base, root and offset of an address."""
        origins = self._origins
        found = origins.get(address)
        if found is not None:
            return found
        steps: list[Op] = []
        while address not in origins:
            origins[address] = (address, address, 0)  # also ends a cycle in unreachable code
            if isinstance(address, Op) and (address.code is FIELD or address.code is INDEX):
                steps.append(address)
                address = resolved(address.args[0])
        base, root, offset = origins[address]
        for step in reversed(steps):
            count = step.args[-1]
            if step.code is FIELD:
                offset = as_offset(offset + step.attr.bytes)
            elif isinstance(count, Const):
                offset = as_offset(offset + count.signed * step.attr.bytes)
            else:
                root, offset = step, 0
            origins[step] = (base, root, offset)
        return base, root, offset

    def _drop_escaping(self, function: Function) -> None:
        private = self._private
        for block in function.blocks:
            for op in block.ops:
                code = op.code
                if code is FIELD or code is INDEX:
                    continue
                args = op.args
                if code in _ACCESSES and is_plain(op):
                    if code is not STORE:
                        continue
                    args = args[1:]
                for arg in args:
                    if isinstance(arg, Op):
                        if arg.code is FIELD or arg.code is INDEX:
                            private.discard(self._origin(arg)[0])
                        elif arg.code is SLOT:
                            private.discard(arg)


def as_offset(number: int) -> int:
    """Addresses wrap at 64 bits."""
    return (number + (1 << 63)) % (1 << 64) - (1 << 63)
