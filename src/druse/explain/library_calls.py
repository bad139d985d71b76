"""Finds what a call of the library may leave on the heap without handing it to its caller."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Final

from druse.analysis.call_graph import reachable
from druse.analysis.escape.graph import Node, Output
from druse.analysis.own_code import OwnCode
from druse.explain.routes import Call, Route, Routes, Stop
from druse.ir import ops
from druse.ir.nodes import Function, Op
from druse.memory.placement import Collector

MOST_TYPES: Final = 2  # for one call, of those that are counted and of those that are not


class LibraryCalls:
    """Keeps the types that are made nearest to the call. Errors and initialisers are left out."""

    def __init__(self, routes: Routes, own: OwnCode) -> None:
        self._routes = routes
        self._own = own
        self._plan = routes.plan
        self._made = self._really_made()
        self._found: dict[tuple[Function, bool], dict[str, Stop]] = {}
        pending = deque((stop.function, stop) for stop in self._kept_by_library())
        while pending:
            function, stop = pending.popleft()
            found = self._found.setdefault((function, self._is_counted(stop.node)), {})
            if len(found) < MOST_TYPES and stop.node.type not in found:
                found[stop.node.type] = stop
                for caller, op, _, _ in routes.callers.get(function, ()):
                    if "runs_once" not in caller.flags and not own.place_of(caller, op):
                        pending.append((caller, stop))

    def is_made(self, node: Node) -> bool:
        """Whether it stands for anything that is made when nothing has gone wrong."""
        return node in self._made

    def routes_from(self, call: Call) -> Iterator[Route]:
        shown = self._own.place_of(call.caller, call.op)
        for is_counted in (False, True) if shown else ():
            for stop in self._found.get((call.callee, is_counted), {}).values():
                yield stop, stop._replace(function=call.caller, shown=shown)

    def _really_made(self) -> set[Node]:
        plan, routes = self._plan, self._routes
        assert plan.regions is not None
        deliveries = plan.regions.deliveries

        def takers(each: Node | tuple[Function, Output]) -> list[Node | tuple[Function, Output]]:
            if not isinstance(each, Node):
                return [taker.node for taker in deliveries[each] if taker.call in routes.runs]
            function = owners[each]
            home = plan.placements[function].homes[each]
            is_open = isinstance(home, Output) and routes.is_open(function, each)
            return [(function, home)] if isinstance(home, Output) and is_open else []

        owners = {node: key for key, each in plan.placements.items() for node in each.homes}
        sites: list[Node | tuple[Function, Output]] = [
            node
            for placement in plan.placements.values()
            for op, node in placement.flow.sites.items()
            if op.code is not ops.SLOT and op in routes.runs
        ]
        return {each for each in reachable(sites, takers) if isinstance(each, Node)}

    def _kept_by_library(self) -> Iterator[Stop]:
        for function, placement in self._plan.placements.items():
            for node, home in placement.homes.items() if "runs_once" not in function.flags else ():
                is_heap = isinstance(home, Collector | Output) or self._plan.mode == "gc"
                if is_heap and node in self._made:
                    stop = self._routes.start(function, node)
                    if stop.shown is None and not stop.is_open:
                        yield stop

    def _is_counted(self, node: Node) -> bool:
        counting, origin = self._plan.counting, node.origin
        assert isinstance(origin, Op)
        return counting is not None and bool(counting.verdict_on(origin, node.type).layout)
