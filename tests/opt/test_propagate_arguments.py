import pytest

from druse.ir.printer import print_module
from druse.opt.propagate_arguments import propagate_arguments
from tests.opt.ir_text import after, define, module_of

MAIN = "(i32 %x, ptr %p) [exported]"


def test_constants_cross_calls_and_what_is_unused_goes():
    module = after(
        "ip-constants",
        define(
            "g",
            "(i32 %k, i32 %idle, ptr %p) -> i32",
            "store %p, %k | call i32 @g, %k, %idle, %p | ret %k",
        )
        + define(
            "f",
            MAIN,
            '%r = call i32 @g, i32 7, %x, %p {passing=["sext", "", ""]} | store %p, %r | ret',
        ),
    )
    expected = define("g", "(ptr %p)", "store %p, i32 7 | call @g, %p | ret")
    expected += define("f", MAIN, 'call @g, %p {passing=[""]} | store %p, i32 7 | ret')
    assert print_module(module) == print_module(module_of(expected))
    assert propagate_arguments(module) == 0


@pytest.mark.parametrize(
    ("signature", "more"),
    [
        ("(ptr %k) [exported]", ""),
        ("(ptr %k) [used]", ""),
        ("(ptr %k) [weak]", ""),
        ("(ptr %k) [naked]", ""),
        ('(ptr %k passing "byval:8:8")', ""),
        ("(ptr %k)", "call @use, @g | "),
        ("(ptr %k)", "call @g, %p | "),
        ("(ptr %k)", "call @g, ptr 0 | "),
        ("(ptr %k)", "call @g, @work {tail=true} | "),
    ],
)
def test_parameters_that_stay(signature, more):
    text = define("g", signature, "call @use, %k | ret")
    text += define("f", MAIN, f"call @g, @work | {more}ret")
    assert propagate_arguments(module_of(text)) == 0


def test_a_function_that_does_not_fit_its_call_stays_indirect():
    text = define("g", "(ptr %k)", "call %k, i32 1 | ret") + define(
        "f", MAIN, "call @g, @work | ret"
    )
    assert after("ip-constants", text).functions["g"].params == []


@pytest.mark.parametrize(
    ("flags", "use", "is_constant"),
    [
        ("", "%q = field ptr @v {bytes=1} | load i8 %q", True),
        ("", "copy %p, @v, i64 8", True),
        ("", "copy @v, %p, i64 8", False),
        ("", "%q = select ptr i1 1, %p, @v | store %q, i8 1", False),
        ("", "store %p, @v", False),
        ("", "call @use, @v", False),
        ("", "load i8 @v {volatile=true}", False),
        ("[exported]", "load i8 @v", False),
        ("[used]", "load i8 @v", False),
        ("\nglobal @w size 8 align 8 { 0: @v }", "load i8 @v", False),
    ],
)
def test_globals_that_are_never_written(flags, use, is_constant):
    text = f"global @v size 8 align 8 {flags}\n" + define("f", MAIN, use + " | ret")
    assert ("constant" in after("ip-constants", text).globals["v"].flags) == is_constant
