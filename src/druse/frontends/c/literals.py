"""Numbers and strings as they are written."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import Final

from druse.frontends.c.context import Context, Place
from druse.frontends.c.conversions import make_complex
from druse.frontends.c.printed import code_units
from druse.frontends.c.syntax import Node
from druse.ir.nodes import Value, const
from druse.ir.types import F80, LONG_FLOATS, Type

_HEXADECIMAL: Final = re.compile(r"0x([\da-f]*)\.?([\da-f]*)p([-+]?\d+)")
_DECIMAL: Final = re.compile(r"(\d*)\.?(\d*)(?:e([-+]?\d+))?")
_BIAS: Final = 16383
_INFINITE: Final = 0x7FFF
_FAR_OUT_OF_RANGE: Final = 20_000  # as a power of two or ten


def number(cx: Context, node: Node) -> Value:
    """Anything that clang can evaluate."""
    value = node.evaluated()
    if value is None:
        raise node.unsupported("this constant")
    return const(cx.type_of(node).scalar, value)


def floating(cx: Context, node: Node) -> Value:
    rounded = number(cx, node)
    if rounded.type not in LONG_FLOATS:
        return rounded
    exact = _exact_value(node.first_token().lower().replace("'", ""))
    nearest = node.evaluated()
    if math.isfinite(nearest) and Fraction(nearest) == exact:
        return rounded
    return long_float(cx, rounded.type, exact)


def long_float(cx: Context, type: Type, value: Fraction) -> Value:
    """The nearest number of that type, to one that is not negative."""
    return cx.read(type, cx.unit.constant(_nearest(type, value).to_bytes(16, "little"), 16))


def imaginary(cx: Context, node: Node) -> Value:
    value = cx.value(node.children[0])
    return make_complex(cx, cx.type_of(node), const(value.type, 0), value)


def string_bytes(cx: Context, node: Node) -> bytes:
    """Without the final zero."""
    width = cx.type_of(node).target.size
    units = code_units(node.name)
    if width == 1:
        return bytes(units)
    return b"".join(
        [
            chr(unit).encode("utf-16-le") if unit >> 8 * width else unit.to_bytes(width, "little")
            for unit in units
        ]
    )


def string(cx: Context, node: Node) -> Place:
    type = cx.type_of(node)
    return Place(cx.unit.constant(string_bytes(cx, node), type.align, type.size), type)


def _exact_value(text: str) -> Fraction:
    if found := _HEXADECIMAL.match(text):
        digits, base, power = int(found[1] + found[2], 16), 2, int(found[3]) - 4 * len(found[2])
    else:
        found = _DECIMAL.match(text)
        assert found is not None
        digits, base, power = 0, 10, int(found[3] or 0) - len(found[2])
        for digit in found[1] + found[2]:  # `int` refuses very long numbers
            digits = digits * 10 + int(digit)
    limit = _FAR_OUT_OF_RANGE + 4 * len(text)
    return digits * Fraction(base) ** max(-limit, min(power, limit))


def _nearest(type: Type, value: Fraction) -> int:
    """Both formats have 15 bits of exponent. Only x87's stores the leading one."""
    point = 63 if type is F80 else 112
    power = value.numerator.bit_length() - value.denominator.bit_length()
    power = max(power - (value < Fraction(2) ** power), 1 - _BIAS)
    significand = round(value / Fraction(2) ** (power - point))
    if significand >> point + 1:
        significand, power = significand >> 1, power + 1
    exponent = power + _BIAS if significand >> point else 0
    if exponent >= _INFINITE:
        exponent, significand = _INFINITE, 1 << point
    width = type.bits - 16
    return exponent << width | significand & (1 << width) - 1
