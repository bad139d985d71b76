import pytest

from druse.analysis.cold import cold_blocks, cold_functions
from tests.opt.ir_text import function_text, module_of

PANIC = "func @panic() [cold, no_return]\n"
STOP = "call @fail | unreachable"
FAIL = "call @panic | unreachable"


@pytest.mark.parametrize(
    ("body", "cold"),
    [
        (f"branch %c -> a, b | a: | jump -> stop | b: | ret | stop: | {FAIL}", [1, 3]),
        (f"branch %c -> a, b | a: | call @work | {STOP} | b: | ret", []),
        ("call @work -> a, pad | pad: | %e = landing (ptr, i32) | jump -> a | a: | ret", [1]),
        (
            """branch %c -> a, b | a: | call @panic -> stop, pad | stop: | unreachable
            pad: | %e = landing (ptr, i32) | jump -> b | b: | ret""",
            [1, 2, 3],
        ),
        (f"branch %c -> a, b | a: | jump -> stop | b: | jump -> stop | stop: | {STOP}", []),
        (f"branch %c -> a, b | a: | ret | b: | branch %c -> b, stop | stop: | {STOP}", []),
        ("jump -> a | a: | branch %c -> a, stop | stop: | call @panic | unreachable", [2]),
    ],
    ids=[
        "error",
        "exit",
        "landing",
        "rescued",
        "always exits",
        "main loop",
        "failure in endless loop",
    ],
)
def test_cold_blocks(body, cold):
    function = module_of(PANIC + function_text("(i1 %c)", body)).functions["f"]
    assert cold_blocks(function) == {function.blocks[index] for index in cold}


def test_cold_functions():
    module = module_of(
        PANIC
        + "global @table size 8 align 8 { 0: @quiet }\n"
        + "func @report() {\nentry:\ncall @work\ncall @use, ptr 0\ncall @report\nret\n}\n"
        + function_text(
            "(i1 %c) [exported]",
            """guard %c, @fail | call @use, @table | branch %c -> error, done
            error: | call @report | call @panic | unreachable
            done: | ret""",
        )
    )
    assert {each.name for each in cold_functions(module)} == {"panic", "fail", "report", "work"}


def test_what_a_recovering_handler_calls_is_warm():
    body = (
        "call @use, ptr 0 -> a, pad | pad: | %e = landing (ptr, i32) | call @work | ret | a: | ret"
    )
    module = module_of(function_text("() [exported]", body))
    assert module.functions["work"] not in cold_functions(module)
