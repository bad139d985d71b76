"""Reads a position's chain of callers as the frames that a backtrace shows."""

from __future__ import annotations

from typing import NamedTuple

from druse.ir.attributes import Callee
from druse.ir.nodes import Position


class Frame(NamedTuple):
    """One inlined function, and the place that it has reached."""

    function: Callee
    file: str
    line: int
    column: int


def inlined_frames(position: Position) -> list[Frame]:
    """Innermost first, and without the frame of the function that holds the code."""
    frames = []
    reached = None
    link: Position | None = position
    while link is not None:
        if link.callee is not None:
            place = reached or link.callee
            column = (reached and reached.return_column) or place.column
            frames.append(Frame(link.callee, place.file, place.line, column))
            reached = None
        if reached is None and link.file:
            reached = link
        link = link.caller
    return frames


def return_position(call: Position) -> Position:
    """Where a backtrace shows the call that is made at `call`."""
    return Position(call.file, call.line, call.return_column or call.column, call.caller)


def outermost_call(position: Position) -> Position | None:
    """The inlined call, in the function that holds the code, that `position` lies within."""
    found = None
    link: Position | None = position
    while link is not None:
        if link.callee is not None:
            found = link
        link = link.caller
    return found
