"""Follows which cells are sure to be young: made since the last point at which a tally may run.

The words of a young cell hold no counts yet, so a store to one gives none up and logs nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Final

from druse.ir import ops
from druse.ir.flow import predecessors, reverse_postorder
from druse.ir.nodes import Block, Function, Op, Value

_MAKING: Final = frozenset({ops.RC_ALLOC, ops.ARENA_ALLOC})


def newest_cells(function: Function) -> Iterator[tuple[Op, Value | None]]:
    """Each operation, with the cell that is sure to be young when it starts, if any.

    There is at most one, since every allocation may tally. A loop's header starts with none.
    """
    order = reverse_postorder(function)
    sources = predecessors(order)
    at_end: dict[Block, Value | None] = {}
    for block in order:
        arriving = {at_end.get(source) for source in sources[block]}
        newest = arriving.pop() if len(arriving) == 1 else None
        for op in block.ops:
            yield op, newest
            if op.code in _MAKING and op.attr.layout:
                newest = op
            elif _may_tally(op) or op.code is ops.LANDING:
                newest = None
        at_end[block] = newest


def _may_tally(op: Op) -> bool:
    if op.code is ops.CALL and isinstance(op.args[0], Function) and op.args[0].contract:
        return False
    return bool(op.code.effects & ops.TALLIES) or op.code is ops.ASM
