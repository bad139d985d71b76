import pytest

from tests.opt.ir_text import after, function_text

GLOBALS = "global @a size 64 align 8\nglobal @b size 64 align 8\n"


def is_removed(address, rest):
    body = f"%s = slot ptr {{size=64}} | store {address}, i64 77 | {rest}"
    text = GLOBALS + function_text("(ptr %p, ptr %q, i64 %n, i1 %c)", body)
    stores = [
        op for op in after("dead-stores", text).functions["f"].ops() if op.code.name == "store"
    ]
    return all(getattr(op.args[1], "value", None) != 77 for op in stores)


@pytest.mark.parametrize(
    ("address", "rest"),
    [
        ("%p", "store %p, %n | ret"),
        ("%p", "store %p, i32 0 | store %p, i32 0 {offset=4} | ret"),
        ("%p", "%v = load i64 %p {offset=8} | fill %p, i8 0, i64 16 | ret"),
        ("%p", "branch %c -> l, r | l: | store %p, %n | ret | r: | store %p, i64 1 | ret"),
        ("@a", "%v = load i64 @b | store @a, %v | ret"),
        ("%s", "call @work | %v = load i64 %s {offset=8} | ret"),
        ("%s", "call @work | store %s, %n | %v = load i64 %s | ret"),
        ("%s", "store %p, %s | ret"),
    ],
)
def test_dead(address, rest):
    assert is_removed(address, rest)


@pytest.mark.parametrize(
    ("address", "rest"),
    [
        ("%p", "ret"),
        ("%p", "store %p, i32 0 | ret"),
        ("%p", "store %p, f80 1.0 {offset=-8} | ret"),  # which writes ten bytes
        ("%p", "%v = load i8 %q | store %p, %n | ret"),
        ("%p", "copy %p, %q, i64 8 | ret"),
        ("%p", "fill %p, i8 0, %n | ret"),
        ("%p", "call @work | store %p, %n | ret"),
        ("%p", "guard %c, @fail | store %p, %n | ret"),
        ("%p", "%o = alloc ptr %n | store %p, %n | ret"),
        ("%p", 'store @a, %n {ordering="release"} | store %p, %n | ret'),
        ("%p", "rc.store %p, %q | ret"),
        ("%p", "branch %c -> l, r | l: | store %p, %n | ret | r: | ret"),
        ("%p", "jump -> l | l: | jump -> l"),
        ("%s", "call @use, %s | ret"),
        ("%s", "%e = index ptr %s, %n {bytes=1} | %v = load i8 %e {offset=8} | ret"),
        ("%s", "call @work -> l, r | l: | ret | r: | landing (ptr, i32) | load i8 %s | ret"),
    ],
)
def test_live(address, rest):
    assert not is_removed(address, rest)


def test_a_store_that_the_next_trip_reads():
    loop = (
        "jump -> l | l: | %v = load i64 %s | jump -> m | m: | store %s, i64 77 | branch %c -> l, r"
    )
    assert not is_removed("%s", f"store %s, %n | {loop} | r: | ret")


def test_volatile_stores_stay():
    body = "store %p, i8 1 {volatile=true} | store %p, i8 2 {volatile=true} | ret"
    assert after("dead-stores", function_text("(ptr %p)", body)).functions["f"].size() == 3
