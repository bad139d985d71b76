"""Operators on complex numbers. An operand that is real has no imaginary part to lose signs in."""

from __future__ import annotations

from druse.frontends.c import pieces, types
from druse.frontends.c.abi.signatures import Signature
from druse.frontends.c.arithmetic import negate, operate
from druse.frontends.c.context import Context
from druse.frontends.c.conversions import convert, make_complex, parts_of
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.nodes import Block, Value, const
from druse.target.libgcc import MODES

Parts = tuple[Value, Value | None]


def parts_as(cx: Context, value: Value, source: CType, type: CType) -> Parts:
    """Converted for an operation in the complex `type`."""
    wanted = type if source.kind == types.COMPLEX else type.target
    return parts_of(cx, convert(cx, value, source, wanted), wanted)


def operate_on_complex(cx: Context, operator: str, type: CType, left: Parts, right: Parts) -> Value:
    part = type.target
    zero = const(part.scalar, 0)
    (a, b), (c, d) = left, right

    def apply(operator: str, left: Value, right: Value) -> Value:
        return operate(cx, operator, part, left, right)

    if operator in ("==", "!="):
        both = apply(operator, a, c), apply(operator, b or zero, d or zero)
        return cx.apply(ops.AND if operator == "==" else ops.OR, *both)
    if d is None:
        scaled = operator in "*/" and b is not None
        imaginary = apply(operator, b, c) if scaled and b is not None else b or zero
        return make_complex(cx, type, apply(operator, a, c), imaginary)
    if operator in "+-":
        alone = d if operator == "+" else negate(cx, d)
        return make_complex(cx, type, apply(operator, a, c), apply(operator, b, d) if b else alone)
    if operator == "*" and b is None:
        return make_complex(cx, type, apply("*", a, c), apply("*", a, d))
    b = b or zero
    if operator == "*":
        real = apply("-", apply("*", a, c), apply("*", b, d))
        product = make_complex(cx, type, real, apply("+", apply("*", a, d), apply("*", b, c)))
        if part.kind == types.FLOAT:  # infinities give NaN above, and libgcc sorts those out
            doubtful, done = Block(), Block()
            cx.branch(apply("!=", real, real), doubtful, done)
            cx.start(doubtful)
            cx.put(product, _call_libgcc(cx, "mul", part, [a, b, c, d]), type)
            cx.enter(done)
        return product
    if part.kind == types.FLOAT:
        return _call_libgcc(cx, "div", part, [a, b, c, d])
    norm = apply("+", apply("*", c, c), apply("*", d, d))
    real = apply("/", apply("+", apply("*", a, c), apply("*", b, d)), norm)
    imaginary = apply("/", apply("-", apply("*", b, c), apply("*", a, d)), norm)
    return make_complex(cx, type, real, imaginary)


def _call_libgcc(cx: Context, action: str, part: CType, args: list[Value]) -> Value:
    signature = Signature(cx.unit.machine, types.complex_of(part), [part] * len(args))
    callee = cx.unit.library_with(f"__{action}{MODES[part.scalar][0]}c3", signature)
    return pieces.call(cx, callee, signature, args)
