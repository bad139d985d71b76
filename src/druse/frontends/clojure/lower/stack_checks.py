"""Throws StackOverflowError where the JVM would, though only much deeper.

A recursion passes through the code in some closure's table, or else is a cycle of direct calls.
Only the library's own cycles go unchecked.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from druse.analysis.call_graph import CallGraph, is_cycle
from druse.frontends.clojure.library_index import FOLDER
from druse.ir import ops
from druse.ir.attributes import Access, Slot
from druse.ir.nodes import Function, Op
from druse.ir.types import I1, I64, PTR, VOID

if TYPE_CHECKING:
    from druse.frontends.clojure.lower.emitter import Emitter
    from druse.frontends.clojure.lower.lowering import Lowering


def note_floor(emitter: Emitter) -> None:
    """Each thread starts with this."""
    lowering = emitter.lowering
    floor = emitter.call(lowering.external("druse_stack_floor", [], PTR, "no_unwind"), [], PTR)[0]
    emitter.store(lowering.helpers.stack_floor, emitter.bits(floor))


def add_stack_checks(lowering: Lowering, thrower: Function) -> None:
    calls = CallGraph(lowering.module)
    checked = {each for each in lowering.closures.entries if calls.callees.get(each)}
    for component in calls.components:
        if is_cycle(component, calls.callees.__getitem__):
            checked.update(each for each in component if not each.pos.file.startswith(str(FOLDER)))
    for function in checked:
        pos = function.pos
        mark = Op(ops.SLOT, PTR, [], Slot(1, 1), pos)
        depth = Op(ops.BITCAST, I64, [mark], None, pos)
        floor = Op(ops.LOAD, I64, [lowering.helpers.stack_floor], Access(align=8), pos)
        is_below = Op(ops.ULT, I1, [depth, floor], None, pos)
        guard = Op(ops.GUARD, VOID, [is_below, thrower], None, pos)
        function.blocks[0].ops[:0] = [mark, depth, floor, is_below, guard]
