import pytest

from druse.analysis.loops import Loops
from druse.opt.registers import INTEGER_REGISTERS
from tests.opt.ir_text import after, assert_becomes, function_text

OTHERS = """global @a size 8 align 8
global @b size 8 align 8
global @table size 8 align 8 [constant]
global @maybe size 8 align 8 [external, weak]
global @mine size 8 align 8 [thread_local]
"""
SOMETIMES = "branch %c -> then, on | then: | {} | jump -> on | on:"
KEEP = "store %own, %v"


def in_loop(body):
    text = f"""%own = slot ptr {{size=64}} | %s = slot ptr {{size=8}} | jump -> loop
    loop: | {body} | branch %c -> loop, done | done: | ret"""
    module = after("licm", OTHERS + function_text("(ptr %p, ptr %q, i64 %n, i64 %m, i1 %c)", text))
    function = module.functions["f"]
    return [op.code.name for block in Loops(function).of for op in block.ops]


@pytest.mark.parametrize(
    ("body", "code", "moves"),
    [
        (SOMETIMES.format(f"%v = mul i64 %n, %m | {KEEP}"), "mul", True),
        (SOMETIMES.format(f"%v = sdiv i64 %n, i64 3 | {KEEP}"), "sdiv", True),
        (SOMETIMES.format(f"%v = sdiv i64 %n, %m | {KEEP}"), "sdiv", False),
        (SOMETIMES.format(f"%v = sdiv i64 %n, i64 -1 | {KEEP}"), "sdiv", False),
        (f"%v = sdiv i64 %n, %m | {KEEP}", "sdiv", True),
        (f"call @quiet | %v = sdiv i64 %n, %m | {KEEP}", "sdiv", False),
        (f"%v = sadd.checked i64 %n, %m, @fail | {KEEP}", "sadd.checked", False),
        (f"%v = index ptr @mine, %n {{bytes=1}} | {KEEP} | call @work", "index", False),
        ("%v = slot ptr {size=8} | call @use, %v", "slot", False),
        (f"%v = load i64 %p | {KEEP}", "load", True),
        (f"%v = load i64 %p {{volatile=true}} | {KEEP}", "load", False),
        (f'%v = load i64 %p {{ordering="monotonic"}} | {KEEP}', "load", False),
        (f"guard %c, @fail | %v = load i64 %p | {KEEP}", "load", False),
        (f"branch %c -> done, on | on: | %v = load i64 %p | {KEEP}", "load", False),
        (f"jump -> l | l: | branch %c -> l, on | on: | %v = load i64 %p | {KEEP}", "load", False),
        (SOMETIMES.format(f"%v = load i64 %p | {KEEP}"), "load", False),
        (SOMETIMES.format(f"%v = load i64 @a | {KEEP}"), "load", True),
        (SOMETIMES.format(f"%v = load i64 @a {{offset=4}} | {KEEP}"), "load", False),
        (SOMETIMES.format(f"%v = load i64 @maybe | {KEEP}"), "load", False),
        ("%v = load i64 %p | store %p, %v {offset=8}", "load", True),
        ("%v = load i64 %p | store %p, %v {offset=7}", "load", False),
        ("%v = load i64 %p | store %q, %v", "load", False),
        ("%v = load i64 @a | store @b, %v", "load", True),
        ("%v = load i64 @a | jump -> l | l: | store @a, %n | branch %c -> l, on | on:", "load", 0),
        (f"%v = load i64 @a | {KEEP} | call @quiet", "load", False),
        (f"%v = load i64 @a | {KEEP} | region.reset %q", "load", False),
        (f"%v = load i64 @a | {KEEP} | fence", "load", False),
        (f"%v = load i64 @table | {KEEP} | call @work", "load", True),
        (f"%v = load i64 %s | {KEEP} | call @work", "load", True),
        (f"%v = load i64 %s | {KEEP} | call @use, %s", "load", False),
    ],
)
def test_what_moves(body, code, moves):
    assert (code not in in_loop(body)) == moves


def test_cheap_values_move_only_while_there_are_registers():
    def left(code):
        lines = [f"%v{k} = {code} i64 %n, i64 {k + 3} | store %own, %v{k}" for k in range(30)]
        return in_loop(" | ".join(lines)).count(code)

    assert 30 - INTEGER_REGISTERS <= left("xor") < 30
    assert left("mul") == 0


def test_a_preheader_is_made_and_each_value_climbs_as_far_as_it_can():
    assert_becomes(
        "licm",
        "(ptr %p, i64 %n, i1 %c)",
        """branch %c -> outer, other
        other: | jump -> outer
        outer: | %i = phi i64 i64 0, i64 1, %b -> entry, other, next | branch %c -> inner, next
        inner: | %a = mul i64 %n, %n | %x = mul i64 %a, %i | store %p, %x
        branch %c -> inner, next
        next: | %b = add i64 %i, i64 1 | jump -> outer""",
        """branch %c -> before, other
        other: | jump -> before
        before: | %s = phi i64 i64 0, i64 1 -> entry, other | %a = mul i64 %n, %n | jump -> outer
        outer: | %i = phi i64 %s, %b -> before, next | branch %c -> between, next
        between: | %x = mul i64 %a, %i | jump -> inner
        inner: | store %p, %x | branch %c -> inner, next
        next: | %b = add i64 %i, i64 1 | jump -> outer""",
    )
