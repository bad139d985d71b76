"""Random control flow and integer arithmetic, against the interpreter."""

import pytest

from druse.analysis.loops import Loops
from druse.backends.wasm.structure import Structure
from druse.ir.nodes import MIR
from druse.opt.promote_slots import promote_slots
from tests.wasm.random_graphs import random_module
from tests.wasm.support import assert_same_as_interpreter


def _module(seeds, in_ssa):
    module = random_module(seeds)
    if in_ssa:
        module.level = MIR
        for function in module.defined():
            promote_slots(function)
    return module


@pytest.mark.parametrize(("seeds", "in_ssa"), [(range(8), False), (range(8, 48), True)])
def test_graphs_run_as_in_the_interpreter(tmp_path, seeds, in_ssa):
    module = _module(seeds, in_ssa)
    assert {Loops(each).irreducible for each in module.defined()} == {False, True}
    assert_same_as_interpreter(tmp_path, module)


@pytest.mark.slow
@pytest.mark.parametrize("start", range(1000, 1600, 100))
def test_many_more_graphs(tmp_path, start):
    assert_same_as_interpreter(tmp_path, _module(range(start, start + 100), start % 300))


def test_only_irreducible_graphs_pay_for_a_dispatch():
    functions = random_module(range(40)).defined()
    irreducible = [Loops(each).irreducible for each in functions]
    assert [bool(Structure(each).dispatches) for each in functions] == irreducible
