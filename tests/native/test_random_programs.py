"""Random IR gives natively what it gives in the interpreter, at each tier."""

import pytest

from druse.backends.native.backend import target_for
from druse.ir.verify import verify_module
from druse.opt.pipeline import lower_to_mir, run_passes
from druse.opt.runner import PassRunner
from druse.opt.tiers import optimise_tier
from tests.native.pressure_programs import pressure_module
from tests.native.support import INPUTS, native_outcomes, starved_target, without_own_patterns
from tests.opt.outcomes import outcomes
from tests.opt.rich_programs import expression_module


def seeds(quick, slow):
    return [quick, *(pytest.param(each, marks=pytest.mark.slow) for each in slow)]


def prepared(module, passes):
    if passes == "ssa":
        lower_to_mir(module)
        run_passes(module, ["promote-slots"], PassRunner())
    elif passes == "all":
        optimise_tier(module, PassRunner(), 2, before_llvm=False)
    return module


def compare(folder, make, chosen, settings):
    builds, expected = [], []
    for seed in chosen:
        verify_module(make(seed))
        known = outcomes(make(seed), INPUTS)
        for passes, level, choose_target in settings:
            module = prepared(make(seed), passes)
            builds.append((module, choose_target(module), level))
            expected.append((f"seed {seed}, {passes} passes, -O{level}", known))
    for found, (case, known) in zip(native_outcomes(folder, builds), expected, strict=True):
        assert found == known, case


@pytest.mark.parametrize("chosen", seeds(range(5), [range(n, n + 40) for n in (100, 200, 300)]))
def test_many_live_variables(chosen, tmp_path):
    settings = [
        *(("no", 0, target_for), ("ssa", 0, starved_target)),
        *(("ssa", 1, target_for), ("ssa", 1, starved_target), ("all", 2, starved_target)),
    ]
    compare(tmp_path, pressure_module, chosen, settings)


@pytest.mark.parametrize("chosen", seeds(range(3), [range(n, n + 40) for n in (100, 200)]))
def test_expressions_of_every_type(chosen, tmp_path):
    settings = [("no", 0, target_for), ("no", 1, without_own_patterns), ("all", 2, target_for)]
    compare(tmp_path, expression_module, chosen, settings)
