"""Finds every use that keeps an object. Were each given a copy, the object would die at home."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Final, NamedTuple

from druse.analysis.escape.function_flow import FunctionFlow
from druse.analysis.escape.graph import NODE_MASK, Node
from druse.analysis.own_code import OwnCode
from druse.analysis.uses import uses_in
from druse.explain.routes import Routes
from druse.ir import ops
from druse.ir.nodes import Function, Op, Position, Value
from druse.memory.placement import Stack

_MOST_DEPTH: Final = 4
_CONSTRUCTORS: Final = ("initialize", "new")
_STORES: Final = (ops.STORE, ops.RC_STORE)


class Keeper(NamedTuple):
    at: Position
    runs: float


class Keepers:
    def __init__(self, routes: Routes, own: OwnCode) -> None:
        self._routes = routes
        self._own = own
        self._uses_in = cache(uses_in)
        self._held: dict[Function, set[int]] = {}

    def of(self, function: Function, node: Node, depth: int = 0) -> list[Keeper] | None:
        """None if one of them is not the user's to change."""
        placement = self._routes.plan.placements[function]
        flow = placement.flow
        if flow.is_abandoned or placement.lifetimes.unstructured or depth > _MOST_DEPTH:
            return None
        if node.index in self._held_in(flow, by=node.origin):
            return None
        found: list[Keeper] = []
        for op, place in self._uses_of(flow, node):
            runs = self._routes.runs.get(op, 0)
            if op.code is ops.PHI:
                loop = placement.lifetimes.loop_around(op)
                if loop is not None and op in loop.header.ops and node.inside:
                    return None
            elif op.code is ops.RET and node.inside:
                return None
            elif self._keeps(op, place):
                inner = self._inside_call(op, place, runs, depth)
                at = self._place(op.pos)
                if not inner and at is None:
                    return None
                found += inner or [Keeper(at or op.pos, runs)]
        return found

    def _place(self, position: Position) -> Position | None:
        """A constructor keeps its argument for the line that calls it."""
        link: Position | None = position
        while link is not None and link.callee is None:
            link = link.caller
        is_constructor = link is not None and link.callee and link.callee.name in _CONSTRUCTORS
        return self._own.position(link if link is not None and is_constructor else position)

    def _inside_call(self, op: Op, place: int, runs: int, depth: int) -> list[Keeper]:
        """The user's own method may keep its argument on only some of its paths."""
        callee = op.args[0]
        if op.code is not ops.CALL or not isinstance(callee, Function) or callee.entered <= 0:
            return []
        if not self._own.has_file(callee.pos.file) or callee.source_name in _CONSTRUCTORS:
            return []
        flow = self._routes.plan.placements[callee].flow
        found: list[Keeper] = []
        for node in _parameter_nodes(flow, place - 1):
            if (inner := self.of(callee, node, depth + 1)) is None:
                return []
            found += [Keeper(at, count * runs / callee.entered) for at, count in inner]
        return found

    def _keeps(self, op: Op, place: int) -> bool:
        if op.code in _STORES:
            return place == 1
        if op.code is not ops.CALL:
            return op.code in (ops.CMPXCHG, ops.ATOMICRMW, ops.EXPOSE, ops.ASM)
        callee = op.args[0]
        if not isinstance(callee, Function):
            return True
        if callee not in self._routes.plan.placements:
            return not callee.contract or "stores" in callee.contract
        flow = self._routes.plan.placements[callee].flow
        return flow.is_abandoned or any(
            node.reason or node.leak or node.index in self._held_in(flow)
            for node in _parameter_nodes(flow, place - 1)
        )

    def _held_in(self, flow: FunctionFlow, by: Op | None = None) -> set[int]:
        """The nodes that are stored where the caller can see them, or else by the one op."""
        nodes = flow.graph.nodes
        if by is not None:
            return {index for each in nodes for index, op in each.stored_by.items() if op is by}
        if flow.function not in self._held:
            seen = [each for each in nodes if not each.inside or each.output is not None]
            self._held[flow.function] = {index for each in seen for index in each.stored_by}
        return self._held[flow.function]

    def _uses_of(self, flow: FunctionFlow, node: Node) -> Iterator[tuple[Op, int]]:
        """Of the object itself. What comes back from a keeper would be a copy by then."""
        users = self._uses_in(flow.function)
        values: list[Value] = [node.origin or flow.function.params[node.root]]
        seen = set(values)
        for value in values:
            for op, place in users.get(value, ()):
                following = [op] if self._passes_on(op, place) else []
                if place == 1 and self._is_part_of_making(flow, node, op):
                    following = _loads_from(flow, op.args[0])
                else:
                    yield op, place
                for each in following:
                    if each not in seen and (each.type.fields or _may_be(flow, each, node)):
                        seen.add(each)
                        values.append(each)

    def _passes_on(self, op: Op, place: int) -> bool:
        callee = op.args[0]
        if op.code is not ops.CALL or not isinstance(callee, Function) or not callee.blocks:
            return op.code is not ops.LOAD
        flow = self._routes.plan.placements[callee].flow
        results = [value for each in callee.ops() if each.code is ops.RET for value in each.args]
        params = _parameter_nodes(flow, place - 1)
        return any(_may_be(flow, value, node) for value in results for node in params)

    def _is_part_of_making(self, flow: FunctionFlow, node: Node, op: Op) -> bool:
        """Whether the expression that makes it stores it in a temporary, such as a builder."""
        if op.code not in _STORES or node.origin is None:
            return False
        homes = self._routes.plan.placements[flow.function].homes
        holders = [flow.graph.nodes[each & NODE_MASK] for each in flow.of(op.args[0])]
        is_there = repr(self._own.position(op.pos)) == repr(self._own.position(node.origin.pos))
        return is_there and all(isinstance(homes.get(each), Stack) for each in holders)


def _loads_from(flow: FunctionFlow, address: Value) -> list[Op]:
    holders = {each & NODE_MASK for each in flow.of(address)}
    return [
        op
        for op in flow.function.ops()
        if op.code in (ops.LOAD, ops.CALL)
        if any(each & NODE_MASK in holders for value in op.args for each in flow.of(value))
    ]


def _may_be(flow: FunctionFlow, value: Value, node: Node) -> bool:
    nodes = flow.graph.nodes
    return any(node in (each := nodes[at & NODE_MASK], each.base) for at in flow.of(value))


def _parameter_nodes(flow: FunctionFlow, index: int) -> list[Node]:
    return [node for node in flow.graph.nodes if node.root == index and flow.is_parameter(node)]
