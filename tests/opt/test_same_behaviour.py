"""Random programs compute the same before and after each pass."""

import random
from collections import Counter

import pytest

from druse.analysis.loops import Loops
from druse.ir.binary import decode_module, encode_module
from druse.ir.parser import parse_module
from druse.ir.printer import print_module
from druse.ir.verify import verify_module
from druse.opt.pipeline import PASSES, optimise, run_passes
from druse.opt.runner import PassRunner
from druse.opt.tiers import optimise_tier
from tests.opt.outcomes import outcomes
from tests.opt.random_expressions import interesting
from tests.opt.rich_programs import expression_module, rich_module

INPUTS = ([0, 0], [1, 2], [7, 1], [(1 << 64) - 1, 3])
# These act on debug information and on names of memory, which the programs do not have.
IDLE = {"spread-no-debug", "restore-frames"}


def behaviour(module, inputs=INPUTS):
    return outcomes(module, inputs)


def has_irreducible_loop(module):
    return any(Loops(function).irreducible for function in module.defined())


def check(seeds, transform):
    for seed in seeds:
        module = rich_module(seed)
        verify_module(module)
        expected, was_irreducible = behaviour(module), has_irreducible_loop(module)
        transform(module, seed)
        verify_module(module)
        assert behaviour(module) == expected, f"seed {seed}"
        assert was_irreducible or not has_irreducible_loop(module), f"seed {seed}"


def before_the_planner(module, seed):
    optimise(module, PassRunner(verify=True))


def some_tier(module, seed):
    optimise_tier(module, PassRunner(verify=True), 1 + seed % 3, before_llvm=seed % 4 == 0)


def check_each_pass(seeds):
    """Runs all passes in a random order, most often on SSA. Counts what each changed."""
    fired = Counter()
    for seed in seeds:
        module, names = rich_module(seed), random.Random(seed).sample(list(PASSES), len(PASSES))
        expected = behaviour(module)
        for name in ["promote-slots", "simplify"][: seed % 4] + names:
            if changes := run_passes(module, [name], PassRunner(verify=True)):
                fired[name] += changes
                assert behaviour(module) == expected, f"seed {seed}, after {name}"
    return fired


def check_expressions(seeds):
    for seed in seeds:
        module, rng = expression_module(seed), random.Random(seed)
        inputs = [[interesting(rng, 64), interesting(rng, 64)] for _ in range(12)]
        expected = behaviour(module, inputs)
        for name in rng.sample(["algebra", "algebra", "narrow", "divide", "gvn"], 5):
            if run_passes(module, [name, "dead-code"], PassRunner(verify=True)):
                assert behaviour(module, inputs) == expected, f"seed {seed}, after {name}"


def test_each_pass_fires_and_keeps_behaviour():
    assert set(PASSES) - set(check_each_pass(range(20))) <= IDLE


def test_expressions():
    check_expressions(range(15))


@pytest.mark.parametrize("transform", [before_the_planner, some_tier])
def test_pipelines(transform):
    check(range(100, 125), transform)


@pytest.mark.slow
def test_many_programs():
    check_each_pass(range(1000, 1300))
    check_expressions(range(1000, 1300))
    check(range(2000, 2300), before_the_planner)
    check(range(3000, 3600), some_tier)


@pytest.mark.parametrize("level", [0, 2])
def test_programs_survive_text_and_binary_form(level):
    for seed in range(4):
        module = rich_module(seed)
        optimise_tier(module, PassRunner(), level, before_llvm=False)
        text, expected = print_module(module), behaviour(module)
        for copy in (parse_module(text), decode_module(encode_module(module))):
            assert print_module(copy) == text
            assert behaviour(copy) == expected


@pytest.mark.parametrize("transform", [before_the_planner, some_tier])
def test_output_is_deterministic(transform):
    modules = [rich_module(5, functions=20) for _ in range(2)]
    for module in modules:
        transform(module, 1)
    assert print_module(modules[0]) == print_module(modules[1])
