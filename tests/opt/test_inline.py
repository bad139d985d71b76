import pytest

from druse.opt import inline
from druse.opt.inline import TABLE_ROWS
from tests.opt.ir_text import after, assert_becomes, function_text, op_names

PANIC = "call @panic | unreachable"
FILLER = "call @work | " * inline.TINY_SIZE
OBJECT = "%o = alloc ptr i64 8 {type_id=1} | "


def callee(signature, body):
    return function_text(signature, body).replace("@f", "@g", 1)


def calls_left(callee_text, body, signature="(ptr %p, i1 %c)"):
    panic = "func @panic() [cold, no_return]\nfunc @llvm.returnaddress(i32) -> ptr\n"
    module = after("inline", panic + callee_text + function_text(signature, body))
    target = module.functions["g"]
    return sum(target in op.args for op in module.functions["f"].ops())


def test_several_returns_of_several_values():
    assert_becomes(
        "inline",
        "(i1 %c) -> i8",
        "%t = call (i8, i8) @g, %c | %v = extract i8 %t {index=1} | ret %v",
        """branch %c -> a, b
        a: | jump -> join
        b: | jump -> join
        join: | %u = phi i8 i8 1, i8 3 -> a, b | %v = phi i8 i8 2, i8 4 -> a, b | ret %v""",
        callee(
            "(i1 %c) -> (i8, i8)", "branch %c -> a, b | a: | ret i8 1, i8 2 | b: | ret i8 3, i8 4"
        ),
    )


def test_what_may_raise_takes_over_the_landing():
    assert_becomes(
        "inline",
        "(i1 %c) -> i8",
        """call @work -> next, pad
        next: | call @g, %c -> done, pad
        done: | ret i8 0
        pad: | %v = phi i8 i8 1, i8 2 -> entry, next | %e = landing (ptr, i32) | ret %v""",
        """call @work -> next, pad
        next: | call @work -> second, pad
        second: | call @quiet | guard %c, @fail -> third, pad
        third: | jump -> done
        done: | ret i8 0
        pad: | %v = phi i8 i8 1, i8 2, i8 2 -> entry, next, second
        %e = landing (ptr, i32) | ret %v""",
        callee("(i1 %c)", "call @work | call @quiet | guard %c, @fail | ret"),
    )


def test_positions_chain_through_every_call():
    module = after(
        "inline",
        function_text("()", 'call @work at "h":3:1 | ret').replace("@f", "@h")
        + callee("()", 'call @h at "g":2:1 | ret')
        + function_text("()", 'call @g at "f":1:1 | ret'),
    )
    pos = module.functions["f"].blocks[0].ops[0].pos
    assert [repr(pos), repr(pos.caller), repr(pos.caller.caller)] == ["h:3:1", "g:2:1", "f:1:1"]
    assert pos.caller.caller.caller is None


@pytest.mark.parametrize(
    ("flags", "body", "site", "left"),
    [
        ("", "", "call @g, %p", 0),
        ("", FILLER, "call @g, %p", 1),
        ("[always_inline]", FILLER * 10, "call @g, %p", 0),
        ("", FILLER + OBJECT, "call @g, %p", 0),
        ("", FILLER + "%o = alloc ptr i64 8 | ", "call @g, %p", 1),
        ("", FILLER, "%s = slot ptr {size=8} | call @g, %s", 0),
        ("", FILLER + OBJECT, f"branch %c -> no, ok | no: | call @g, %p | {PANIC} | ok:", 1),
        ("", "", "call @g, %p {no_inline=true}", 1),
        ("", "call @g, %p | ", "call @g, %p", 1),
        ("", "%s = slot ptr {size=4096} | ", "call @g, %p", 1),
        ("", "%v = va_arg i64 %p | ", "call @g, %p", 1),
        ("", "va_start %p | ", "call @g, %p", 1),
        ("", "%s = stack.grow ptr i64 8 | ", "call @g, %p", 1),
        ("", 'asm.goto {text="nop"} -> next | next: | ', "call @g, %p", 1),
        ("", "call ptr @llvm.returnaddress, i32 0 | ", "call @g, %p", 1),
        ("[weak]", "", "call @g, %p", 1),
        ("[no_inline]", "", "call @g, %p", 1),
        ("[cold]", "", "call @g, %p", 1),
        ("[naked]", "", "call @g, %p", 1),
        ("[returns_twice]", "", "call @g, %p", 1),
        ("[switches_fiber]", "", "call @g, %p", 1),
    ],
)
def test_choice(flags, body, site, left):
    assert calls_left(callee(f"(ptr %p) {flags}", f"{body}ret"), f"{site} | ret") == left


def test_a_parameter_passed_in_memory_bars_inlining():
    assert calls_left(callee('(ptr %p passing "byval:8:8")', "ret"), "call @g, %p | ret") == 1


def test_growth_is_capped():
    assert 0 < calls_left(callee("()", f"{FILLER}{OBJECT}ret"), "call @g | " * 200 + "ret") < 200


@pytest.mark.parametrize(("rows", "left"), [(TABLE_ROWS - 1, 0), (TABLE_ROWS, TABLE_ROWS)])
def test_the_rows_of_a_table_stay_calls(rows, left):
    assert (
        calls_left(callee("()", "call @work | call @work | ret"), "call @g | " * rows + "ret")
        == left
    )


def test_a_cycle_through_an_error_path_does_not_get_in_the_way():
    g = callee(
        "(i1 %c)",
        "branch %c -> no, ok | no: | call @report | unreachable | ok: | call @quiet | ret",
    )
    report = "func @report() [no_inline] {\nentry:\ncall @f, i1 0\nret\n}\n"
    module = after("inline", g + report + function_text("(i1 %c)", "call @g, %c | ret"))
    assert "branch" in op_names(module.functions["f"])
