"""Each intrinsic and operation on vectors, by its pattern and expanded, beside the interpreter."""

import random

import pytest

from druse.backends.native.backend import target_for
from druse.ir import ops
from druse.ir.attributes import Lanes, Part, Shuffle
from druse.ir.builder import Builder
from druse.ir.nodes import FALSE, Function, Module, Param, const
from druse.ir.shapes import LANE_OPERATORS
from druse.ir.types import F32, F64, I1, I8, I16, I32, I64, I128, V128, VOID, result_type
from druse.ir.verify import verify_module
from tests.native.support import INPUTS, native_outcomes, without_own_patterns
from tests.opt.outcomes import outcomes

CHECKED = [f"{sign}{action}.with.overflow" for sign in "su" for action in ("add", "sub", "mul")]


class Program:
    def __init__(self):
        self.module = Module()
        self.emit = self.module.add_function(Function("emit", [Param(I64)], VOID, ["no_unwind"]))
        main = Function("main", [Param(I64), Param(I64)], I64, ["exported"])
        self.b = Builder(self.module.add_function(main))
        self.x, self.y = main.params

    def resized(self, value, type):
        if value.type is type:
            return value
        return self.b.emit(ops.TRUNC if type.bits < value.type.bits else ops.ZEXT, type, [value])

    def wide(self, low, high):
        top = self.b.binary(ops.SHL, self.resized(high, I128), const(I128, 64))
        return self.b.binary(ops.OR, top, self.resized(low, I128))

    def show(self, value):
        if value.type is V128:
            value = self.b.emit(ops.BITCAST, I128, [value])
        if value.type is I128:
            self.show(self.resized(self.b.binary(ops.LSHR, value, const(I128, 64)), I64))
        self.b.call(self.emit, [self.resized(value, I64)], VOID)

    def call(self, name, args, *results):
        result, name = result_type(results), f"llvm.{name}.{args[0].type}"
        params = [Param(arg.type) for arg in args]
        callee = self.module.add_function(Function(name, params, result, ["pure", "no_unwind"]))
        for part in self.b.call(callee, args, result):
            self.show(part)

    def intrinsics(self):
        for type in (I8, I16, I32, I64, I128):
            a = self.resized(self.wide(self.x, self.y), type)
            b = self.resized(self.wide(self.y, self.x), type)
            for name in ["ctpop", "bitreverse", *["bswap"] * (type is not I8)]:
                self.call(name, [a], type)
            for name in ("ctlz", "cttz"):
                self.call(name, [a, FALSE], type)
            for name in ("fshl", "fshr"):
                self.call(name, [a, b, b], type)
            for name in CHECKED:
                self.call(name, [a, b], type, I1)

    def vectors(self):
        b, rng = self.b, random.Random(1)
        left = b.emit(ops.BITCAST, V128, [self.wide(self.x, self.y)])
        right = b.emit(ops.BITCAST, V128, [self.wide(self.y, self.y)])
        for lane in (I8, I16, I32, I64):
            for code in [each for each in LANE_OPERATORS if each.operands[0] != "F"]:
                threes = const(V128, sum(3 << at for at in range(0, 128, lane.bits)))
                other = threes if "sh" in code.name else right
                self.show(b.emit(ops.LANES, V128, [left, other], Lanes(code.name, lane.name)))
            for index in (0, 16 // lane.size - 1):
                value = b.emit(ops.LANE_GET, lane, [left], Part(index))
                self.show(b.emit(ops.LANE_SET, V128, [right, value], Part(index ^ 1)))
        for lane in (F32, F64):
            numbers = [left, right]
            for side in (0, 1):
                for index in range(16 // lane.size):
                    small = self.resized(b.emit(ops.LANE_GET, I8, [left], Part(index + side)), I32)
                    value = b.emit(ops.SITOFP, lane, [b.binary(ops.ADD, small, const(I32, 1))])
                    numbers[side] = b.emit(ops.LANE_SET, V128, [numbers[side], value], Part(index))
            for code in [each for each in LANE_OPERATORS if each.operands[0] == "F"]:
                self.show(b.emit(ops.LANES, V128, numbers[:], Lanes(code.name, lane.name)))
        for size, lanes in [
            *((8, [1, 3]), (4, [6, 5, 0, 3]), (4, [7, 4, 4, 5]), (4, [4, 1, 2, 3])),
            *((2, [0, 8, 1, 9, 2, 10, 3, 11]), (2, [3, 0, 0, 1, 7, 6, 4, 5])),
            *((1, range(5, 21)), (1, [16, 17, 18, *range(13)]), (1, rng.sample(range(32), 16))),
        ]:
            chosen = Shuffle(tuple(size * lane + at for lane in lanes for at in range(size)))
            for other in (right, const(V128, 0)):
                self.show(b.emit(ops.SHUFFLE, V128, [left, other], chosen))


def module_of(part):
    program = Program()
    getattr(program, part)()
    program.b.ret([program.x])
    verify_module(program.module)
    return program.module


@pytest.mark.parametrize("part", ["intrinsics", "vectors"])
@pytest.mark.parametrize(
    ("level", "choose_target"),
    [(1, target_for), pytest.param(0, without_own_patterns, marks=pytest.mark.slow)],
)
def test_results_are_the_interpreters(part, level, choose_target, tmp_path):
    module = module_of(part)
    (found,) = native_outcomes(tmp_path, [(module, choose_target(module), level)])
    assert found == outcomes(module_of(part), INPUTS)
