import pytest

from tests.opt.ir_text import assert_becomes, assert_unchanged

SIGNATURE = "(ptr %p, i64 %i, i32 %k)"


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (
            """%a = field ptr %p {bytes=100} | %j = sub i64 %i, i64 3
            %b = index ptr %a, %j {bytes=4} | %c = index ptr %b, i64 2 {bytes=1}
            store %b, i8 0 | store %c, i8 1 {offset=5}""",
            "%b = index ptr %p, %i {bytes=4} | store %b, i8 0 {offset=88}"
            " | store %b, i8 1 {offset=95}",
        ),
        (
            """%w = sext i64 %k | %j = shl i64 %w, i64 1 | %l = add i64 %j, i64 1
            %b = index ptr %p, %l {bytes=4} | store %b, i8 0""",
            "%w = sext i64 %k | %b = index ptr %p, %w {bytes=8} | store %b, i8 0 {offset=4}",
        ),
        (
            """%j = add i64 %i, i64 1 | %a = index ptr %p, %j {bytes=64}
            %b = index ptr %a, %i {bytes=1} | store %b, i8 0""",
            """%a = index ptr %p, %i {bytes=64} | %b = index ptr %a, %i {bytes=1}
            store %b, i8 0 {offset=64}""",
        ),
    ],
)
def test_folding(body, expected):
    assert_becomes("address-modes dead-code", SIGNATURE, body + " | ret", expected + " | ret")


@pytest.mark.parametrize(
    ("count", "use"),
    [
        ("%j = add i64 %i, i64 1", "store %b, %b"),
        ("%j = add i64 %i, i64 1", "%c = field ptr %b {bytes=1} | call @use, %c"),
        ("%j = add i64 %i, i64 0x10000000000", "store %b, i8 0"),
        ("%j = shl i64 %i, i64 1", "store %b, i8 0"),  # which may be meant to drop the top bit
        ("%w = sext i64 %k | %j = mul i64 %w, i64 3", "store %b, i8 0"),
        ("%l = add i32 %k, i32 1 | %j = sext i64 %l", "store %b, i8 0"),
    ],
)
def test_what_stays(count, use):
    body = f"{count} | %b = index ptr %p, %j {{bytes=4}} | {use} | ret"
    assert_unchanged("address-modes", SIGNATURE, body)
