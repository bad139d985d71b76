import pytest

from tests.opt.ir_text import after, assert_becomes, assert_unchanged


def test_a_cycle_of_unused_values_goes():
    assert_becomes(
        "dead-code",
        "(ptr %p)",
        """%n = load i64 %p | %o = alloc ptr %n | jump -> loop
        loop: | %a = phi i64 %n, %b -> entry, loop | %b = add i64 %a, i64 1 | jump -> loop""",
        "jump -> loop | loop: | jump -> loop",
    )


def test_slots_that_are_only_written_go():
    assert_becomes(
        "dead-code",
        "(ptr %p, i64 %n)",
        """%s = slot ptr {size=64} | %t = slot ptr {size=8} | %a = index ptr %s, %n {bytes=8}
        store %t, %n | store %a, %t | copy %s, %p, %n | fill %s, i8 1, %n | ret""",
        "ret",
    )


@pytest.mark.parametrize(
    "body",
    [
        "%v = load i8 %p {volatile=true}",
        '%v = load i8 %p {ordering="acquire"}',
        "%v = sadd.checked i8 %n, %n, @fail",
        "store %p, %n",
        "%s = slot ptr {size=1} | store %s, %n {volatile=true}",
        "%s = slot ptr {size=1} | store %s, %n | store %p, %s",
        "%s = slot ptr {size=1} | store %s, %n | copy %p, %s, i64 1",
    ],
)
def test_effects_stay(body):
    assert_unchanged("dead-code", "(ptr %p, i8 %n)", f"{body} | ret")


def test_dead_symbols_go_even_in_cycles():
    module = after(
        "dead-symbols",
        """global @table size 8 align 8 { 0: @work }
        global @orphan size 8 align 8 { 0: @lost }
        func @lost() {\nentry:\ncall @use, @orphan\nret\n}
        func @main() -> ptr [exported] {\nentry:\nret @table\n}
        """,
    )
    assert list(module.functions) == ["personality", "work", "main"]
    assert list(module.globals) == ["table"]
