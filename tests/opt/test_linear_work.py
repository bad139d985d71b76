"""The work of `-O2` grows in step with a function's size. Work is calls made, and not time."""

import sys

import pytest

from druse.ir import ops
from druse.ir.attributes import Cases, Offset, Transfer
from druse.ir.builder import Builder
from druse.ir.nodes import Block, Function, Global, Module, Param, const
from druse.ir.types import I32, I64, PTR, VOID
from druse.opt.runner import PassRunner
from druse.opt.tiers import optimise_tier


def number(value):
    return const(I64, value)


class Ladder:
    """Each method named in `SHAPES` adds so many steps to a function in C's style."""

    def __init__(self, shape, steps):
        self.module = Module()
        self.other = self.module.add_function(Function("g", [Param(I64)], I64, ["no_unwind"]))
        function = Function("f", [Param(I64), Param(PTR)], I64, ["exported"])
        self.b = Builder(self.module.add_function(function))
        self.n, self.p = function.params
        self.total = self.b.slot(8, 8)
        self.b.store(self.total, self.n)
        getattr(self, shape)(steps)
        self.b.ret([self.b.load(I64, self.total)])

    def slots(self, count, size=8):
        return [self.b.slot(size, 8) for _ in range(count)]

    def unknown(self, step):
        return self.b.call(self.other, [number(step)], I64)[0]

    def update(self, slot, value, code=ops.ADD):
        self.b.store(slot, self.b.binary(code, self.b.load(I64, slot), value))

    def enter_if(self, value, bound):
        """Gives the block for when the test fails."""
        then, otherwise = Block(), Block()
        self.b.branch(self.b.binary(ops.SLT, value, bound), then, otherwise)
        self.b.start(then)
        return otherwise

    def go_on(self, target, block=None):
        self.b.jump(target)
        self.b.start(block or target)

    def straight(self, steps):
        for step in range(steps):
            self.update(self.total, number(2 * step + 3), ops.MUL if step % 4 else ops.UDIV)
            self.update(self.total, self.b.load(I64, self.p, step % 50 * 8), ops.XOR)

    def variables(self, steps):
        slots = self.slots(steps)
        for step, slot in enumerate(slots):
            self.b.store(slot, self.b.load(I64, self.p, 8 * step))
        for step, slot in enumerate(slots):
            join = self.enter_if(self.b.load(I64, slots[step - 1]), number(step))
            self.update(slot, self.unknown(step) if step % 2 else number(step))
            self.go_on(join)
        for slot in slots:
            self.update(self.total, self.b.load(I64, slot))

    def else_ifs(self, steps):
        joins = []
        for step, temporary in enumerate(self.slots(steps)):
            otherwise, join = self.enter_if(self.n, number(step)), Block()
            second = self.enter_if(self.unknown(step), self.n)
            for block in (second, join):
                self.b.store(temporary, self.unknown(step))
                self.go_on(join, block)
            self.b.store(self.total, self.b.load(I64, temporary))
            joins.append(Block())
            self.go_on(joins[-1], otherwise)
        for join in reversed(joins):
            self.go_on(join)

    def switch(self, selector, steps, after, value_for):
        arms, done = [Block() for _ in range(steps)], Block()
        self.b.emit(ops.SWITCH, VOID, [selector], Cases(tuple(range(steps)))).targets = (
            done,
            *arms,
        )
        for step, arm in enumerate(arms):
            self.b.start(arm)
            self.b.store(self.total, value_for(step))
            self.b.jump(after or done)
        self.b.start(done)

    def switches(self, steps):
        self.switch(self.n, steps, None, number)
        self.switch(self.b.load(I64, self.total), steps, None, self.unknown)

    def interpreter(self, steps):
        def value_for(step):
            self.b.store(self.p, number(step))
            return self.b.binary(ops.ADD, self.b.load(I64, self.total), number(step))

        header = Block()
        self.go_on(header)
        self.switch(self.unknown(0), steps, header, value_for)

    def stores(self, steps):
        b, array, cursor = self.b, self.b.slot(8 * steps, 8), self.p
        for step in range(steps):
            variable = self.module.add_global(Global(f"v{step}", 8, 8, ["exported"]))
            b.store(array, b.load(I64, variable), 8 * step)
            b.store(variable, b.load(I64, array, step // 2 * 8))
            cursor = b.field(cursor, 8)
            b.store(cursor, self.n)
        self.update(self.total, b.load(I64, b.emit(ops.INDEX, PTR, [array, self.n], Offset(8))))

    def structs(self, steps):
        source = self.p
        for step, slot in enumerate([*self.slots(steps, 16), self.p]):
            self.b.emit(ops.COPY, VOID, [slot, source, number(16)], Transfer(8, pointers=False))
            self.b.store(slot, self.b.load(I32, slot, 4), step % 4 * 4)
            source = slot

    def enter_loop(self, counter):
        b, header = self.b, Block()
        b.store(counter, number(0))
        self.go_on(header)
        done = self.enter_if(b.load(I64, counter), self.n)
        row = b.binary(ops.MUL, b.load(I64, counter), self.n)
        self.update(self.total, b.load(I64, b.emit(ops.INDEX, PTR, [self.p, row], Offset(8))))
        return counter, header, done

    def leave_loop(self, counter, header, done):
        self.update(counter, number(1))
        self.go_on(header, done)

    def loops(self, steps):
        for counter in self.slots(steps):
            self.leave_loop(*self.enter_loop(counter))

    def nested_loops(self, steps):
        for loop in reversed([self.enter_loop(counter) for counter in self.slots(steps)]):
            self.leave_loop(*loop)


SHAPES = "straight variables else_ifs switches interpreter stores structs loops nested_loops"


def work_for(shape, steps):
    module, calls = Ladder(shape, steps).module, 0

    def count(frame, event, argument):
        nonlocal calls
        calls += 1

    sys.setprofile(count)
    try:
        optimise_tier(module, PassRunner(), 2, before_llvm=False)
    finally:
        sys.setprofile(None)
    return calls


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES.split())
def test_four_times_the_size(shape):
    assert work_for(shape, 1000) < 4.8 * work_for(shape, 250)
