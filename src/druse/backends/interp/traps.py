"""The ways in which a program stops early, and where in its source it was.

Generated code keeps no record of its position. Each line of it stands for one operation, so
Python's own frames tell where the program is.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from enum import Enum
from itertools import groupby, islice
from types import FrameType, TracebackType
from typing import Final, NamedTuple

from druse.ir.nodes import NOWHERE, Function, Position

LISTINGS: Final = "listings"  # in the globals of generated code: a Listing for each file name
_FRAMES_KEPT: Final = 200
_FRAMES_SHOWN: Final = 10


class Kind(Enum):
    NULL = "null access"
    OUT_OF_BOUNDS = "out-of-bounds access"
    USE_AFTER_FREE = "use after free"
    USE_AFTER_RETURN = "use after return"
    DOUBLE_FREE = "double free"
    INVALID_FREE = "invalid free"
    WILD = "wild pointer"
    READ_ONLY = "write to a constant"
    DIVISION_BY_ZERO = "division by zero"
    DIVISION_OVERFLOW = "division overflow"
    UNREACHABLE = "unreachable code"
    TRAP = "trap"
    UNCAUGHT = "jump to nowhere"
    STACK_OVERFLOW = "stack overflow"
    OUT_OF_MEMORY = "out of memory"
    STEP_LIMIT = "step limit"
    UNSUPPORTED = "unsupported"


class Listing:
    """What is known of one generated function."""

    __slots__ = ("_by_instruction", "frame_bytes", "function", "lines")

    def __init__(self, function: Function, lines: list[Position], frame_bytes: int) -> None:
        self.function = function
        self.lines = lines
        self.frame_bytes = frame_bytes
        self._by_instruction: dict[int, Position] = {}

    def position(self, frame: FrameType) -> Position:
        # Python finds a line by a linear search.
        found = self._by_instruction.get(frame.f_lasti)
        if found is None:
            found = self._by_instruction[frame.f_lasti] = self.lines[(frame.f_lineno or 1) - 1]
        return found


class Call(NamedTuple):
    function: str
    position: Position


class Trap(Exception):
    """A fault in the program, a limit, or something that the interpreter cannot run."""

    def __init__(self, kind: Kind, detail: str, notes: Iterable[str] = ()) -> None:
        super().__init__(f"{kind.value}: {detail}")
        self.kind = kind
        self.notes = list(notes)
        self.calls = recent_calls()

    @property
    def position(self) -> Position:
        return next((call.position for call in self.calls if call.position.file), NOWHERE)

    def thrown_by(self, error: BaseException) -> Trap:
        """Takes its place from an exception that has left the program's frames."""
        path: list[TracebackType] = []
        step = error.__traceback__
        while step is not None:
            path.append(step)
            step = step.tb_next
        calls = (
            call
            for step in reversed(path)
            if (listing := listing_of(step.tb_frame))
            for call in _inlined_calls(listing.function, listing.lines[step.tb_lineno - 1])
        )
        self.calls = list(islice(calls, _FRAMES_KEPT))
        return self

    def report(self) -> str:
        place = f"{self.position}: " if self.position.file else ""
        runs = [(line, len(list(run))) for line, run in groupby(map(_describe, self.calls))]
        lines = [f"Error: {place}{self}", *self.notes]
        for line, count in runs[:_FRAMES_SHOWN]:
            lines.append(line if count == 1 else f"{line}, repeatedly")
        if len(runs) > _FRAMES_SHOWN or len(self.calls) == _FRAMES_KEPT:
            lines.append("...")
        return "\n  ".join(lines)


class Exit(Exception):
    """The program called `exit` or the like. A negative status is the signal that ends it."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status


class Unwind(Exception):
    """The program's own exception, on its way to a `landing`."""

    def __init__(self, record: int) -> None:
        self.landing = (record, 0)  # no personality runs, so none gives a type id


class LongJump(Exception):
    """On its way to the activation that called `setjmp`."""

    def __init__(self, activation: int, label: int, value: int) -> None:
        self.activation = activation
        self.label = label
        self.value = value


def listing_of(frame: FrameType) -> Listing | None:
    listings: dict[str, Listing] | None = frame.f_globals.get(LISTINGS)
    return None if listings is None else listings.get(frame.f_code.co_filename)


def current_position() -> Position:
    """That of the operation being run."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        if listing := listing_of(frame):
            return listing.position(frame)
        frame = frame.f_back
    return NOWHERE


def describe_position(position: Position) -> str:
    named = [call.position for call in _chain("", position) if call.position.file]
    if not named:
        return "an unknown place"
    return f"{named[0]}" if len(named) == 1 else f"{named[0]} (inlined at {named[-1]})"


def recent_calls() -> list[Call]:
    """The innermost of those that are unfinished, innermost first."""
    return list(islice(_active_calls(), _FRAMES_KEPT))


def is_inside(prefix: str) -> bool:
    """Whether an unfinished call is of a function whose name starts so."""
    return any(call.function.startswith(prefix) for call in _active_calls())


def _active_calls() -> Iterator[Call]:
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        if listing := listing_of(frame):
            yield from _inlined_calls(listing.function, listing.position(frame))
        frame = frame.f_back


def _inlined_calls(function: Function, position: Position) -> Iterator[Call]:
    return _chain(function.source_name or function.name, position)


def _chain(outermost: str, position: Position) -> Iterator[Call]:
    link = position.caller
    while link is not None:
        if link.callee is not None:
            yield Call(link.callee.name or link.callee.symbol, position)
            position = link
        link = link.caller
    yield Call(outermost, position)


def _describe(call: Call) -> str:
    return f"in {call.function}" + (f" at {call.position}" if call.position.file else "")
