"""Where stock Crystal's backtraces put a call, when that is not where the call is written."""

from __future__ import annotations

from druse.frontends.crystal.context import Context
from druse.frontends.crystal.environment import Datum
from druse.frontends.crystal.export import KIND, Node
from druse.frontends.crystal.types import RECORDS
from druse.ir import ops
from druse.ir.nodes import Position


def note_assignment(cx: Context, target: Node, source: Node, assigned: Datum) -> None:
    """In `x = call`, a scalar result is stored at once, so the call is shown at the `x`."""
    if target[KIND] != "Var" or source[KIND] != "Call" or assigned.type.kind in RECORDS:
        return
    call = cx.block.ops[-1] if cx.block.ops else None  # inside a `rescue`, a new block has begun
    if call and call.code is ops.CALL and assigned.parts == [call]:
        at = call.pos
        if (at.file, at.line) == (cx.pos.file, cx.pos.line):
            call.pos = Position(at.file, at.line, at.column, at.caller, None, cx.pos.column)
