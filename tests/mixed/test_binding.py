"""What is learnt of C functions, and how modules are joined."""

from pathlib import Path

import pytest

from druse.analysis.escape.loans import find_loans
from druse.driver.c import c_code
from druse.driver.c.c_settings import read_settings
from druse.driver.c.mixed import Bindings, link_mixed, prepare_c
from druse.driver.console import Console
from druse.errors import UserError
from druse.ir import ops
from druse.ir.parser import parse_module
from druse.ir.verify import verify_module
from druse.opt.runner import PassRunner

TRAPS = Path(__file__).with_name("programs") / "traps.c"


def c_module(text):
    module = c_code.translate(Path("a.c"), read_settings([], 2), Console(False), text).module
    prepare_c(module)
    c_code.optimise(module, PassRunner(verify=True), 2)
    return module


def crystal_module(declarations, body):
    text = f"module mir\n{declarations}\nfunc @f(ptr %p) [exported] {{\nentry:\n{body}\nret\n}}\n"
    return parse_module(text)


def callees(module):
    return [op.args[0].name for op in module.functions["f"].ops() if op.code is ops.CALL]


def test_only_the_parameters_that_are_not_kept_are_borrowed():
    loans = find_loans(c_module(b"#define THREADS\n" + TRAPS.read_bytes()))
    found = {
        function.name: (sorted(loan.borrowed), sorted(loan.returned))
        for function, loan in loans.items()
        if loan.borrowed and "exported" in function.flags
    }
    first, both = ([0], []), ([0, 1], [])
    assert found == {
        **dict.fromkeys(["keep_field", "keep_field_bytes", "keep_wide", "keep_second"], first),
        **dict.fromkeys(["give_wide", "kept", "sum", "length", "sum_around"], first),
        **dict.fromkeys(["link_nodes", "set_value", "set_bits"], first),
        **dict.fromkeys(["swap_words", "copy_bytes", "steal_next"], both),
        **dict.fromkeys(["give_back", "give_word", "middle"], ([0], [0])),
        "keep_out": ([1], []),
    }


@pytest.mark.parametrize(
    ("declaration", "borrowed"),
    [
        ("(ptr %0, i64 %1, ptr %2) -> ptr", {0, 2}),
        ("(ptr %0, i32 %1, ptr %2)", {0, 2}),
        ("(ptr %0, f64 %1, ptr %2) -> ptr", {0}),  # so its last argument arrives as `n`
        ("(ptr %0, i64 %1, ptr %2) -> i64", {2}),
    ],
)
def test_a_loan_covers_only_what_the_two_signatures_agree_on(declaration, borrowed):
    crystal = crystal_module(f"func @g{declaration}", "")
    c = c_module(b"char *g(char *p, long n, char *q) { return p + n + *q; }")
    assert Bindings(crystal, c).loans[crystal.functions["g"]].borrowed == borrowed


def test_a_library_function_that_the_program_replaces_is_not_trusted():
    crystal = crystal_module(
        'func @g(ptr %0)\nfunc @atoi(ptr %0) -> i32 [no_unwind] contract "borrows"\n'
        "func @puts(ptr %0) -> i32 [exported] {\nentry:\nret i32 0\n}",
        "",
    )
    c = c_module(
        b"int puts(const char *); const char *last;"
        b"void g(char *p) { puts(p); } int atoi(const char *p) { last = p; return 0; }"
    )
    assert not any(loan.borrowed for loan in Bindings(crystal, c).loans.values())
    assert not crystal.functions["atoi"].contract


def test_small_functions_are_inlined_with_what_they_use():
    crystal = crystal_module(
        "global @count size 8 align 8\nfunc @bump(i1 %0) -> i1\nfunc @replaceable()\nfunc @odd()",
        "store @count, %p\ncall i1 @bump, i1 1\ncall @replaceable\ncall @odd",
    )
    c = c_module(
        b"static int count; _Bool bump(_Bool by) { return (count += by) > 3; }"
        b"__attribute__((weak)) void replaceable(void) {} void odd(double extra) {}"
    )
    assert Bindings(crystal, c).inline() == 1
    verify_module(crystal)
    assert callees(crystal) == ["replaceable", "odd"]
    linked = link_mixed(crystal, c)
    verify_module(linked)
    stored = [op.args[0] for op in linked.functions["f"].ops() if op.code is ops.STORE]
    assert [each.size for each in stored] == [8, 4]


def test_a_function_that_both_languages_define_is_reported():
    with pytest.raises(UserError, match=r"'f' is defined twice: .* a\.c:1:"):
        Bindings(crystal_module("", ""), c_module(b"void f(void) {}"))
