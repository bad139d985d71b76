"""What LLVM is told about inlining and branches, and what it makes of that."""

import re

import pytest

from druse.backends.llvm.backend import CodegenOptions, Unit, compile_unit, emit_text
from druse.ir.parser import parse_module

INDEXING = """module mir
func @fail() [cold, no_return]
func @at(ptr %p, i32 %i) -> i8 [exported] {{
entry:
  %negative = slt i1 %i, i32 {bound}
  branch %negative -> wrap, read
wrap:
  %wrapped = sadd.checked i32 %i, i32 32, @fail
  jump -> read
read:
  %j = phi i32 %wrapped, %i -> wrap, entry
  %wide = sext i64 %j
  %address = index ptr %p, %wide {{bytes=1}}
  %v = load i8 %address
  ret %v
}}
"""

CALLING = """module mir
func @work(ptr)
func @more() -> i1
func @step(ptr %p) [exported] {{
entry:
{work}  ret
}}
func @caller(ptr %p) [exported] {{
entry:
  %local = slot ptr {{size=8, align=8}}
  jump -> body
body:
  call @step, {argument}
  %again = call i1 @more
  branch %again -> {target}, done
done:
  ret
}}
"""


def llvm_text(source):
    return emit_text(parse_module(source), CodegenOptions(opt_level=3))


def assembly(source):
    return compile_unit(Unit(llvm_text(source), 3), assembly=True).decode()


@pytest.mark.parametrize(("bound", "branches"), [(0, True), (-5, False)])
def test_only_a_negative_index_is_wrapped_out_of_line(bound, branches):
    assert bool(re.search(r"\tj[^m]", assembly(INDEXING.format(bound=bound)))) == branches


@pytest.mark.parametrize(("target", "inlined"), [("done", False), ("body", True)])
def test_a_loop_inlines_larger_functions(target, inlined):
    source = CALLING.format(work="  call @work, %p\n" * 20, argument="%p", target=target)
    assert ("callq\tstep" not in assembly(source)) == inlined


@pytest.mark.parametrize(
    ("argument", "target", "hinted"),
    [("%p", "body", False), ("%local", "done", False), ("%local", "body", True)],
)
def test_a_local_passed_in_a_loop_asks_for_inlining(argument, target, hinted):
    source = CALLING.format(work="", argument=argument, target=target)
    assert ("inlinehint" in llvm_text(source)) == hinted


@pytest.mark.parametrize(("width", "hinted"), [(3, False), (4, True)])
def test_a_result_too_wide_for_registers_asks_for_inlining(width, hinted):
    types, values = ", ".join(["i64"] * width), ", ".join(["%n"] * width)
    source = f"module mir\nfunc @f(i64 %n) -> ({types}) {{\nentry:\n  ret {values}\n}}\n"
    assert ("inlinehint" in llvm_text(source)) == hinted


@pytest.mark.parametrize(("count", "table"), [(6, False), (20, True)])
def test_only_a_large_switch_gets_a_table(count, table):
    cases = range(count)
    source = "module mir\n" + "".join(f"func @f{n}()\n" for n in cases)
    source += "func @pick(i32 %n) [exported] {\nentry:\n"
    source += f"  switch %n {{values={list(cases)}}} -> done{''.join(f', b{n}' for n in cases)}\n"
    source += "".join(f"b{n}:\n  call @f{n}\n  ret\n" for n in cases) + "done:\n  ret\n}\n"
    assert (".LJTI" in assembly(source)) == table
