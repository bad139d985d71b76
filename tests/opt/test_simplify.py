from functools import partial

import pytest

from tests.opt import ir_text

becomes = partial(ir_text.assert_becomes, "simplify dead-code")
unchanged = partial(ir_text.assert_unchanged, "simplify")

GLOBALS = """global @table size 32 align 8 [constant] { 0: "abcd", 8: @work, 16: i64 9 }
global @variable size 8 align 8
global @outside size 8 align 8 [constant, external]
"""
PAD = "pad: | %e = landing (ptr, i32) | ret i8 9"


@pytest.mark.parametrize(
    ("type", "body", "result"),
    [
        ("i8", "%v = add i8 i8 127, i8 1", "i8 -128"),
        ("i8", "%v = sdiv i8 i8 -7, i8 2", "i8 -3"),
        ("i8", "%v = srem i8 i8 -7, i8 2", "i8 -1"),
        ("i8", "%v = ashr i8 i8 -8, i8 1", "i8 -4"),
        ("i8", "%v = mul i8 i8 1, %n", "%n"),
        ("i8", "%v = usub.checked i8 %n, i8 0, @fail", "%n"),
        ("i8", "%v = uadd.checked i8 i8 127, i8 1, @fail", "i8 -128"),
        ("i8", "%w = sext i64 %n | %v = trunc i8 %w", "%n"),
        ("i1", "%v = slt i1 i8 -1, i8 0", "i1 1"),
        ("i1", "%v = ult i1 i8 -1, i8 0", "i1 0"),
        ("i1", "%a = alloc ptr i64 8 | %v = eq i1 %a, ptr 0", "i1 0"),
        ("i1", "%i = ptrtoint i64 @variable | %v = ne i1 %i, i64 0", "i1 1"),
        ("f64", "%v = bitcast f64 i64 0", "f64 0.0"),
        ("ptr", "%i = ptrtoint i64 %p | %v = inttoptr ptr %i", "%p"),
        ("ptr", "%v = index ptr %p, i64 0 {bytes=8}", "%p"),
        ("ptr", "%v = narrow ptr ptr 0 {low=1, high=2}", "ptr 0"),
        ("i8", "%v = load i8 @table {offset=1}", "i8 98"),
        ("i32", "%v = load i32 @table {offset=4}", "i32 0"),
        ("ptr", "%a = field ptr @table {bytes=8} | %v = load ptr %a", "@work"),
        ("i64", "%v = load i64 @table {offset=16}", "i64 9"),
    ],
)
def test_folds(type, body, result):
    becomes(f"(i8 %n, ptr %p) -> {type}", f"{body} | ret %v", f"ret {result}", GLOBALS)


@pytest.mark.parametrize(
    "body",
    [
        "%v = udiv i8 i8 1, i8 0",
        "%v = sdiv i8 i8 -128, i8 -1",
        "%v = shl i8 i8 1, i8 8",
        "%v = sub i8 i8 0, %n",
        "%v = usub.checked i8 i8 0, %n, @fail",
        "%v = feq i1 %x, %x",
        "%v = fadd f64 %x, f64 0.0",
        "%v = bitcast f64 i64 -1",
        "%v = sitofp f32 i32 16777217",
        "%v = inttoptr ptr i64 8",
        "%v = eq i1 @outside, ptr 0",
        "%v = load i64 @outside",
        "%v = load i64 @variable",
        "%v = load i64 @table {offset=2}",
        "%v = load i64 @table {offset=8}",
        "%a = alloc ptr i64 8 {type_id=3} | %v = narrow ptr %a {low=1, high=2}",
    ],
)
def test_does_not_fold(body):
    unchanged("(i8 %n, f64 %x)", f"{body} | ret", GLOBALS)


def test_compares_pointers_instead_of_their_addresses():
    becomes(
        "(ptr %p, ptr %q) -> i1",
        "%a = ptrtoint i64 %p | %b = ptrtoint i64 %q | %v = ne i1 %a, %b | ret %v",
        "%v = ne i1 %p, %q | ret %v",
    )


def test_fields_join_offsets():
    becomes(
        "(ptr %p)",
        "%a = field ptr %p {bytes=8} | %b = field ptr %a {bytes=4} | store %b, %b {offset=2} | ret",
        "%b = field ptr %p {bytes=12} | store %p, %b {offset=14} | ret",
    )


@pytest.mark.parametrize(
    ("raising", "expected"),
    [
        ("guard i1 0, @fail", "ret i8 1"),
        ("%v = sadd.checked i8 i8 1, i8 1, @fail", "ret i8 1"),
        ("call @quiet", "call @quiet | ret i8 1"),
        ("guard i1 1, @fail", f"call @fail -> stop, pad | stop: | unreachable | {PAD}"),
        (
            "%v = sadd.checked i8 i8 127, i8 1, @fail",
            f"call @fail -> stop, pad | stop: | unreachable | {PAD}",
        ),
    ],
)
def test_known_outcome_of_a_raising_operation(raising, expected):
    becomes("() -> i8", f"{raising} -> ok, pad | ok: | ret i8 1 | {PAD}", expected)


def test_nothing_follows_a_call_that_never_returns():
    becomes("()", "call @fail | call @work | jump -> on | on: | ret", "call @fail | unreachable")


def test_a_dead_loop_goes_without_being_folded():
    becomes(
        "(i1 %c) -> i8",
        """switch i8 2 {values=[1, 2]} -> loop, loop, done
        loop: | %a = phi i8 i8 0, %b -> entry, loop | %b = add i8 %a, i8 0
        branch %c -> loop, done
        done: | %v = phi i8 i8 5, %b -> entry, loop | ret %v""",
        "ret i8 5",
    )


def test_threads_a_known_edge_past_a_test():
    becomes(
        "(i1 %c, ptr %p) -> i8",
        """branch %c -> other, test
        other: | call @work | jump -> test
        test: | %v = phi ptr ptr 0, %p -> entry, other | %t = ne i1 %v, ptr 0 | branch %t -> y, n
        y: | ret i8 1
        n: | ret i8 0""",
        """branch %c -> other, n
        other: | call @work | %t = ne i1 %p, ptr 0 | branch %t -> y, n
        y: | ret i8 1
        n: | ret i8 0""",
    )


def test_does_not_thread_through_a_loop_header():
    unchanged(
        "(i1 %c)",
        """jump -> head
        head: | %go = phi i1 i1 1, %c -> entry, body | branch %go -> body, done
        body: | call @work | jump -> head
        done: | ret""",
    )


def test_keeps_an_empty_block_that_tells_two_edges_apart():
    unchanged(
        "(i1 %c) -> i8",
        """branch %c -> empty, join
        empty: | jump -> join
        join: | %v = phi i8 i8 1, i8 2 -> entry, empty | ret %v""",
    )


def test_blocks_with_an_address_stay():
    becomes(
        "() -> (ptr, ptr)",
        """%a = label.address ptr -> near | %b = label.address ptr -> dead | jump -> near
        near: | ret %a, %b
        dead: | call @work | jump -> near""",
        """%a = label.address ptr -> near | %b = label.address ptr -> dead | jump -> near
        near: | ret %a, %b
        dead: | unreachable""",
    )
