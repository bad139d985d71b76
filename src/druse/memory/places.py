"""Names sites and places in the messages of the plan's checkers."""

from __future__ import annotations

from druse.ir.nodes import Op, Position


def describe_site(allocation: Op) -> str:
    return f"the {allocation.attr.type or 'object'} made at {describe_place(allocation.pos)}"


def describe_place(position: Position | None) -> str:
    named = []
    while position is not None:
        if position.file:
            named.append(repr(position))
        position = position.caller
    if not named:
        return "an unknown place"
    return named[0] if named[0] == named[-1] else f"{named[0]} (inlined at {named[-1]})"
