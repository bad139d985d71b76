"""The back end's work grows in step with a function's size. Work is lines run, and not time."""

import sys

import pytest

from druse.backends.native.backend import NativeOptions, emit_assembly, emit_for, target_for
from druse.frontends.c.program import Request, compile_c
from druse.ir import ops
from druse.ir.attributes import Cases
from druse.ir.builder import Builder
from druse.ir.nodes import Block, Function, Module, Param, const
from druse.ir.types import I64, PTR, VOID
from druse.opt.runner import PassRunner
from druse.opt.tiers import optimise_tier
from tools.c.compile_times import LADDERS


def start(module, params=2):
    other = module.add_function(Function("g", [Param(I64)], I64, ["no_unwind"]))
    function = Function("f", [Param(PTR), *(Param(I64) for _ in range(params))], I64, ["exported"])
    return Builder(module.add_function(function)), other, *function.params


def total(b, values):
    result = values[0]
    for value in values[1:]:
        result = b.binary(ops.XOR, result, value)
    return result


def straight(module, steps):
    b, _, memory, x, y = start(module)
    for step in range(steps):
        x, y = b.binary(ops.MUL, y, b.load(I64, memory, 8 * step)), b.binary(ops.ADD, x, y)
    b.ret([total(b, [x, y])])


def switch(module, steps):
    """Half of the cases are dense."""
    b, other, _, x, y = start(module)
    arms, join = [Block() for _ in range(steps + 1)], Block()
    cases = tuple(step if step % 2 else 1000 * step * step + 10**6 for step in range(steps))
    b.emit(ops.SWITCH, VOID, [x], Cases(cases)).targets = tuple(arms)
    values = []
    for step, arm in enumerate(arms):
        b.start(arm)
        values.append(b.call(other, [b.binary(ops.ADD, y, const(I64, step))], I64)[0])
        b.jump(join)
    b.start(join)
    phi = b.emit(ops.PHI, I64, values)
    phi.targets = tuple(arms)
    b.ret([total(b, [phi, x, y])])


def live_values(module, steps):
    """All stay alive across as many calls and branches."""
    b, other, _, x, _ = start(module)
    values = []
    for step in range(steps):
        values += b.call(other, [x], I64)
        then, join = Block(), Block()
        b.branch(b.binary(ops.SLT, values[step // 2], x), then, join)
        b.start(then)
        b.call(other, [values[-1]], I64)
        b.jump(join)
        b.start(join)
    b.ret([total(b, values)])


def early_exits(module, steps):
    b, _, memory, x, _ = start(module)
    values, out = [b.load(I64, memory, 8 * step) for step in range(steps)], Block()
    for step, value in enumerate(values):
        leave, stay = Block(), Block()
        b.branch(b.binary(ops.SLT, value, x), leave, stay)
        b.start(leave)
        b.ret([value]) if step % 2 else b.jump(out)
        b.start(stay)
    b.ret([total(b, values)])
    b.start(out)
    b.ret([x])


def loop_variables(module, steps):
    b, _, memory, x, _ = start(module)
    entry, loop, done = b.block, Block(), Block()
    values = [b.load(I64, memory, 8 * step) for step in range(steps)]
    b.jump(loop)
    b.start(loop)
    phis = [b.emit(ops.PHI, I64, [value]) for value in values]
    for step, phi in enumerate(phis):
        phi.args.append(b.binary(ops.ADD, phi, phis[step - 1]))
        phi.targets = (entry, loop)
    b.branch(b.binary(ops.SLT, phis[0], x), loop, done)
    b.start(done)
    b.ret([total(b, phis)])


def parameters(module, steps):
    b, _, memory, *params = start(module, steps)
    b.ret([total(b, [*b.call(b.function, [memory, *params[::-1]], I64), *params])])


SHAPES = (straight, switch, live_values, early_exits, loop_variables, parameters)


def lines_run_by(action):
    lines = 0

    def count(frame, event, argument):
        nonlocal lines
        lines += 1
        return count

    sys.settrace(count)
    try:
        action()
    finally:
        sys.settrace(None)
    return lines


def work_for(shape, steps, level):
    module = Module(level="mir")
    shape(module, steps)
    target = target_for(module)  # which imports it, the first time
    return lines_run_by(lambda: emit_for(target, module, NativeOptions(level)))


def work_from_c(source, text, level):
    def compile_all():
        module = compile_c(source, Request(("-w",))).module
        optimise_tier(module, PassRunner(), level, before_llvm=False)
        emit_assembly(module, NativeOptions(level))

    source.write_text(text)
    return lines_run_by(compile_all)


@pytest.mark.parametrize("steps", [48, pytest.param(2048, marks=pytest.mark.slow)])
@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_twice_the_size(shape, level, steps):
    assert work_for(shape, 2 * steps, level) <= 2.3 * work_for(shape, steps, level)


@pytest.mark.parametrize("steps", [64, pytest.param(512, marks=pytest.mark.slow)])
@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize("name", LADDERS)
def test_twice_the_source(name, level, steps, tmp_path):
    source, ladder = tmp_path / "ladder.c", LADDERS[name]
    work_from_c(source, ladder(4), level)  # what is done once a process would hide growth
    smaller, larger = (work_from_c(source, ladder(each), level) for each in (steps, 2 * steps))
    assert larger <= 2.3 * smaller
