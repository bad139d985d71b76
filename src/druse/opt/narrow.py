"""Does arithmetic in the width that its operands or its result need, undoing C's promotions."""

from __future__ import annotations

from typing import Final

from druse.ir import ops
from druse.ir.nodes import Const, Function, Op, Value
from druse.ir.types import I32, I64, Type
from druse.opt.known_bits import sign_bit
from druse.opt.rewriter import Rewriter, Rules, extension

MAX_DEPTH: Final = 4

# The low bits of their results depend only on the low bits of their operands.
_MODULAR: Final = frozenset({ops.ADD, ops.SUB, ops.MUL, ops.AND, ops.OR, ops.XOR, ops.SELECT})
_UNSIGNED: Final = {ops.SDIV: ops.UDIV, ops.SREM: ops.UREM}


def narrow_widths(function: Function) -> int:
    return Rewriter(function, _RULES).run()


def _truncation(r: Rewriter, op: Op) -> Value | None:
    """Moves it to the leaves of an expression, if it meets an extension and is not doubled."""
    leaves: list[Value] = []
    inner: set[Value] = set()
    pending = [(op.args[0], 0)]
    while pending:
        value, depth = pending.pop()
        if depth < MAX_DEPTH and isinstance(value, Op) and _narrows(r, value, op.type):
            inner.add(value)
            pending += [(arg, depth + 1) for arg in value.args if arg.type is value.type]
        elif not isinstance(value, Const):
            leaves.append(value)
    extended = sum(extension(leaf) is not None for leaf in leaves)
    if not inner or not extended or len(leaves) - extended > 1:
        return None
    return _rebuild(r, op.args[0], op.type, inner)


def _narrows(r: Rewriter, op: Op, type: Type) -> bool:
    if op.code is ops.SHL:
        count = op.args[1]
        return isinstance(count, Const) and count.value < type.bits and r.is_used_once(op)
    return op.code in _MODULAR and r.is_used_once(op)


def _rebuild(r: Rewriter, value: Value, type: Type, inner: set[Value]) -> Value:
    if isinstance(value, Op) and value in inner:
        args = [
            _rebuild(r, arg, type, inner) if arg.type is value.type else arg for arg in value.args
        ]
        return r.emit(value.code, type, args)
    extended = extension(value)
    if extended is None:
        return r.resize(value, type)
    return r.resize(extended.args[0], type, extended.code)


def _bitwise(r: Rewriter, op: Op) -> Value | None:
    left, right = extension(op.args[0]), extension(op.args[1])
    if left is None or right is None or left.code is not right.code:
        return None
    first, second = left.args[0], right.args[0]
    if first.type is not second.type or not (r.is_used_once(left) or r.is_used_once(right)):
        return None
    return r.resize(r.binary(op.code, first, second), op.type, left.code)


def _division(r: Rewriter, op: Op) -> Value | None:
    """A machine divides narrow numbers several times as fast."""
    if op.type.bits <= I32.bits:
        return None
    possible = r.bits.possible(op.args[0]) | r.bits.possible(op.args[1])
    type = I64 if possible >> I32.bits else I32
    if type is op.type or possible >= 2 * sign_bit(type):
        return None
    left, right = (_rebuild(r, arg, type, set()) for arg in op.args)
    return r.resize(r.binary(_UNSIGNED.get(op.code, op.code), left, right), op.type)


_RULES: Final[Rules] = {
    ops.TRUNC: _truncation,
    ops.AND: _bitwise,
    ops.OR: _bitwise,
    ops.XOR: _bitwise,
    ops.SDIV: _division,
    ops.UDIV: _division,
    ops.SREM: _division,
    ops.UREM: _division,
}
