"""Arithmetic, comparisons and conversions, all in one program."""

import pytest

# The operation and its result type, its operands, and the constant that it should give.
CASES = [
    ("add i8", "i8 200, i8 100", "44"),
    ("sub i128", "i128 0, i128 1", "-1"),
    ("mul i16", "i16 300, i16 300", "24464"),
    ("sdiv i32", "i32 -7, i32 2", "-3"),
    ("udiv i8", "i8 -7, i8 2", "124"),
    ("srem i64", "i64 -7, i64 2", "-1"),
    ("urem i128", "i128 -1, i128 10", "5"),
    ("shl i128", "i128 1, i128 100", str(1 << 100)),
    ("lshr i8", "i8 -128, i8 7", "1"),
    ("ashr i32", "i32 -8, i32 2", "-2"),
    ("and i32", "i32 12, i32 10", "8"),
    ("or i64", "i64 12, i64 10", "14"),
    ("xor i1", "i1 1, i1 1", "0"),
    ("sadd.checked i8", "i8 -100, i8 100", "0"),
    ("uadd.checked i8", "i8 100, i8 100", "200"),
    ("ssub.checked i16", "i16 1, i16 2", "-1"),
    ("usub.checked i8", "i8 200, i8 100", "100"),
    ("smul.checked i128", "i128 -2, i128 3", "-6"),
    ("umul.checked i8", "i8 15, i8 17", "255"),
    ("fadd f32", "f32 0.1, f32 0.2", "0.3"),
    ("fsub f80", "f80 1.5, f80 4.0", "-2.5"),
    ("fmul f64", "f64 inf, f64 -1.0", "-inf"),
    ("fdiv f64", "f64 1.0, f64 8.0", "0.125"),
    ("fneg f64", "f64 0.0", "-0.0"),
    ("eq i1", "ptr 0, ptr 8", "0"),
    ("ne i1", "i1 0, i1 1", "1"),
    ("slt i1", "i8 -1, i8 0", "1"),
    ("sle i1", "i8 0, i8 -1", "0"),
    ("ult i1", "ptr -1, ptr 0", "0"),
    ("ule i1", "i8 0, i8 -1", "1"),
    ("feq i1", "f64 nan, f64 nan", "0"),
    ("fne i1", "f32 nan, f32 nan", "1"),
    ("flt i1", "f64 nan, f64 1.0", "0"),
    ("fle i1", "f80 1.0, f80 1.0", "1"),
    ("select f64", "i1 0, f64 1.0, f64 2.0", "2.0"),
    ("trunc i1", "i32 2", "0"),
    ("zext i64", "i8 -1", "255"),
    ("sext i128", "i1 1", "-1"),
    ("fptrunc f32", "f64 1e300", "1e300"),
    ("fptrunc f64", "f80 5e-324", "5e-324"),
    ("fpext f80", "f32 -inf", "-inf"),
    ("fptosi i32", "f64 -2.9", "-2"),
    ("fptoui i64", "f64 1e19", str(10**19)),
    ("sitofp f32", "i8 -1", "-1.0"),
    ("uitofp f64", "i8 -1", "255.0"),
    ("ptrtoint i64", "ptr 4096", "4096"),
    ("inttoptr ptr", "i64 -8", "-8"),
    ("bitcast i32", "f32 1.0", "0x3f800000"),
    ("bitcast ptr", "f64 1.0", "0x3ff0000000000000"),
    ("bitcast f64", "ptr 0x4000000000000000", "2.0"),
    ("bitcast ptr", "i64 5", "5"),
    ("bitcast i64", "ptr 5", "5"),
    ("index ptr", "ptr 0, i64 3 {bytes=4}", "12"),
]


def case_text(number, operation, operands, expected):
    """A function that takes its operands at run time, and the lines of `main` that check it."""
    operands, brace, attributes = operands.partition(" {")
    types = [operand.split()[0] for operand in operands.split(", ")]
    result = operation.split()[1]
    arguments = [f"%a{i}" for i in range(len(types))] + ["@abort"] * ("checked" in operation)
    function = f"""
global @expected{number} size 16 align 16 {{ 0: {result} {expected} }}
global @actual{number} size 16 align 16
func @f{number}({", ".join(f"{t} %a{i}" for i, t in enumerate(types))}) -> {result} [exported] {{
entry:
  %result = {operation} {", ".join(arguments)}{brace}{attributes}
  ret %result
}}"""
    check = f"""
  %r{number} = call {result} @f{number}, {operands} {{no_inline=true}}
  store @actual{number}, %r{number}
  %d{number} = call i32 @memcmp, @actual{number}, @expected{number}, i64 16
  call i32 @printf, @format, %d{number} {{fixed=1}}"""
    return function, check


@pytest.fixture(scope="module")
def differences(link, level, backend):
    functions, checks = zip(*(case_text(n, *case) for n, case in enumerate(CASES)), strict=True)
    text = f"""module hir
func @printf(ptr) -> i32 [variadic]
func @abort() [no_return]
func @memcmp(ptr, ptr, i64) -> i32
global @format size 4 align 1 [constant] {{ 0: "%d " }}
{"".join(functions)}
func @main() -> i32 [exported] {{
entry:{"".join(checks)}
  ret i32 0
}}
"""
    return link(text, level=level, backend=backend).run().stdout.split()


def test_every_result(differences):
    assert [case for case, d in zip(CASES, differences, strict=True) if d != b"0"] == []
