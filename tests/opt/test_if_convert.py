import pytest

from tests.opt.ir_text import after, assert_becomes, assert_unchanged, function_text, op_names

SIGNATURE = "(i1 %c, i1 %d, i32 %x, ptr %p) -> i32"


def test_a_diamond():
    assert_becomes(
        "if-convert simplify",
        SIGNATURE,
        """branch %c -> a, b
        a: | %u = add i32 %x, i32 1 | jump -> join
        b: | %v = sub i32 %x, i32 1 | jump -> join
        join: | %r = phi i32 %v, %u -> b, a | ret %r""",
        "%u = add i32 %x, i32 1 | %v = sub i32 %x, i32 1 | %r = select i32 %c, %u, %v | ret %r",
    )


def test_a_chain_of_triangles():
    assert_becomes(
        "if-convert simplify",
        SIGNATURE,
        """branch %c -> join, a | a: | branch %d -> b, join | b: | jump -> join
        join: | %r = phi i32 i32 1, i32 2, %x -> entry, a, b | ret %r""",
        "%u = select i32 %d, %x, i32 2 | %r = select i32 %c, i32 1, %u | ret %r",
    )


@pytest.mark.parametrize(
    ("weights", "arm"),
    [
        ("", "%u = load i32 %p"),
        ("", "%u = udiv i32 i32 1, %x"),
        ("", "%u = sadd.checked i32 %x, %x, @fail"),
        ("", "store %p, %x | %u = add i32 %x, %x"),
        ("", "%t = mul i32 %x, %x | %u = mul i32 %t, %t"),
        ("{counts=[1, 1000]}", "%u = add i32 %x, %x"),
    ],
)
def test_what_stays_a_branch(weights, arm):
    assert_unchanged(
        "if-convert",
        SIGNATURE,
        f"""branch %c {weights} -> a, join | a: | {arm} | jump -> join
        join: | %r = phi i32 %u, %x -> a, entry | ret %r""",
    )


def test_an_arm_with_another_way_in_stays():
    assert_unchanged(
        "if-convert",
        SIGNATURE,
        """switch %x {values=[1]} -> head, a | head: | branch %c -> a, join | a: | jump -> join
        join: | %r = phi i32 i32 0, %x -> a, head | ret %r""",
    )


@pytest.mark.parametrize(("use", "selects"), [("load i32 %q", 0), ("store %q, %x", 1)])
def test_a_load_does_not_wait_for_another_through_a_select(use, selects):
    body = f"""%v = load i32 %p | %t = slt i1 %v, %x | branch %t -> a, join | a: | jump -> join
    join: | %i = phi i64 i64 1, i64 2 -> a, entry | %q = index ptr %p, %i {{bytes=4}}
    {use} | ret %x"""
    function = after("if-convert", function_text(SIGNATURE, body)).functions["f"]
    assert op_names(function).count("select") == selects
