"""Builtins on floats and complex numbers."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import Final

from druse.frontends.c import types
from druse.frontends.c.arithmetic import negate, operate
from druse.frontends.c.context import Context
from druse.frontends.c.conversions import make_complex, parts_of
from druse.frontends.c.literals import long_float
from druse.frontends.c.printed import code_units
from druse.frontends.c.syntax import STRING, Node
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.nodes import TRUE, Value, const
from druse.ir.types import F32, F64, F80, F128, I8, INT_OF_BITS, LONG_FLOATS

_FOR_EACH_WIDTH: Final = re.compile(
    r"(inf|huge_val|nans?|fabs|copysign|creal|cimag|conj|signbit|powi|isnan|isinf)[fl]?"
)
_QUIET_COMPARISONS: Final = {
    "isgreater": ">",
    "isgreaterequal": ">=",
    "isless": "<",
    "islessequal": "<=",
}
_CLASSES: Final = ("isnan", "isinf", "isfinite", "isnormal", "iszero", "issubnormal")
_LEAST_NORMAL: Final = {F32: 2.0**-126, F64: 2.0**-1022}
_LEAST_NORMAL_LONG: Final = Fraction(2) ** -16382
_FRACTION_BITS: Final = {F32: 23, F64: 52, F80: 63, F128: 112}


def lower(cx: Context, call: Node, name: str, arguments: list[Node]) -> Value | None:
    if found := _FOR_EACH_WIDTH.fullmatch(name):
        name = found[1]
    type = cx.type_of(call)
    if name in ("inf", "huge_val"):
        return const(type.scalar, math.inf)
    if name in ("nan", "nans"):
        return _not_a_number(cx, type, arguments[0].unconverted(), name == "nan")
    if name in ("fabs", "copysign", "powi"):
        name = f"{name}.{type.scalar.name}{'.i32' * (name == 'powi')}"
        return cx.intrinsic(name, [type.scalar], *[cx.value(each) for each in arguments])[0]
    if name == "complex":
        return make_complex(cx, type, cx.value(arguments[0]), cx.value(arguments[1]))
    if name in ("creal", "cimag", "conj"):
        real, imaginary = parts_of(cx, cx.value(arguments[0]), cx.type_of(arguments[0]))
        assert imaginary is not None
        if name == "conj":
            return make_complex(cx, type, real, negate(cx, imaginary))
        return real if name == "creal" else imaginary
    if name == "fpclassify":
        *choices, value = [cx.value(each) for each in arguments]
        result = choices[3]
        for index, test in ((4, "iszero"), (2, "isnormal"), (1, "isinf"), (0, "isnan")):
            result = cx.choose(_is_of_class(cx, test, value), choices[index], result)
        return result
    if name == "isinf_sign":
        value = cx.value(arguments[0])
        sign = cx.choose(_sign(cx, value), const(type.scalar, -1), const(type.scalar, 1))
        return cx.choose(_is_of_class(cx, "isinf", value), sign, const(type.scalar, 0))
    answer = _test(cx, name, arguments)
    return None if answer is None else cx.resize(answer, type.scalar)


def _test(cx: Context, name: str, arguments: list[Node]) -> Value | None:
    if name == "signbit":
        return _sign(cx, cx.value(arguments[0]))
    if name in _CLASSES:
        return _is_of_class(cx, name, cx.value(arguments[0]))
    if name not in _QUIET_COMPARISONS and name not in ("islessgreater", "isunordered"):
        return None
    left, right = cx.value(arguments[0]), cx.value(arguments[1])
    if name == "isunordered":
        return cx.apply(ops.OR, cx.apply(ops.FNE, left, left), cx.apply(ops.FNE, right, right))
    if name == "islessgreater":
        return cx.apply(ops.OR, cx.apply(ops.FLT, left, right), cx.apply(ops.FLT, right, left))
    return operate(cx, _QUIET_COMPARISONS[name], types.DOUBLE, left, right)


def _sign(cx: Context, value: Value) -> Value:
    if value.type in LONG_FLOATS:
        held = cx.storage(value.type.size, value.type.size)
        cx.write(held, value)
        return cx.apply_constant(ops.SLT, cx.read(I8, held, value.type.bits // 8 - 1), 0)
    return cx.apply_constant(ops.SLT, cx.reinterpreted(value, INT_OF_BITS[value.type.bits]), 0)


def _is_of_class(cx: Context, name: str, value: Value) -> Value:
    scalar = value.type
    if name == "isnan":
        return cx.apply(ops.FNE, value, value)
    if name == "iszero":
        return cx.apply_constant(ops.FEQ, value, 0)
    (size,) = cx.intrinsic(f"fabs.{scalar.name}", [scalar], value)
    if name in ("isinf", "isfinite"):
        return cx.apply(ops.FEQ if name == "isinf" else ops.FLT, size, const(scalar, math.inf))
    if scalar in LONG_FLOATS:
        least = long_float(cx, scalar, _LEAST_NORMAL_LONG)
    else:
        least = const(scalar, _LEAST_NORMAL[scalar])
    if name == "isnormal":
        return cx.apply(ops.AND, cx.apply(ops.FLE, least, size), _is_of_class(cx, "isfinite", size))
    is_not_zero = cx.apply(ops.XOR, _is_of_class(cx, "iszero", size), TRUE)
    return cx.apply(ops.AND, cx.apply(ops.FLT, size, least), is_not_zero)


def _not_a_number(cx: Context, type: CType, tag: Node, is_quiet: bool) -> Value | None:
    """A constant holds only the plainest NaN, so any other is read from memory."""
    text = bytes(code_units(tag.name)).decode("latin-1") if tag.kind == STRING else "?"
    if not re.fullmatch(r"0[xX][\da-fA-F]+|0[0-7]*|[1-9]\d{0,30}|", text):
        return None
    payload = int(text or "0", 16 if text[1:2] in ("x", "X") else 8 if text[:1] == "0" else 10)
    if is_quiet and not payload:
        return const(type.scalar, math.nan)
    quiet = 1 << _FRACTION_BITS[type.scalar] - 1
    fraction = payload % quiet | quiet * is_quiet or quiet >> 1
    bits = (1 << type.scalar.bits - 1) - 2 * quiet | fraction
    size = type.scalar.size
    return cx.read(type.scalar, cx.unit.constant(bits.to_bytes(size, "little"), size))
