"""Random loops compute the same after each of the passes that work on loops and branches."""

import random
import zlib
from collections import Counter

import pytest

from druse.opt.pipeline import run_passes
from druse.opt.runner import PassRunner
from tests.opt.evaluator import Evaluator
from tests.opt.loop_programs import ARRAY_SIZE, EDGES, loop_module

NAMES = ["clone-blocks", "licm", "strength-reduce", "if-convert", "address-modes"]


def behaviour(module, inputs):
    outcomes = []
    for args in inputs:
        evaluator = Evaluator(module)
        outcome = evaluator.outcome(module.functions["main"], args)
        start = evaluator.addresses[module.globals["array"]]
        outcomes.append((outcome, zlib.crc32(evaluator.memory[start : start + ARRAY_SIZE])))
    return outcomes


def check(seeds):
    fired = Counter()
    for seed in seeds:
        module, rng, runner = loop_module(seed), random.Random(seed), PassRunner(verify=True)
        run_passes(module, ["promote-slots"], runner)
        inputs = [[rng.choice(EDGES) % 256, rng.choice(EDGES) % 256] for _ in range(4)]
        expected = behaviour(module, inputs)
        for name in rng.sample(NAMES * 2, 2 * len(NAMES)):
            cleaning = rng.choice([[], ["simplify"], ["algebra", "gvn", "simplify", "dead-code"]])
            run_passes(module, cleaning, runner)
            fired[name] += run_passes(module, [name], runner)
        assert behaviour(module, inputs) == expected, f"seed {seed}"
    return fired


def test_each_pass_fires_and_keeps_behaviour():
    assert set(+check(range(40))) == set(NAMES)


@pytest.mark.slow
def test_many_programs():
    check(range(1000, 4000))
