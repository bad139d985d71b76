import pytest

from tests.opt.ir_text import assert_becomes, assert_unchanged

PASSES = "split-slots promote-slots simplify algebra dead-code"
SLOT = "%s = slot ptr {size=16}"
TABLE = 'global @table size 16 align 8 [constant] { 0: "\\x01\\x02\\x03\\x04" }\n'


def becomes(signature, body, expected):
    assert_becomes(PASSES, signature, f"{SLOT} | {body}", expected, TABLE)


def test_a_struct_that_arrives_as_an_integer():
    becomes(
        "(i64 %x) -> f32",
        "store %s, %x | %v = load f32 %s {offset=4} | ret %v",
        "%h = lshr i64 %x, i64 32 | %t = trunc i32 %h | %v = bitcast f32 %t | ret %v",
    )


def test_a_struct_that_leaves_as_an_integer():
    becomes(
        "(i8 %a, i8 %b) -> i16",
        "store %s, %a | store %s, %b {offset=1} | %v = load i16 %s | ret %v",
        """%l = zext i16 %a | %w = zext i16 %b | %h = shl i16 %w, i16 8
        %v = or i16 %l, %h | ret %v""",
    )


def test_a_pointer_is_never_cut():
    becomes(
        "(ptr %p) -> (i8, ptr)",
        "store %s, %p | %b = load i8 %s | %v = load ptr %s | ret %b, %v",
        "%n = ptrtoint i64 %p | %b = trunc i8 %n | ret %b, %p",
    )


@pytest.mark.parametrize(("pointers", "type"), [("true", "ptr"), ("false", "i64")])
def test_copies_in_and_out(pointers, type):
    transfer = f"i64 16 {{pointers={pointers}}}"
    becomes(
        "(ptr %p, ptr %q)",
        f"copy %s, %p, {transfer} | store %s, %q | copy %q, %s, {transfer} | ret",
        f"%v = load {type} %p {{offset=8}} | store %q, %q | store %q, %v {{offset=8}} | ret",
    )


def test_a_fill_that_is_not_zero():
    becomes("() -> i16", "fill %s, i8 1, i64 16 | %v = load i16 %s | ret %v", "ret i16 257")


def test_a_constant_index():
    body = (
        "%e = index ptr %s, i64 3 {bytes=4} | store %e, %x | %v = load i32 %s {offset=12} | ret %v"
    )
    assert_becomes("promote-slots", "(i32 %x) -> i32", f"{SLOT} | {body}", "ret %x")


LOOK_UP = "%e = index ptr {}, %n {{bytes=1}} | %v = load i8 %e | ret %v"


def test_a_copy_of_a_constant_is_read_in_place():
    body = f"copy %s, @table, i64 16 | {LOOK_UP.format('%s')}"
    becomes("(i64 %n) -> i8", body, LOOK_UP.format("@table"))


@pytest.mark.parametrize("other", ["store %s, i8 0", "call @use, %s", "%t = eq i1 %s, @table"])
def test_but_not_if_the_difference_shows(other):
    body = f"{SLOT} | copy %s, @table, i64 16 | {other} | {LOOK_UP.format('%s')}"
    assert_unchanged("split-slots", "(i64 %n) -> i8", body, TABLE)


@pytest.mark.parametrize(
    "use",
    [
        "%v = load f80 %s",
        "%v = load v128 %s",
        "%v = load i8 %s {volatile=true}",
        "%v = load i64 %s {offset=12}",
    ],
)
def test_stays_in_memory(use):
    assert_unchanged("split-slots", "(i64 %x)", f"{SLOT} | store %s, %x | {use} | ret")
