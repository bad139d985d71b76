"""Does operations on vectors lane by lane, on the two 64-bit halves of each vector."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.ir import ops
from druse.ir.attributes import Part
from druse.ir.nodes import Const, Function, Module, Op, Value, const, resolved
from druse.ir.types import BY_NAME, I8, I64, I128, INT_OF_BITS, V128, Type, parts_of, result_type
from druse.target.expansion import Expander

_ON_VECTORS: Final = frozenset({ops.LANES, ops.LANE_GET, ops.LANE_SET, ops.SHUFFLE})
_SHIFTS: Final = (ops.SHL, ops.LSHR, ops.ASHR)
_BITWISE: Final = ("and", "or", "xor")


def scalarise_vectors(
    function: Function, module: Module, is_kept: Callable[[Op], bool] | None = None
) -> bool:
    """With `is_kept`, the machine holds vectors, and must have `lane.get` and `lane.set` of i64.

    Without it, every v128 becomes an i128, in the function's signature and its callees' too.
    """
    changed = False
    if any(op.code in _ON_VECTORS for op in function.ops()):
        lanes = _Lanes(module, is_kept)
        changed = lanes.x.rewrite(function, lanes.visit)
    if is_kept is None:
        _retype(function)
    return changed


def _retype(function: Function) -> None:
    _retype_signature(function)
    for op in function.ops():
        op.type = _as_integers(op.type)
        for index, arg in enumerate(op.args):
            if isinstance(arg, Const) and arg.type is V128:
                op.args[index] = const(I128, arg.value)
            elif isinstance(arg, Function) and not arg.blocks:
                _retype_signature(arg)


def _retype_signature(function: Function) -> None:
    function.result = _as_integers(function.result)
    for param in function.params:
        param.type = _as_integers(param.type)


def _as_integers(type: Type) -> Type:
    if type is not V128 and V128 not in type.fields:
        return type
    return result_type([I128 if part is V128 else part for part in parts_of(type)])


class _Lanes:
    def __init__(self, module: Module, is_kept: Callable[[Op], bool] | None) -> None:
        self.x = Expander(module)
        self.is_kept = is_kept

    def visit(self, op: Op) -> Value | None:
        if op.code not in _ON_VECTORS or (self.is_kept is not None and self.is_kept(op)):
            return None
        x, halves = self.x, self._halves(op.args[0])
        if op.code is ops.LANE_GET:
            return self._lane(halves, op.type, op.attr.index)
        if op.code is ops.LANE_SET:
            value = op.args[1]
            half, shift = divmod(op.attr.index * value.type.bits, 64)
            mask = (1 << value.type.bits) - 1 << shift
            others = x.apply_constant(ops.AND, halves[half], ~mask)
            halves[half] = x.apply(ops.OR, others, self._placed(value, shift))
            return self._vector(halves)
        halves += self._halves(op.args[1])
        if op.code is ops.SHUFFLE:
            return self._joined([self._lane(halves, I8, index) for index in op.attr.bytes])
        lane = I64 if op.attr.operator in _BITWISE else BY_NAME[op.attr.lane]
        code, count = ops.BY_NAME[op.attr.operator], 16 // lane.size
        results: list[Value] = []
        for index in range(count):
            left, right = self._lane(halves, lane, index), self._lane(halves, lane, count + index)
            if code in _SHIFTS:
                right = x.apply_constant(ops.AND, right, lane.bits - 1)
            result = x.apply(code, left, right)
            is_test = code.result == "i1"
            results.append(x.resize(result, INT_OF_BITS[lane.bits], True) if is_test else result)
        return self._joined(results)

    def _halves(self, vector: Value) -> list[Value]:
        x, vector = self.x, resolved(vector)
        if isinstance(vector, Const):
            return [const(I64, vector.value), const(I64, vector.value >> 64)]
        if self.is_kept is not None:
            return [x.emit(ops.LANE_GET, I64, [vector], Part(index)) for index in (0, 1)]
        whole = x.cast(vector, I128)
        return [x.resize(whole, I64), x.resize(x.apply_constant(ops.LSHR, whole, 64), I64)]

    def _vector(self, halves: list[Value]) -> Value:
        x = self.x
        if self.is_kept is None:
            high = x.apply_constant(ops.SHL, x.resize(halves[1], I128), 64)
            return x.emit(ops.BITCAST, V128, [x.apply(ops.OR, high, x.resize(halves[0], I128))])
        low = x.emit(ops.LANE_SET, V128, [const(V128, 0), halves[0]], Part(0))
        return x.emit(ops.LANE_SET, V128, [low, halves[1]], Part(1))

    def _lane(self, halves: list[Value], lane: Type, index: int) -> Value:
        x = self.x
        half, shift = divmod(index * lane.bits, 64)
        bits = x.resize(x.apply_constant(ops.LSHR, halves[half], shift), INT_OF_BITS[lane.bits])
        return x.cast(bits, lane)

    def _placed(self, value: Value, shift: int) -> Value:
        x = self.x
        bits = x.resize(x.cast(value, INT_OF_BITS[value.type.bits]), I64)
        return x.apply_constant(ops.SHL, bits, shift)

    def _joined(self, lanes: list[Value]) -> Value:
        halves: list[Value] = [const(I64, 0), const(I64, 0)]
        for index, value in enumerate(lanes):
            half, shift = divmod(index * value.type.bits, 64)
            halves[half] = self.x.apply(ops.OR, halves[half], self._placed(value, shift))
        return self._vector(halves)
