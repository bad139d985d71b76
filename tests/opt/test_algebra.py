"""The passes `algebra`, `narrow` and `divide`."""

import random

import pytest

from tests.opt.ir_text import after, assert_becomes, assert_unchanged, function_text, op_names
from tests.opt.outcomes import outcomes
from tests.opt.random_expressions import interesting

PARAMS = "(i32 %x, i32 %y, i8 %b, i8 %d, i1 %c, f64 %f, ptr %p, i64 %n)"
BUILTINS = """func @llvm.ctlz.i32(i32, i1) -> i32 [pure]
func @llvm.fshl.i32(i32, i32, i32) -> i32 [pure]
func @llvm.fshr.i32(i32, i32, i32) -> i32 [pure]
func @llvm.bitreverse.i8(i8) -> i8 [pure]
func @llvm.smin.i8(i8, i8) -> i8 [pure]
func @llvm.umin.i8(i8, i8) -> i8 [pure]
func @llvm.sqrt.f80(f80) -> f80 [pure]
func @llvm.ceil.f64(f64) -> f64 [pure]
func @llvm.smul.with.overflow.i8(i8, i8) -> (i8, i1) [pure]
"""


def signature_for(body):
    return f"{PARAMS} -> {body.split(' | ')[-1].split()[3]}"


def check(passes, body, expected):
    """The body ends by defining `%v`. What is expected does too, or is only a value."""
    expected = f"{expected} | ret %v" if "=" in expected else f"ret {expected}"
    assert_becomes(passes, signature_for(body), f"{body} | ret %v", expected, BUILTINS)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("%a = add i32 i32 3, %x | %v = sub i32 %a, i32 5", "%v = add i32 %x, i32 -2"),
        ("%a = add i32 %x, %y | %v = sub i32 %a, %x", "%y"),
        ("%a = sub i32 i32 0, %y | %v = add i32 %x, %a", "%v = sub i32 %x, %y"),
        ("%a = xor i32 %x, %y | %v = xor i32 %y, %a", "%x"),
        ("%v = mul i32 %x, i32 8", "%v = shl i32 %x, i32 3"),
        ("%a = mul i32 %x, i32 3 | %v = shl i32 %a, i32 1", "%v = mul i32 %x, i32 6"),
        ("%a = shl i32 %x, i32 24 | %v = lshr i32 %a, i32 24", "%v = and i32 %x, i32 255"),
        ("%a = ashr i32 %x, i32 20 | %v = ashr i32 %a, i32 20", "%v = ashr i32 %x, i32 31"),
        ("%a = zext i32 %b | %v = and i32 %a, i32 255", "%v = zext i32 %b"),
        ("%a = zext i32 %b | %v = sext i64 %a", "%v = zext i64 %b"),
        ("%a = shl i32 %x, i32 8 | %z = zext i32 %b | %o = or i32 %a, %z | %v = trunc i8 %o", "%b"),
        (
            "%o = or i32 %x, i32 1 | %s = lshr i32 %o, i32 3 | %v = and i32 %s, i32 7",
            "%s = lshr i32 %x, i32 3 | %v = and i32 %s, i32 7",
        ),
        (
            "%o = or i32 %x, i32 256 | %s = lshr i32 %o, i32 3 | %v = and i32 %s, i32 7",
            "%s = lshr i32 %x, i32 3 | %v = and i32 %s, i32 7",
        ),
        ("%o = or i32 %x, i32 7 | %v = and i32 %o, i32 5", "i32 5"),
        ("%a = sext i32 %b | %v = slt i1 %a, i32 128", "i1 1"),
        ("%a = zext i32 %b | %z = zext i32 %d | %v = slt i1 %a, %z", "%v = ult i1 %b, %d"),
        ("%t = slt i1 %x, %y | %z = zext i32 %t | %v = eq i1 %z, i32 0", "%v = sle i1 %y, %x"),
        ("%v = sle i1 %x, i32 9", "%v = slt i1 %x, i32 10"),
        ("%v = ult i1 %x, i32 1", "%v = eq i1 %x, i32 0"),
        ("%s = select i32 %c, i32 4, i32 9 | %v = ult i1 %s, i32 5", "%c"),
        ("%v = select i32 %c, i32 -1, i32 0", "%v = sext i32 %c"),
        ("%v = index ptr %p, i64 -3 {bytes=4}", "%v = field ptr %p {bytes=-12}"),
        ("%e = index ptr %p, %n {bytes=4} | %v = ptrdiff i64 %e, %p", "%v = shl i64 %n, i64 2"),
        ("%v = fdiv f64 %f, f64 4.0", "%v = fmul f64 %f, f64 0.25"),
        ("%v = fadd f32 f32 16777216.0, f32 1.0", "f32 16777216.0"),
        ("%v = fptrunc f32 f64 1e300", "f32 inf"),
        ("%v = fptosi i8 f64 -128.9", "i8 -128"),
        ("%v = fne i1 f64 nan, f64 nan", "i1 1"),
        ("%v = bitcast i32 f32 -0.0", "i32 0x80000000"),
        ("%v = call i32 @llvm.ctlz.i32, i32 5, i1 1", "i32 29"),
        ("%v = call i32 @llvm.fshl.i32, i32 1, i32 -1, i32 36", "i32 31"),
        ("%v = call i32 @llvm.fshr.i32, i32 1, i32 32, i32 4", "i32 0x10000002"),
        ("%v = call i8 @llvm.bitreverse.i8, i8 6", "i8 0x60"),
        ("%v = call i8 @llvm.smin.i8, i8 6, i8 -1", "i8 -1"),
        ("%v = call i8 @llvm.umin.i8, i8 6, i8 -1", "i8 6"),
        ("%v = call f64 @llvm.ceil.f64, f64 -0.5", "f64 -0.0"),
        (
            "%r = call (i8, i1) @llvm.smul.with.overflow.i8, i8 64, i8 2"
            " | %v = extract i1 %r {index=1}",
            "i1 1",
        ),
    ],
)
def test_algebra(body, expected):
    check("algebra dead-code", body, expected)


