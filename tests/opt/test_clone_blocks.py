import pytest

from druse.opt.clone_blocks import LARGEST_HEADER, clone_blocks
from tests.opt.ir_text import after, assert_becomes, assert_unchanged, function_text

LOOP = """jump -> head
head: | %i = phi i32 i32 0, %k -> entry, body | {} | %c = slt i1 %i, %n | branch %c -> body, done
body: | %k = add i32 %i, i32 1 | jump -> head
done: | ret %i"""
SIGNATURE = "(i32 %n, i1 %d) -> i32"


def test_a_loop_is_rotated():
    assert_becomes(
        "clone-blocks simplify",
        SIGNATURE,
        LOOP.format("call @work"),
        """call @work | %g = slt i1 i32 0, %n | branch %g -> body, done
        body: | %i = phi i32 i32 0, %k -> entry, body | %k = add i32 %i, i32 1
        call @work | %c = slt i1 %k, %n | branch %c -> body, done
        done: | %r = phi i32 i32 0, %k -> entry, body | ret %r""",
    )


def test_a_loop_is_rotated_only_once():
    body = """jump -> a | a: | call @work | branch %d -> b, done
    b: | call @quiet | %c = eq i1 %n, i32 0 | branch %c -> c, done | c: | call @work | jump -> a
    done: | ret %n"""
    function = after("", function_text(SIGNATURE, body)).functions["f"]
    assert [clone_blocks(function), clone_blocks(function)] == [1, 0]


@pytest.mark.parametrize(
    "header",
    [
        " | ".join(["call @work"] * LARGEST_HEADER),
        'asm {text="here:"}',
        "slot ptr {size=8}",
        "call @setjmp",
        "label.address ptr -> head",
        "call (i8, i8) @pair",
    ],
)
def test_headers_that_are_not_copied(header):
    others = "func @setjmp() [returns_twice]\nfunc @pair() -> (i8, i8)\n"
    assert_unchanged("clone-blocks", SIGNATURE, LOOP.format(header), others)


def test_a_join_is_copied_for_the_way_that_decides_it():
    assert_becomes(
        "clone-blocks simplify dead-code",
        SIGNATURE,
        """branch %d -> a, b
        a: | call @work | jump -> join
        b: | call @quiet | jump -> join
        join: | %v = phi i32 i32 4, %n -> a, b | %w = add i32 %v, i32 1
        switch %w {values=[5]} -> no, yes
        no: | ret i32 0
        yes: | ret %w""",
        """branch %d -> a, b
        a: | call @work | jump -> yes
        b: | call @quiet | %w = add i32 %n, i32 1 | switch %w {values=[5]} -> no, yes
        no: | ret i32 0
        yes: | %r = phi i32 i32 5, %w -> a, b | ret %r""",
    )


def test_a_condition_is_not_tested_twice():
    assert_becomes(
        "clone-blocks simplify",
        SIGNATURE,
        """branch %d -> a, join | a: | call @work | jump -> join
        join: | call @quiet | branch %d -> yes, no | yes: | ret i32 1 | no: | ret i32 0""",
        """branch %d -> a, b
        a: | call @work | call @quiet | ret i32 1
        b: | call @quiet | ret i32 0""",
    )


def test_a_join_that_nothing_decides_stays():
    assert_unchanged(
        "clone-blocks",
        SIGNATURE,
        """branch %d -> a, join | a: | call @work | jump -> join
        join: | %v = phi i32 i32 4, i32 5 -> a, entry | %c = eq i1 %v, %n | branch %c -> yes, no
        yes: | ret i32 1 | no: | ret i32 0""",
    )
