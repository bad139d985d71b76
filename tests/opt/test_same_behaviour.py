"""Random programs compute the same before and after the passes."""

import random

import pytest

from druse.analysis.loops import Loops
from druse.ir.printer import print_module
from druse.ir.verify import verify_module
from druse.opt.pipeline import PASSES, optimise, run_passes
from druse.opt.runner import PassRunner
from tests.opt.evaluator import Evaluator
from tests.opt.random_programs import random_module

INPUTS = ([0, 0], [1, 2], [7, 1], [(1 << 64) - 1, 3])


def behaviour(module):
    return [Evaluator(module).outcome(module.functions["main"], args) for args in INPUTS]


def has_irreducible_loop(module):
    return any(Loops(function).irreducible for function in module.defined())


def check(seeds, transform):
    for seed in seeds:
        module = random_module(seed)
        verify_module(module)
        expected, was_irreducible = behaviour(module), has_irreducible_loop(module)
        transform(module, seed)
        verify_module(module)
        assert behaviour(module) == expected, f"seed {seed}"
        assert was_irreducible or not has_irreducible_loop(module), f"seed {seed}"


def whole_pipeline(module, seed):
    optimise(module, PassRunner(verify=True))


def shuffled_passes(module, seed):
    run_passes(module, random.Random(seed).choices(list(PASSES), k=10), PassRunner(verify=True))


def test_optimise():
    check(range(100), whole_pipeline)


@pytest.mark.parametrize("name", PASSES)
def test_optimise_without_one_pass(name):
    runner = PassRunner(verify=True, disabled=frozenset([name]))
    check(range(100, 115), lambda module, _: optimise(module, runner))


def test_passes_in_any_order():
    check(range(200, 240), shuffled_passes)


@pytest.mark.slow
@pytest.mark.parametrize("transform", [whole_pipeline, shuffled_passes])
def test_many_programs(transform):
    check(range(1000, 3000), transform)


def test_output_is_deterministic():
    modules = [random_module(5, functions=40) for _ in range(2)]
    for module in modules:
        optimise(module, PassRunner())
    assert print_module(modules[0]) == print_module(modules[1])
