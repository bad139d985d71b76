import pytest

from druse.ir.ops import SLOT
from druse.opt import inline_calls
from druse.opt.inline_calls import HINTED, SMALL, TINY, SpeedInliner
from tests.opt.ir_text import after, assert_becomes, define, module_of

DECLARED = """func @setjmp() [returns_twice]
func @llvm.frameaddress.p0(i32) -> ptr
func @free(ptr)
func @panic() [cold, no_return]
"""
CALL = "call @g, %n | "
LOOP = "jump -> loop | loop: | call @g, %n | branch %c -> loop, done | done: | "


def work(size):
    return "store ptr 8, i8 0 | " * size


def calls_left(flags, body, caller, others=""):
    text = define("g", f"(i32 %n) [{flags}]", body + "ret")
    text += define("f", "(i32 %n, i1 %c) [exported]", caller + "ret")
    module = after("inline-calls", DECLARED + others + text)
    return sum(module.functions["g"] in op.args for op in module.functions["f"].ops())


@pytest.mark.parametrize(
    ("flags", "body", "caller", "left"),
    [
        ("exported", work(SMALL), CALL, 0),
        ("exported", work(2 * SMALL), CALL, 1),
        ("exported", work(2 * SMALL), LOOP + CALL, 1),
        ("exported, inline_hint", work(HINTED), CALL, 0),
        ("exported, always_inline", work(1000), CALL * 2, 0),
        ("", work(300), CALL, 0),
        ("", work(300), CALL * 2, 2),
        ("used", work(300), CALL, 1),
        ("", work(300), CALL + "call @use, @g | ", 2),
        ("exported", work(2 * SMALL) + "sdiv i32 i32 9, %n | ", "call @g, i32 3 | ", 0),
        ("exported", work(2 * SMALL), "call @g, i32 3 | ", 1),
        ("exported", work(2 * SMALL) + "call @free, ptr 8 | ", CALL, 0),
        ("", work(SMALL), f"branch %c -> a, b | a: | {CALL}call @panic | unreachable | b: | ", 1),
        ("", work(SMALL), "call @setjmp | " + CALL, 1),
        ("", "", "call @g, %n {no_inline=true} | ", 1),
        ("", 'asm {text="once:"} | ', CALL, 1),
        ("always_inline", 'asm {text="nop"} | ', CALL, 0),
        ("weak, always_inline", "", CALL, 1),
        ("no_inline", "", CALL, 1),
        ("naked", "", CALL, 1),
        ("switches_fiber", "", CALL, 1),
        ("variadic", "", "call @g, %n, %n {fixed=1} | ", 0),
        ("variadic", "va_start ptr 8 | ", "call @g, %n, %n {fixed=1} | ", 1),
        ("always_inline", "call @setjmp | ", CALL, 1),
        ("always_inline", "stack.grow ptr i64 8 | ", CALL, 1),
        ("always_inline", "region.open ptr | ", CALL, 1),
        ("always_inline", "asm.goto -> next | next: | ", CALL, 1),
        ("always_inline", "call ptr @llvm.frameaddress.p0, i32 0 | ", CALL, 1),
        ("always_inline", CALL, CALL, 1),
        ("", "slot ptr {size=1500} | ", CALL * 3, 1),
        ("", "slot ptr {size=1500} | ", CALL + "call @f, %n, %c | ", 1),
        ("", "stack.alloc ptr i64 1500 | ", CALL + "call @f, %n, %c | ", 1),
        ("", "slot ptr {size=1500} | ", CALL + "call @work | ", 1),  # which may call `f`
    ],
)
def test_choice(flags, body, caller, left):
    assert calls_left(flags, body, caller) == left


def test_a_function_that_nothing_reaches_is_no_second_caller():
    assert calls_left("", work(300), CALL, define("dead", "(i32 %n)", CALL + "ret")) == 0


def test_a_caller_grows_only_so_far_but_always_takes_tiny_callees():
    assert 0 < calls_left("inline_hint", work(HINTED), CALL * 100) < 100
    assert calls_left("", work(TINY), CALL * 3000) == 0


def test_the_module_grows_only_so_far():
    text = define("g", "(i32 %n) [inline_hint]", work(HINTED) + "ret")
    text += "".join(define(f"f{n}", "(i32 %n) [exported]", CALL + "ret") for n in range(100))
    before, grown = (
        sum(each.size() for each in module.defined())
        for module in (module_of(text), after("inline-calls", text))
    )
    assert before < grown <= 2 * before + inline_calls.MODULE_GROWTH_BASE + 300


def test_a_byval_argument_is_copied():
    assert_becomes(
        "inline-calls",
        "(ptr %p, ptr %out)",
        "call @g, %out, %p | ret",
        """%s = slot ptr {size=24, align=16} | copy %s, %p, i64 24
        store %s, i8 1 | copy %out, %s, i64 24 | ret""",
        define(
            "g",
            '(ptr %r passing "sret:24:8", ptr %v passing "byval:24:16")',
            "store %v, i8 1 | copy %r, %v, i64 24 | ret",
        ),
    )


def test_a_call_that_passes_otherwise_than_its_callee_expects_stays():
    text = define("g", '(ptr %v passing "byval:24:8")', "ret")
    text += define("f", "(ptr %p)", 'call @g, %p {passing=[""]} | ret')
    assert SLOT not in [op.code for op in after("inline-calls", text).functions["f"].ops()]


def test_a_function_that_is_passed_itself_is_not_inlined_for_ever():
    text = define("g", "(ptr %p)", "call %p, %p | ret") + define("f", "()", "call @g, @g | ret")
    module = module_of(text)
    inliner = SpeedInliner(module)
    inliner.finish(module.functions["g"])
    changes = [inliner.inline_into(module.functions["f"]) for _ in range(20)]
    assert (changes[0], changes[-1]) == (1, 0)
