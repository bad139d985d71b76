"""Finds the hidden region parameters through which callees allocate for their callers.

An output needs a region if something is allocated in it and some caller has a region for it.
Outputs that every caller puts in the same place share one parameter.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from druse.analysis.escape.graph import Node, Output
from druse.ir import ops
from druse.ir.nodes import Function, Op
from druse.memory.placement import Home, LocalRegion, Placement
from druse.memory.policy import MAX_REGION_PARAMETERS

Key = tuple[Function, Output]


class Delivery(NamedTuple):
    """A call that makes one of its callee's outputs, and the caller's node for it."""

    caller: Function
    call: Op
    node: Node
    home: Home


class RegionFlow:
    """`parameter` numbers the parameters of each function that has any, by output."""

    def __init__(
        self,
        placements: dict[Function, Placement],
        fixed: set[Function],
        max_parameters: int = MAX_REGION_PARAMETERS,
    ) -> None:
        """The functions in `fixed` have callers that cannot be changed."""
        self.deliveries: dict[Key, list[Delivery]] = {}
        self._inner: dict[Key, list[Key]] = {}  # the callees' outputs that go into each output
        filled: list[Key] = []
        for function, placement in placements.items():
            flow, homes = placement.flow, placement.homes
            for op, node in flow.sites.items():
                if op.code is not ops.SLOT and isinstance(home := homes[node], Output):
                    filled.append((function, home))
            for (call, callee, output), node in flow.made.items():
                key, home = (callee, output), homes[node]
                self.deliveries.setdefault(key, []).append(Delivery(function, call, node, home))
                if isinstance(home, Output):
                    self._inner.setdefault((function, home), []).append(key)
        self.fixed = fixed
        self._max_parameters = max_parameters
        self._filled = self._spread_up(filled)
        self.parameter: dict[Function, dict[Output, int]] = {}
        self._share_parameters(self._spread_down())

    def _spread_up(self, pending: list[Key]) -> set[Key]:
        filled: set[Key] = set()
        while pending:
            key = pending.pop()
            if key not in filled and key[0] not in self.fixed:
                filled.add(key)
                pending += [
                    (each.caller, each.home)
                    for each in self.deliveries.get(key, ())
                    if isinstance(each.home, Output)
                ]
        return filled

    def _spread_down(self) -> list[Key]:
        pending = [
            key
            for key, deliveries in self.deliveries.items()
            if any(isinstance(each.home, LocalRegion) for each in deliveries)
        ]
        supplied: dict[Key, None] = {}
        for key in pending:
            if key in self._filled and key not in supplied:
                supplied[key] = None
                pending += self._inner.get(key, ())
        return list(supplied)

    def _share_parameters(self, keys: Iterable[Key]) -> None:
        """Starts with one parameter a function, and splits those that callers tell apart."""
        for function, output in keys:
            self.parameter.setdefault(function, {})[output] = 0
        pending = dict.fromkeys(self.parameter)
        while pending:
            function = next(iter(pending))
            del pending[function]
            groups: dict[Hashable, int] = {}
            before = self.parameter[function]
            after = {
                output: groups.setdefault(
                    (index, self._destinations(function, output)), len(groups)
                )
                for output, index in before.items()
            }
            if after != before:
                self.parameter[function] = after
                for output in after:
                    for callee, _ in self._inner.get((function, output), ()):
                        if callee in self.parameter:
                            pending[callee] = None
        for function, indexes in self.parameter.items():
            self.parameter[function] = {
                output: index for output, index in indexes.items() if index < self._max_parameters
            }

    def _destinations(self, function: Function, output: Output) -> Hashable:
        return frozenset(
            (each.call, region)
            for each in self.deliveries[function, output]
            if (region := self.region_for(each.caller, each.home)) is not None
        )

    def region_for(self, function: Function, home: Home) -> LocalRegion | int | None:
        """A region of the function's own, the index of its parameter, or None for neither."""
        if isinstance(home, Output):
            return self.parameter.get(function, {}).get(home)
        return home if isinstance(home, LocalRegion) else None
