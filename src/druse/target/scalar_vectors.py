"""Does operations on vectors lane by lane, on the two 64-bit halves of each vector."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.ir import ops
from druse.ir.attributes import Part
from druse.ir.nodes import Const, Function, Module, Op, Value, const, resolved
from druse.ir.types import BY_NAME, I8, I64, I128, INT_OF_BITS, V128, Type
from druse.target.as_integers import retype_body, retype_signature
from druse.target.expansion import Expander

_BITWISE: Final = ("and", "or", "xor")


def scalarise_vectors(
    function: Function, module: Module, is_kept: Callable[[Op], bool] | None = None
) -> bool:
    """With `is_kept`, the machine holds vectors, and must have `lane.get` and `lane.set` of i64.

    Without it, every v128 becomes an i128, in the function's signature and its callees' too.
    """
    changed = False
    if any(op.code in ops.ON_LANES for op in function.ops()):
        lanes = _Lanes(module, is_kept)
        changed = lanes.x.rewrite(function, lanes.visit)
    if is_kept is None:
        retype_signature(function, V128)
        retype_body(function, V128)
    return changed


class _Lanes:
    def __init__(self, module: Module, is_kept: Callable[[Op], bool] | None) -> None:
        self.x = Expander(module)
        self.is_kept = is_kept

    def visit(self, op: Op) -> Value | None:
        if op.code not in ops.ON_LANES or (self.is_kept is not None and self.is_kept(op)):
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
            if code in ops.SHIFTS:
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
