"""The tiers, and what no pass may assume of C."""

import pytest

from druse.ir.nodes import MIR
from druse.ir.printer import print_function
from druse.opt.runner import PassRunner
from druse.opt.tiers import optimise_tier
from tests.opt.ir_text import after, define, function_text, module_of, op_names


def optimised(text, level=2, before_llvm=False):
    module = module_of(text)
    optimise_tier(module, PassRunner(verify=True), level, before_llvm)
    assert module.level == MIR
    return module


@pytest.mark.parametrize(
    ("level", "before_llvm", "expected"),
    [
        (0, False, "slot store call load load add sdiv ret"),
        (1, False, "load load add sdiv ret"),
        (2, True, "load load add sdiv ret"),
        (2, False, "load add lshr add ashr ret"),
    ],
)
def test_what_each_tier_does(level, before_llvm, expected):
    text = define("get", "(ptr %s) -> ptr", "%p = load ptr %s | ret %p") + function_text(
        "(ptr %p) -> i32 [exported]",
        """%s = slot ptr {size=8} | store %s, %p | %q = call ptr @get, %s | %a = load i32 %p
        %b = load i32 %q | %t = add i32 %a, %b | %v = sdiv i32 %t, i32 2 | ret %v""",
    )
    names = op_names(optimised(text, level, before_llvm).functions["f"])
    assert " ".join(names) == expected


SYMBOLS = """global @weak size 8 align 8 [constant, weak, exported] { 0: i64 1 }
global @absent size 8 align 8 [external, weak]
global @inner size 8 align 8 [constant] { 0: @weak plus 4 }
func @optional() [weak]
func @replaceable() [weak, exported] {\nentry:\nunreachable\n}
"""


@pytest.mark.parametrize(
    ("result", "body"),
    [
        ("i64", "%v = load i64 @weak | ret %v"),
        ("ptr", "%v = load ptr @inner | ret %v"),
        ("i1", "%v = eq i1 @absent, ptr 0 | ret %v"),
        ("i1", "%v = eq i1 @optional, ptr 0 | ret %v"),
        ("i8", "call @replaceable | ret i8 0"),
        ("i1", "store %p, i8 0 | %v = eq i1 %p, ptr 0 | ret %v"),
        ("i8", "%v = load i8 %p {volatile=true} | ret i8 0"),
        ("i8", "jump -> spin | spin: | jump -> spin"),
        (
            "i8",
            'asm.goto i32 1 {text="", constraints="i,!i"} -> l, r | l: | ret i8 0 | r: | ret i8 1',
        ),
        ("i8", 'asm.goto %p {text="", constraints="r,!i"} -> l, l | l: | ret i8 0'),
    ],
)
def test_stays_as_it_is(result, body):
    text = SYMBOLS + function_text(f"(ptr %p) -> {result} [exported, no_unwind]", body)
    before, got = module_of(text).functions["f"], optimised(text).functions["f"]
    got.flags = before.flags
    assert print_function(got) == print_function(before)


def test_a_load_from_a_constant_may_span_items_and_gaps():
    text = 'global @k size 8 align 1 [constant] { 0: "\\x01\\x02", 3: "\\x03" }\n'
    text += function_text("() -> i32", "%v = load i32 @k {offset=1} | ret %v")
    assert after("simplify", text).functions["f"].blocks[0].ops[-1].args[0].value == 0x030002


def test_a_used_symbol_is_a_root():
    text = "global @kept size 1 align 1 [used]\nglobal @lost size 1 align 1\n"
    assert list(optimised(text).globals) == ["kept"]


@pytest.mark.parametrize(("flags", "names"), [("pure", ["ret"]), ("no_unwind", ["call", "ret"])])
def test_an_unused_call_goes_only_if_it_is_pure(flags, names):
    text = f"func @g() -> i8 [{flags}]\n" + function_text("()", "%v = call i8 @g | ret")
    assert op_names(after("dead-code", text).functions["f"]) == names
