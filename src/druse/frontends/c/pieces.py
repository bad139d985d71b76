"""Takes values apart into the scalars that carry them across a call, and puts them together."""

from __future__ import annotations

from collections.abc import Sequence

from druse.frontends.c import types
from druse.frontends.c.abi.passing import Passing, padded_size
from druse.frontends.c.abi.signatures import Signature
from druse.frontends.c.context import NO_VALUE, Context
from druse.ir.attributes import Call
from druse.ir.nodes import Value, const


def split(cx: Context, value: Value, passing: Passing) -> list[Value]:
    padding: list[Value] = [const(each, 0) for each in passing.padding]
    return padding + _carriers(cx, value, passing)


def _carriers(cx: Context, value: Value, passing: Passing) -> list[Value]:
    type, pieces = passing.type, passing.pieces
    if pieces is None:
        return [cx.spill(value, type).base if passing.word else cx.copied(value, type)]
    if not type.is_in_memory and len(pieces) == 1:
        return [_as_carrier(cx, value, passing, False)]
    value = cx.spill(value, type).base
    if padded_size(type, pieces) > type.size:
        padded = cx.storage(padded_size(type, pieces), type.align)
        cx.clear(padded, padded_size(type, pieces))
        cx.copy(padded, value, type)
        value = padded
    return [cx.read(carrier, value, offset) for offset, carrier in pieces]


def joined(cx: Context, parts: Sequence[Value], passing: Passing, name: str = "") -> Value:
    type, pieces = passing.type, passing.pieces
    parts = parts[len(passing.padding) :]
    if pieces is None:
        return cx.value_at(parts[0], type)
    if not type.is_in_memory and len(pieces) == 1:
        return _as_carrier(cx, parts[0], passing, True)
    held = cx.storage(padded_size(type, pieces), type.align, name * type.is_in_memory)
    for (offset, _), part in zip(pieces, parts, strict=True):
        cx.write(held, part, offset)
    return cx.value_at(held, type)


def _as_carrier(cx: Context, value: Value, passing: Passing, is_back: bool) -> Value:
    """A scalar may travel as a wider integer, or as its bits."""
    type = passing.type
    wanted = type.scalar if is_back else passing.params[-1][0]
    if type.is_integer:
        return cx.resize(value, wanted, type.is_signed)
    return cx.reinterpreted(value, wanted)


def call(
    cx: Context, callee: Value, signature: Signature, values: Sequence[Value], fixed: int = -1
) -> Value:
    """If the signature has a buffer, that is the last of `values`."""
    returned = signature.returned
    args = [cx.temporary(returned.type)] if returned.pieces is None else []
    for value, passing in zip(values, signature.arguments, strict=False):
        args += split(cx, value, passing)
    args += values[len(signature.arguments) :]
    passings = tuple([how for _, how in signature.params])
    how = Call(fixed=fixed, passing=passings if any(passings) else ())
    parts = cx.invoke(callee, args, signature.result, how)
    if returned.type.kind == types.NOTHING:
        return NO_VALUE
    return joined(cx, args if returned.pieces is None else parts, returned)