@pytest.mark.parametrize(
    "body",
    [
        "%a = add i32 %x, i32 1 | %v = slt i1 %x, %a",
        "%a = mul i32 %x, i32 6 | %v = sdiv i32 %a, i32 6",
        "%a = add i32 %x, i32 1 | %v = sext i64 %a",
        "%v = fadd f64 %f, f64 0.0",
        "%v = fmul f64 %f, f64 0.0",
        "%v = feq i1 %f, %f",
        "%v = fdiv f64 %f, f64 3.0",
        "%v = fdiv f80 f80 1.0, f80 3.0",
        "%v = fadd f80 f80 1.0, f80 1e-18",
        "%v = call f80 @llvm.sqrt.f80, f80 2.0",
        "%v = sitofp f80 i64 9007199254740993",
        "%v = sitofp f32 i64 0x4000004000000001",  # by way of a double it would round down
        "%v = fsub f64 f64 inf, f64 inf",
        "%v = bitcast f32 i32 0x7f800001",
        "%v = fptoui i8 f64 256.0",
    ],
)
def test_what_wraps_or_rounds_stays(body):
    assert_unchanged("simplify algebra", signature_for(body), f"{body} | ret %v", BUILTINS)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (
            "%a = sext i32 %b | %z = zext i32 %d | %m = mul i32 %a, %z | %s = add i32 %m, i32 257"
            " | %v = trunc i8 %s",
            "%m = mul i8 %b, %d | %v = add i8 %m, i8 1",
        ),
        (
            "%a = zext i32 %b | %z = zext i32 %d | %v = xor i32 %a, %z",
            "%o = xor i8 %b, %d | %v = zext i32 %o",
        ),
        (
            "%a = zext i64 %x | %z = zext i64 %y | %v = srem i64 %a, %z",
            "%r = urem i32 %x, %y | %v = zext i64 %r",
        ),
        ("%a = sext i64 %x | %z = sext i64 %y | %v = sdiv i64 %a, %z", None),
        ("%a = zext i32 %b | %s = shl i32 %a, i32 9 | %v = trunc i8 %s", None),
        ("%a = sext i32 %b | %s = lshr i32 %a, i32 1 | %v = trunc i8 %s", None),
    ],
)
def test_narrow(body, expected):
    check("narrow dead-code", body, expected or body)


def test_division_becomes_a_product():
    check(
        "divide dead-code",
        "%v = udiv i32 %x, i32 3",
        "%w = zext i64 %x | %m = mul i64 %w, i64 0xaaaaaaab | %s = lshr i64 %m, i64 33"
        " | %v = trunc i32 %s",
    )


@pytest.mark.parametrize("divisor", [0, -1])
def test_a_division_that_may_trap_stays(divisor):
    body = f"%v = sdiv i32 %x, i32 {divisor}"
    check("divide", body, body)


def check_divisions(bits, divisors, dividends_for):
    codes = ("udiv", "urem", "sdiv", "srem")
    for divisor in divisors:
        steps = [f"%{code} = {code} i{bits} %x, i{bits} {divisor}" for code in codes]
        body = " | ".join([*steps, "ret %udiv, %urem, %sdiv, %srem"])
        text = function_text(f"(i{bits} %x) -> ({', '.join([f'i{bits}'] * 4)})", body)
        before, divided = after("", text), after("divide", text)
        assert set(codes).isdisjoint(op_names(divided.functions["f"]))
        inputs = [[dividend % (1 << bits)] for dividend in dividends_for(divisor)]
        assert outcomes(divided, inputs, "f") == outcomes(before, inputs, "f"), divisor


@pytest.mark.parametrize("bits", [8, 16, 32, 64])
def test_divisions_where_they_are_likeliest_to_err(bits):
    rng, top = random.Random(bits), 1 << bits
    divisors = {2, 3, 7, 10, top // 2, top - 7, *(interesting(rng, bits) for _ in range(8))}

    def dividends_for(divisor):
        ends = [end // divisor * divisor for end in (0, top // 2, top - 1)] + [top // 2]
        return [sign * end + step for end in ends for sign in (1, -1) for step in (-1, 0, 1)]

    check_divisions(bits, sorted(divisors - {0, top - 1}), dividends_for)


@pytest.mark.slow
def test_every_division_of_bytes():
    check_divisions(8, range(1, 255), lambda _: range(256))
