"""Checks, without running it, that no path of a planned module releases more than it owns.

It reads only the MIR, so it shares no conclusion with the escape analysis.
"""

from __future__ import annotations

from collections.abc import Iterator

from druse.analysis.alias import base_of
from druse.ir import ops
from druse.ir.attributes import Site
from druse.ir.nodes import Block, Function, Module, Op, Value
from druse.memory.barriers import is_synchronising, writes_pointers
from druse.memory.counting import LAYOUT_TABLE
from druse.memory.places import describe_place, describe_site
from druse.memory.young import newest_cells, quiet_functions


def first_fault(module: Module) -> str | None:
    quiet = quiet_functions(module)
    for function in module.defined():
        faults = list(_region_faults(function))
        if LAYOUT_TABLE in module.globals:
            faults += _count_faults(function, quiet)
        for op, text in faults:
            return f"'{op.code.name}' at {describe_place(op.pos)} in {function.name} {text}"
    return None


def _region_faults(function: Function) -> Iterator[tuple[Op, str]]:
    """A function owns the regions that it opens, from there until it closes them."""
    own = frozenset(op for op in function.blocks[0].ops if op.code is ops.REGION_OPEN)
    states: dict[Block, frozenset[Value]] = {function.blocks[0]: frozenset()}
    pending = [function.blocks[0]]
    while pending:
        block = pending.pop()
        closed = states[block]
        for op in block.ops:
            if closed and not closed.isdisjoint(op.args):
                yield op, "uses a region that is already closed"
            elif op.code in (ops.REGION_RESET, ops.REGION_CLOSE) and op.args[0] not in own:
                yield op, "frees a region that the function only borrows"
            elif op.code is ops.REGION_CLOSE:
                closed |= {op.args[0]}
            elif op.code is ops.RET and closed != own:
                yield op, "leaves a region open"
        for target in block.successors:
            if target not in states:
                states[target] = closed
                pending.append(target)
            elif states[target] != closed:
                yield block.ops[-1], "joins a path on which other regions are closed"


def _count_faults(function: Function, quiet: set[Function]) -> Iterator[tuple[Op, str]]:
    """A word written with no count would give one up, when it dies, that it never took."""
    for op, newest in newest_cells(function, quiet):
        if not writes_pointers(op) or is_synchronising(op):
            continue
        base = base_of(op.args[0])
        if not isinstance(base, Op) or not isinstance(base.attr, Site):
            continue
        if base.code is not ops.STACK_ALLOC and (base is not newest or base.attr.atomic):
            yield op, f"writes a reference into {describe_site(base)} without counting it"
