"""Puts a source location on each instruction of a function.

Unoptimised code also gets markers: instructions whose only purpose is to give a line an address.
"""

from __future__ import annotations

from collections.abc import Callable

from druse.backends.llvm.debug_info import Locations
from druse.backends.llvm.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Op, Position


class LineMarker:
    def __init__(self, writer: Writer, locations: Locations) -> None:
        self._writer = writer
        self._locations = locations
        self._adds_markers = not writer.optimised and "naked" not in writer.function.flags
        self._entered: set[Position | None] = {None}
        self._after_call = ""
        self._prologue = _prologue(writer.order[0].ops)

    def translate(self, op: Op, translator: Callable[[Writer, Op], None]) -> None:
        writer, code = self._writer, op.code
        if code is ops.DECLARE:
            translator(writer, op)
            return
        if op in self._prologue:
            location = self._locations.of_prologue()
        elif code is ops.CALL:
            location = self._locations.of_transfer(op.pos, op.args[0])
        elif code is ops.UNREACHABLE and self._after_call:
            location = self._after_call
        else:
            location = self._locations.of(op.pos)
        self._after_call = location if code is ops.CALL else ""

        if self._adds_markers and op.pos not in self._entered and code is not ops.LANDING:
            self._mark_inlined_calls(op.pos)
        lines = writer.lines
        start = len(lines)
        if start == 1 and self._adds_markers and code in (ops.LOAD, ops.STORE):
            # A fault at a function's very first address is blamed on what lies before it.
            writer.emit(writer.marker())
        translator(writer, op)
        if code is ops.CALL and self._adds_markers and not op.targets and not op.attr.tail:
            # A backtrace looks up the return address, so that must still be on the call's line.
            writer.emit(writer.marker())
        for index in range(start, len(lines)):
            if lines[index][-1] != ":":
                lines[index] += location

    def _mark_inlined_calls(self, position: Position) -> None:
        """A line that only calls an inlined function would have nowhere to hold a breakpoint."""
        calls = []
        link: Position | None = position
        while link is not None and link not in self._entered:
            self._entered.add(link)
            if link.callee is not None and self._locations.is_users(link):
                calls.append(link)
            link = link.caller
        for call in reversed(calls):
            self._writer.emit(self._writer.marker() + self._locations.of_call(call))


def _prologue(entry: list[Op]) -> frozenset[Op]:
    """What puts the arguments in place. A breakpoint on the function stops after it."""
    end = 0
    for index, op in enumerate(entry):
        if op.code is ops.DECLARE and op.attr.argument and op.pos.caller is None:
            end = index
    return frozenset(entry[:end])
