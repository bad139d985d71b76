"""Follows which cells are sure to be young: made since the last point at which a tally may run.

The words of a young cell hold no counts yet, so a store to one gives none up and logs nothing.
"""

from __future__ import annotations

from collections.abc import Container, Iterator
from typing import Final

from druse.analysis.call_graph import reachable
from druse.ir import ops
from druse.ir.flow import predecessors, reverse_postorder
from druse.ir.nodes import Block, Function, Module, Op, Value

_MAKING: Final = frozenset({ops.RC_ALLOC, ops.ARENA_ALLOC})


def quiet_functions(module: Module) -> set[Function]:
    """The defined functions in which no tally can run, if they return."""
    functions = module.defined()
    callers: dict[Function, list[Function]] = {}
    loud: list[Function] = []
    for function in functions:
        for op in function.ops():
            callee = op.args[0] if op.code is ops.CALL else None
            if not isinstance(callee, Function):
                loud += [function] * _may_tally(op, ())
            elif "no_return" in callee.flags:
                continue
            elif callee.blocks:
                callers.setdefault(callee, []).append(function)
            else:
                loud += [function] * _may_tally(op, ())
    reached = reachable(set(loud), lambda each: callers.get(each, ()))
    return set(functions) - reached


def newest_cells(
    function: Function, quiet: Container[Function] = ()
) -> Iterator[tuple[Op, Value | None]]:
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
            elif _may_tally(op, quiet):
                newest = None
        at_end[block] = newest


def _may_tally(op: Op, quiet: Container[Function]) -> bool:
    if op.code is ops.CALL and isinstance(callee := op.args[0], Function):
        return not callee.contract and callee not in quiet
    return bool(op.code.effects & ops.TALLIES) or op.code is ops.ASM or op.code is ops.LANDING
