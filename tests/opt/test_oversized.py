"""Functions that LLVM would be slow on are kept from its optimiser, and get Druse's instead."""

import pytest

from druse.backends.llvm.backend import CodegenOptions, compile_unit, whole_unit
from druse.backends.llvm.global_options import Tuning
from druse.ir import ops
from druse.ir.parser import parse_module
from druse.opt.oversized import LONGEST_BLOCK, LONGEST_VECTORISED_BLOCK, MOST_CASES, MOST_LOOPS
from druse.opt.runner import PassRunner
from druse.opt.tiers import optimise_tier


def stores(count):
    return "store %p, %q {volatile=true}\n" * count


def loops(count):
    loop = "jump -> b{0}\nb{0}:\n%c{0} = load i1 %p {{volatile=true}}\n"
    loop += "branch %c{0} -> b{0}, e{0}\ne{0}:\n"
    return "".join(map(loop.format, range(count)))


def cases(count):
    numbers = list(range(count))
    text = f"switch %n {{values={numbers}}} -> end, {', '.join(f'c{n}' for n in numbers)}\n"
    return (
        text + "".join(f"c{n}:\nstore %p, %q {{offset={n + 4}}}\nret\n" for n in numbers) + "end:\n"
    )


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (stores(10), set()),
        (stores(LONGEST_VECTORISED_BLOCK), {"noimplicitfloat"}),
        (stores(LONGEST_BLOCK), {"noimplicitfloat", "optnone"}),
        (loops(MOST_LOOPS + 1), {"optnone"}),
        (cases(MOST_CASES), {"optnone"}),
    ],
    ids=["small", "long", "very long", "many loops", "many cases"],
)
def test_what_llvm_is_told(body, expected):
    text = "module mir\nfunc @f(i32 %n, ptr %p) [exported] {\n%q = udiv i32 %n, i32 7\n"
    module = parse_module(text + body + "store %p, %q\nret\n}")
    optimise_tier(module, PassRunner(), 2, before_llvm=True)
    unit = whole_unit(module, CodegenOptions(2, tuning=Tuning.C))
    assert {word for word in ("noimplicitfloat", "optnone") if word in unit.text} == expected
    is_ours = "optnone" in expected
    assert any(op.code is ops.UDIV for op in module.functions["f"].ops()) != is_ours
    assert unit.tuning is (Tuning.OVERSIZED_C if is_ours else Tuning.C)
    assert compile_unit(unit).startswith(b"\x7fELF")
