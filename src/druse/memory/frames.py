"""Finds the addresses that are never in the heap. What is stored at one is borrowed."""

from __future__ import annotations

from druse.analysis.alias import Kind, region_of
from druse.analysis.call_graph import reachable
from druse.analysis.escape.graph import ESCAPED, NODE_MASK, Node
from druse.ir import ops
from druse.ir.nodes import Function, Value
from druse.ir.types import PTR
from druse.memory.placement import Placement, Stack

Parameter = tuple[Function, int]


class Frames:
    """A tally reads every stack and global, so writes to those need no count."""

    def __init__(self, placements: dict[Function, Placement], fixed: set[Function]) -> None:
        """The functions in `fixed` have callers that are not known."""
        self._placements = placements
        to_heap = [(function, index) for function in fixed for index in range(len(function.params))]
        passed_on: dict[Parameter, list[Parameter]] = {}
        for function in placements:
            for callee, index, argument in _pointers_passed(function):
                needed = self._parameters_behind(function, argument)
                if needed is None:
                    to_heap.append((callee, index))
                for own in needed or ():
                    passed_on.setdefault((function, own), []).append((callee, index))
        self._to_heap = reachable(to_heap, lambda each: passed_on.get(each, ()))

    def is_outside_heap(self, function: Function, address: Value) -> bool:
        needed = self._parameters_behind(function, address)
        return needed is not None and all((function, each) not in self._to_heap for each in needed)

    def _parameters_behind(self, function: Function, address: Value) -> list[int] | None:
        """The address is outside the heap if these parameters are. None if it may be inside."""
        if region_of(address).kind in (Kind.STACK, Kind.GLOBAL):
            return []
        placement = self._placements[function]
        flow = placement.flow
        needed = []
        for location in flow.of(address) or [ESCAPED]:
            node = flow.graph.nodes[location & NODE_MASK]
            if flow.is_parameter(node):
                needed.append(node.root)
            elif not _is_in_frame(placement, node):
                return None
        return needed


def _is_in_frame(placement: Placement, node: Node) -> bool:
    if node.origin is None or node.is_stranger:
        return False
    return node.origin.code is ops.SLOT or isinstance(placement.homes[node], Stack)


def _pointers_passed(function: Function) -> list[tuple[Function, int, Value]]:
    return [
        (callee, index, argument)
        for op in function.ops()
        if op.code is ops.CALL and isinstance(callee := op.args[0], Function) and callee.blocks
        for index, argument in enumerate(op.args[1:])
        if argument.type is PTR
    ]
