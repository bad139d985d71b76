"""Follows an object up the call graph, to the user's line that caused it and to its home."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from druse.analysis.call_graph import CallGraph, strongly_connected
from druse.analysis.cold import cold_blocks, cold_functions
from druse.analysis.escape.graph import Node, Output
from druse.analysis.frequency import block_counts
from druse.analysis.own_code import OwnCode
from druse.ir import ops
from druse.ir.nodes import Function, Op, Position
from druse.memory.planner import Plan


class Call(NamedTuple):
    caller: Function
    op: Op
    callee: Function
    weight: float


class Stop(NamedTuple):
    """One frame on an object's way. `node` stands for it in `owner`, that frame or a callee."""

    function: Function
    owner: Function
    node: Node
    shown: Position | None  # the user's line, once one has been passed
    is_open: bool  # a caller has yet to choose its home


Route = tuple[Stop, ...]


class Routes:
    """Operations are weighed by a profile, or else as 1, and as 0 on an error path."""

    def __init__(
        self, plan: Plan, own: OwnCode, profiled: bool = False, procs_take_regions: bool = False
    ) -> None:
        assert plan.regions is not None
        self.plan = plan
        self._regions = plan.regions
        self._own = own
        self._procs_take_regions = procs_take_regions
        self.runs = _profiled_runs(plan) if profiled else _warm_runs(plan)
        self.callers: dict[Function, list[Call]] = {}
        self.calls: dict[Function, list[Call]] = {}
        self._weights: dict[tuple[Op, Function], float] = {}
        self._exits: dict[Stop, list[tuple[Stop, float]]] = {}
        self._open: dict[tuple[Function, Output], bool] = {}
        for call in self._find_calls(profiled):
            self.callers.setdefault(call.callee, []).append(call)
            self.calls.setdefault(call.caller, []).append(call)
            self._weights[call.op, call.callee] = call.weight

    def _find_calls(self, profiled: bool) -> Iterator[Call]:
        by_signature = CallGraph(self.plan.module).by_signature
        for caller in self.plan.placements:
            for op in caller.ops():
                if op.code is not ops.CALL or not (runs := self.runs.get(op)):
                    continue
                if isinstance(callee := op.args[0], Function):
                    yield Call(caller, op, callee, runs)
                    continue
                targets = by_signature.get(op.attr.signature, [])
                shares = [max(each.entered, 0) if profiled else 1 for each in targets]
                whole = sum(shares)
                for target, share in zip(targets, shares, strict=True):
                    if share:
                        yield Call(caller, op, target, runs * share / whole)

    def start(self, function: Function, node: Node, shown: Position | None = None) -> Stop:
        assert node.origin is not None
        shown = shown or self._own.place_of(function, node.origin)
        return Stop(function, function, node, shown, self.is_open(function, node))

    def is_open(self, function: Function, node: Node) -> bool:
        home = self.plan.placements[function].homes[node]
        if not isinstance(home, Output):
            return False
        if (function, home) not in self._open:
            regions = self._regions
            deliveries = regions.deliveries.get((function, home), [])
            is_barred = function in regions.fixed or (
                regions.region_for(function, home) is None
                and any(regions.region_for(d.caller, d.home) is not None for d in deliveries)
            )
            is_taken = any((each.call, function) in self._weights for each in deliveries)
            self._open[function, home] = is_taken and (self._procs_take_regions or not is_barred)
        return self._open[function, home]

    def follow(self, start: Stop) -> list[tuple[Route, float]]:
        """Each end, with the busiest route to it and its share of the objects.

        Each call of a function is taken to make what they make on average.
        """
        stops = {start: None}
        pending = [start]
        while pending:
            for stop in self._next_stops(pending.pop()):
                if stop not in stops:
                    stops[stop] = None
                    pending.append(stop)
        shares = {start: 1.0}
        busiest: dict[Stop, tuple[float, Stop]] = {}
        ends: list[tuple[Route, float]] = []
        for component in reversed(strongly_connected(stops, self._next_stops)):
            members = set(component)
            entry = max(component, key=lambda each: shares.get(each, 0.0))
            share = sum(shares.get(each, 0.0) for each in component)
            exits = [way for each in component for way in self._exits[each]]
            exits = [(stop, weight) for stop, weight in exits if stop not in members]
            whole = sum(weight for _, weight in exits)
            for stop, weight in exits:
                part = share * weight / whole
                shares[stop] = shares.get(stop, 0.0) + part
                if stop not in busiest or part > busiest[stop][0]:
                    busiest[stop] = part, entry
            if not exits:
                route = [entry]
                while route[-1] in busiest:
                    route.append(busiest[route[-1]][1])
                ends.append((tuple(reversed(route)), share))
        return ends

    def _next_stops(self, stop: Stop) -> list[Stop]:
        if stop not in self._exits:
            self._exits[stop] = list(self._find_exits(stop))
        return [each for each, _ in self._exits[stop]]

    def _find_exits(self, stop: Stop) -> Iterator[tuple[Stop, float]]:
        if stop.is_open:
            home = self.plan.placements[stop.owner].homes[stop.node]
            assert isinstance(home, Output)
            for caller, op, node, _ in self._regions.deliveries[stop.owner, home]:
                if weight := self._weights.get((op, stop.owner)):
                    shown = stop.shown or self._own.place_of(caller, op)
                    yield self.start(caller, node, shown), weight
        elif stop.shown is None:
            for caller, op, _, weight in self.callers.get(stop.function, ()):
                yield stop._replace(function=caller, shown=self._own.place_of(caller, op)), weight


def _profiled_runs(plan: Plan) -> dict[Op, int]:
    return {
        op: count
        for function in plan.placements
        for block, count in block_counts(function).items()
        if count
        for op in block.ops
    }


def _warm_runs(plan: Plan) -> dict[Op, int]:
    cold = cold_functions(plan.module)
    runs: dict[Op, int] = {}
    for function in plan.placements:
        if function not in cold:
            failing = cold_blocks(function)
            for block in function.blocks:
                runs.update(dict.fromkeys(block.ops if block not in failing else (), 1))
    return runs
