"""Finds the operations that a profile saw seldom or never, whose leaks a guard can stand for.

Any choice of them is safe. A poor one only makes guards fire often.
"""

from __future__ import annotations

import zlib
from collections.abc import Container, Iterable, Iterator
from typing import Final

from druse.analysis.call_graph import reachable
from druse.analysis.escape.function_flow import Doubts, FunctionFlow
from druse.analysis.escape.graph import NODE_MASK, Node
from druse.analysis.escape.program_flow import ProgramFlow
from druse.analysis.frequency import Frequencies
from druse.analysis.loops import Loops
from druse.ir import ops
from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Function, Op
from druse.memory.lifetimes import Lifetimes

RUNS_PER_RARE_RUN: Final = 50  # of the loop or the function around a rare block
# A guard gives up all that the open regions hold, so it must be rare beside allocation too.
BYTES_PER_RARE_RUN: Final = 2048
FEWEST_RUNS: Final = 64  # of a function or a loop, for its objects to be worth letting go

_STORING: Final = (ops.CALL, ops.STORE)


def guard_allowance(frequencies: Frequencies) -> int:
    """A first guess at how often a rare block may have run."""
    allocated = sum(
        count * op.attr.mean_bytes
        for counts in frequencies.counts.values()
        for block, count in counts.items()
        for op in block.ops
        if op.code is ops.ALLOC or op.code is ops.REALLOC
    )
    return int(allocated // BYTES_PER_RARE_RUN)


def profiled_doubts(
    program: ProgramFlow, frequencies: Frequencies, most_runs: int, heap_bound: Container[Node]
) -> Doubts:
    """`heap_bound` has the nodes whose objects end up in the heap when nothing is doubted."""
    doubts = Doubts(set(), set(), {})
    for function, counts in frequencies.counts.items():
        for block in _rare_blocks(function, counts, most_runs):
            doubts.rare.update(block.ops)
            doubts.unseen.update(() if counts[block] else block.ops)
        if max(counts.values()) >= FEWEST_RUNS:
            flow = program.first_flows[function]
            for op, place, node in _lasting_stores(flow, doubts.rare):
                if node in heap_bound if node.inside else op not in doubts.unseen:
                    doubts.cuts.setdefault(op, set()).add(place)
    return doubts


def arbitrary_doubts(program: ProgramFlow, seed: int) -> Doubts:
    """--mm-doubt: takes most escapes for ones that never happen, so that guards often fire."""
    doubts = Doubts(set(), set(), {})
    for function, flow in program.first_flows.items():
        every_op = dict.fromkeys(function.ops())
        stores = list(_lasting_stores(flow, every_op))
        storing = {op for op, _, _ in stores}
        for index, op in enumerate(every_op):
            chance = zlib.crc32(f"{seed} {index} {function.name}".encode(errors="replace")) % 8
            # An escape in a callee that is not doubted here may be doubted there.
            is_guardable = op in flow.graph.escaping and (op.code is not ops.CALL or chance < 5)
            if is_guardable or (op in storing and chance < 2):
                doubts.rare.add(op)
                doubts.unseen.update([op] * (chance % 2))
        for op, place, _ in stores:
            if op in doubts.rare:
                doubts.cuts.setdefault(op, set()).add(place)
    return doubts


def reopen(program: ProgramFlow, functions: Iterable[Function], doubts: Doubts) -> set[Function]:
    """Analyses again those of `functions` that may gain by guards, and gives them."""
    candidates = [each for each in functions if "naked" not in each.flags]
    callers: dict[Function, list[Function]] = {}
    for function in candidates:
        for callee in program.usual_callees(function, doubts):
            callers.setdefault(callee, []).append(function)
    gaining = [each for each in candidates if _may_gain(program.first_flows[each], doubts)]
    reopened = reachable(gaining, lambda each: callers.get(each, ()))
    program.reopen([each for each in candidates if each in reopened], doubts)
    return reopened


def _may_gain(flow: FunctionFlow, doubts: Doubts) -> bool:
    if flow.is_abandoned or not doubts.cuts.keys().isdisjoint(flow.function.ops()):
        return True
    return any(node.reason and node.origin not in doubts.rare for node in flow.graph.nodes[1:])


def _rare_blocks(function: Function, counts: dict[Block, int], most_runs: int) -> list[Block]:
    if not function.entered:
        return list(counts)
    dominators = Dominators(function)
    loops = Loops(function, dominators)
    rare: dict[Block, None] = {}
    for block in dominators.order:
        loop = loops.of.get(block)
        lives = counts[loop.header] if loop else function.entered
        is_seldom = counts[block] * RUNS_PER_RARE_RUN <= lives or dominators.idom.get(block) in rare
        if is_seldom and counts[block] <= most_runs:
            rare[block] = None
    return list(rare)


def _lasting_stores(flow: FunctionFlow, among: Container[Op]) -> Iterator[tuple[Op, int, Node]]:
    """Each operand, by its place, that one of these operations keeps in a longer-lived object."""
    nodes = flow.graph.nodes
    stores = [
        (holder, nodes[index], op)
        for holder in nodes
        if holder.reason is None
        for index, op in holder.stored_by.items()
        if op in among and op.code in _STORING and nodes[index].reason is None
    ]
    if not stores:
        return
    lifetimes = Lifetimes(flow)
    for holder, node, op in stores:
        for place in range(1, len(op.args)) if _outlives(holder, node, flow, lifetimes) else ():
            reached = {location & NODE_MASK for location in flow.of(op.args[place])}
            if node.index in reached and holder.index not in reached:
                yield op, place, node


def _outlives(holder: Node, node: Node, flow: FunctionFlow, lifetimes: Lifetimes) -> bool:
    if node.origin is None:
        return flow.is_parameter(node) and not holder.inside and holder.root != node.root
    if node.origin.code is ops.SLOT:
        return False
    if holder not in lifetimes.scope:
        return True
    made_in, kept_in = lifetimes.loop_around(node.origin), lifetimes.scope[holder]
    return made_in is not None and (kept_in is None or kept_in.depth < made_in.depth)
