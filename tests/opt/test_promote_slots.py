from functools import partial

import pytest

from tests.opt import ir_text

becomes = partial(ir_text.assert_becomes, "promote-slots")
unchanged = partial(ir_text.assert_unchanged, "promote-slots")


def test_splits_by_offset_through_fields():
    becomes(
        "(ptr %p, i32 %n) -> (ptr, i32)",
        """%s = slot ptr {size=16} | %t = field ptr %s {bytes=8} | store %s, %p | store %t, %n
        %a = load ptr %s | %b = load i32 %s {offset=8} | ret %a, %b""",
        "ret %p, %n",
    )


def test_a_loop_carries_only_what_it_changes_and_reads():
    becomes(
        "(i1 %c, i64 %n) -> i64",
        """%sum = slot ptr {size=8} | %same = slot ptr {size=8} | %scratch = slot ptr {size=8}
        store %sum, i64 1 | store %same, %n | jump -> loop
        loop: | %a = load i64 %sum | %b = load i64 %same | store %same, %b | store %scratch, %b
        %d = load i64 %scratch | %e = add i64 %a, %d | store %sum, %e | branch %c -> loop, done
        done: | ret %e""",
        """jump -> loop
        loop: | %a = phi i64 i64 1, %e -> entry, loop | %e = add i64 %a, %n
        branch %c -> loop, done
        done: | ret %e""",
    )


def test_a_slot_made_in_a_loop_gets_no_header_phi():
    becomes(
        "(i1 %c, ptr %p)",
        """jump -> loop
        loop: | %s = slot ptr {size=8} | branch %c -> set, join
        set: | store %s, %p | jump -> join
        join: | %v = load ptr %s | call @use, %v | jump -> loop""",
        """jump -> loop
        loop: | branch %c -> set, join
        set: | jump -> join
        join: | %v = phi ptr ptr 0, %p -> loop, set | call @use, %v | jump -> loop""",
    )


def test_a_landing_sees_the_value_at_each_raise():
    becomes(
        "() -> i64",
        """%s = slot ptr {size=8} | store %s, i64 1 | call @work -> next, pad
        next: | store %s, i64 2 | call @work -> done, pad
        done: | ret i64 0
        pad: | %e = landing (ptr, i32) | %v = load i64 %s | ret %v""",
        """call @work -> next, pad
        next: | call @work -> done, pad
        done: | ret i64 0
        pad: | %v = phi i64 i64 1, i64 2 -> entry, next | %e = landing (ptr, i32) | ret %v""",
    )


def test_integers_and_floats_share_a_piece():
    becomes(
        "(f64 %x) -> i64",
        "%s = slot ptr {size=8} | store %s, %x | %v = load i64 %s | ret %v",
        "%v = bitcast i64 %x | ret %v",
    )


@pytest.mark.parametrize(
    "use",
    [
        "%v = load i64 %s",
        "%v = load i32 %s {offset=4}",
        "%v = load ptr %s {offset=16}",
        "%v = load ptr %s {volatile=true}",
        '%v = load ptr %s {ordering="acquire"}',
        "expose %s",
        "call @use, %s",
        "store %p, %s",
        "%n = load i64 %p | %v = index ptr %s, %n {bytes=8}",
        "fill %s, i8 1, i64 16",
        "fill %s, i8 0, i64 4",
        "copy %p, %s, i64 4",
        "copy %s, %p, i64 16 | copy %p, %s, i64 16",
    ],
)
def test_stays_in_memory(use):
    unchanged("(ptr %p)", f"%s = slot ptr {{size=16}} | store %s, %p | {use} | ret")


def test_a_slot_whose_address_was_in_a_promoted_slot():
    becomes(
        "(i64 %n) -> i64",
        """%s = slot ptr {size=8} | %self = slot ptr {size=8} | store %self, %s
        %p = load ptr %self | store %p, %n | %v = load i64 %s | ret %v""",
        "ret %n",
    )


def test_a_copy_in_becomes_loads_of_what_is_read():
    becomes(
        "(ptr %p) -> ptr",
        """%s = slot ptr {size=32} | %t = slot ptr {size=32} | copy %s, %p, i64 32 {align=8}
        copy %t, %s, i64 32 {align=8} | call @work | %v = load ptr %t {offset=24} | ret %v""",
        "%v = load ptr %p {offset=24, align=8} | call @work | ret %v",
    )


def test_a_copy_out_keeps_the_zeros_between_pieces():
    becomes(
        "(ptr %p)",
        """%s = slot ptr {size=32} | fill %s, i8 0, i64 32 | store %s, %p {offset=8}
        copy %p, %s, i64 32 | ret""",
        "fill %p, i8 0, i64 32 | store %p, %p {offset=8} | ret",
    )


def test_a_call_that_does_not_fit_its_callee_stays_indirect():
    ir_text.assert_becomes(
        "promote-slots simplify inline",
        "()",
        "%s = slot ptr {size=8} | store %s, @work | %g = load ptr %s | call %g, i64 1 | ret",
        "%g = field ptr @work | call %g, i64 1 | ret",
    )
