"""Marks the objects that code may use in ways that escape analysis or counts cannot follow."""

from __future__ import annotations

from druse.frontends.crystal.context import Context
from druse.frontends.crystal.environment import Datum
from druse.ir import ops
from druse.ir.nodes import NULL, Const, Value
from druse.ir.types import PTR, VOID


def share(cx: Context, address: Value) -> None:
    if not isinstance(address, Const):
        cx.emit(ops.SHARE, VOID, [address])


def expose(cx: Context, address: Value, may_hold_pointers: bool) -> None:
    if address is not NULL:
        cx.emit(ops.EXPOSE, VOID, [address])
    if may_hold_pointers:
        share(cx, address)


def share_with_c(cx: Context, datum: Datum) -> None:
    """For a value put where C finds it. Of Crystal's types, C gets only pointers and its own."""
    if datum.type.has_pointers and (datum.type.kind == "pointer" or datum.type.is_extern):
        for part in datum.parts:
            if part.type is PTR:
                share(cx, part)
