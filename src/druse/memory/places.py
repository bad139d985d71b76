"""Names sites and places in reports and in the messages of the plan's checkers."""

from __future__ import annotations

from collections.abc import Iterator

from druse.ir.nodes import Op, Position


def describe_site(allocation: Op) -> str:
    return f"the {allocation.attr.type or 'object'} made at {describe_place(allocation.pos)}"


def named_positions(position: Position | None) -> Iterator[Position]:
    """Those in the chain of inlined calls that have a file, innermost first."""
    while position is not None:
        if position.file:
            yield position
        position = position.caller


def describe_place(position: Position | None) -> str:
    named = [repr(each) for each in named_positions(position)]
    if not named:
        return "an unknown place"
    return named[0] if named[0] == named[-1] else f"{named[0]} (inlined at {named[-1]})"
