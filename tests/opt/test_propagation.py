"""The passes `constants` and `copies`."""

from tests.opt.ir_text import assert_becomes, assert_unchanged

LOOP = """jump -> head
head: | %k = phi i32 i32 1, %m -> entry, join | %t = eq i1 %k, i32 {} | branch %t -> join, odd
odd: | %o = add i32 %k, i32 1 | jump -> join
join: | %m = phi i32 %k, %o -> head, odd | branch %c -> head, out
out: | ret %m"""


def test_a_constant_that_only_a_dead_edge_would_change():
    expected = "jump -> head | head: | branch %c -> head, out | out: | ret i32 1"
    assert_becomes("constants simplify", "(i1 %c) -> i32", LOOP.format(1), expected)


def test_a_value_that_changes_on_a_live_edge():
    assert_unchanged("constants", "(i1 %c) -> i32", LOOP.format(2))


def test_floats_and_symbols_go_round_loops():
    assert_becomes(
        "constants",
        "(i1 %c) -> f64",
        """jump -> head | head: | %f = phi f64 f64 2.0, %g -> entry, head
        %p = phi ptr @work, %q -> entry, head | %g = fmul f64 %f, f64 1.0 | %t = feq i1 %g, f64 2.0
        %q = select ptr %t, %p, @quiet | call %q | branch %c -> head, out | out: | ret %g""",
        "jump -> head | head: | call @work | branch %c -> head, out | out: | ret f64 2.0",
    )


CYCLE = """branch %c -> a, b
b: | %v = phi i32 {}, %u -> entry, a | branch %c -> a, out
a: | %u = phi i32 %x, %v -> entry, b | jump -> b
out: | ret %v"""


def test_a_cycle_of_phis_with_one_input():
    expected = "branch %c -> a, b | b: | branch %c -> a, out | a: | jump -> b | out: | ret %x"
    assert_becomes("copies", "(i1 %c, i32 %x) -> i32", CYCLE.format("%x"), expected)


def test_a_cycle_of_phis_with_two_inputs():
    assert_unchanged("copies", "(i1 %c, i32 %x) -> i32", CYCLE.format("i32 0"))
