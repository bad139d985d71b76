"""Converts values between C's types."""

from __future__ import annotations

import struct
from typing import Final

from druse.frontends.c import types
from druse.frontends.c.context import NO_VALUE, Context
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.integers import exact_float
from druse.ir.nodes import Const, Op, Value, const
from druse.ir.types import F32, I1, I8, PTR, V128, Type
from druse.target.machines import I686

_BELOW_SINGLE_OVERFLOW: Final = 1e38


def value_as(cx: Context, node: Node, type: CType) -> Value:
    return convert(cx, cx.value(node), cx.type_of(node), type)


def convert(cx: Context, value: Value, source: CType, target: CType) -> Value:
    have, want = source.kind, target.kind
    if want == types.INTEGER and source.is_integer:
        return cx.resize(value, target.scalar, source.is_signed)
    if want == types.NOTHING:
        return NO_VALUE
    if want == types.POINTER and (value.type is PTR and have != types.COMPLEX):
        return value
    if source is target:
        return value
    if want == types.BOOL:
        return value if have == types.BOOL else cx.resize(truth(cx, value, source), I8)
    if want == types.RECORD:
        is_same = source.identity == target.identity or not target.is_union
        return value if is_same else _in_union(cx, value, source, target)
    if want == types.VECTOR or have == types.VECTOR:
        return reinterpret(cx, value, source, target)
    if want == types.COMPLEX:
        part = target.target
        real, imaginary = parts_of(cx, value, source)
        kind = source.target if have == types.COMPLEX else source
        other = const(part.scalar, 0) if imaginary is None else convert(cx, imaginary, kind, part)
        return make_complex(cx, target, convert(cx, real, kind, part), other)
    if have == types.COMPLEX:
        return convert(cx, cx.read(source.target.scalar, value), source.target, target)
    return _between_scalars(cx, value, source, target)


def _between_scalars(cx: Context, value: Value, source: CType, target: CType) -> Value:
    scalar = target.scalar
    if scalar is PTR:
        return cx.reinterpreted(cx.resize(value, cx.word, source.is_signed), PTR)
    if value.type is PTR:
        if target.is_in_memory:
            return value
        is_signed = cx.unit.machine is I686  # as gcc extends an address there
        return cx.resize(cx.reinterpreted(value, cx.word), scalar, is_signed)
    if not scalar.is_float:
        return cx.emit(ops.FPTOSI if target.is_signed else ops.FPTOUI, scalar, [value])
    if value.type.is_float:
        return resized_float(cx, value, scalar)
    if isinstance(value, Const) and (exact := exact_float(value, scalar, source.is_signed)):
        return exact
    return cx.emit(ops.SITOFP if source.is_signed else ops.UITOFP, scalar, [value])


def resized_float(cx: Context, value: Value, scalar: Type) -> Value:
    if value.type is scalar:
        return value
    if isinstance(value, Const) and scalar is not F32:
        return const(scalar, value.value)
    if isinstance(value, Const) and abs(value.value) < _BELOW_SINGLE_OVERFLOW:
        return const(scalar, struct.unpack("f", struct.pack("f", value.value))[0])
    return cx.emit(ops.FPEXT if scalar.bits > value.type.bits else ops.FPTRUNC, scalar, [value])


def reinterpret(cx: Context, value: Value, source: CType, target: CType) -> Value:
    """The same bytes as another type."""
    if source.scalar is V128 and target.scalar is V128:
        return value
    return cx.value_at(cx.spill(value, source).base, target)


def _in_union(cx: Context, value: Value, source: CType, union: CType) -> Value:
    held = cx.temporary(union)
    cx.clear(held, union.size)
    cx.put(held, value, source)
    return held


def truth(cx: Context, value: Value, type: CType) -> Value:
    """An i1 that says whether the value is not zero."""
    if type.kind == types.COMPLEX:
        part = type.target
        real, imaginary = (cx.read(part.scalar, value, at) for at in (0, part.size))
        return cx.apply(ops.OR, truth(cx, real, part), truth(cx, imaginary, part))
    if isinstance(value, Const):
        return const(I1, value.value != 0)
    if isinstance(value, Op) and value.code is ops.ZEXT and value.args[0].type is I1:
        return value.args[0]
    return cx.apply_constant(ops.FNE if value.type.is_float else ops.NE, value, 0)


def parts_of(cx: Context, value: Value, type: CType) -> tuple[Value, Value | None]:
    """The real part, and the imaginary one if the type has one."""
    if type.kind != types.COMPLEX:
        return value, None
    part = type.target
    return cx.read(part.scalar, value), cx.read(part.scalar, value, part.size)


def make_complex(cx: Context, type: CType, real: Value, imaginary: Value) -> Value:
    held = cx.temporary(type)
    cx.write(held, real)
    cx.write(held, imaginary, type.target.size)
    return held
