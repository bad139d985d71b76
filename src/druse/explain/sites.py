"""Turns a plan into one entry for each place in the source that allocates."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Final, NamedTuple

from druse.analysis.own_code import OwnCode
from druse.analysis.taint import NAMES
from druse.explain.hints import Adviser
from druse.explain.library_calls import LibraryCalls
from druse.explain.reasons import Describer
from druse.explain.records import ARENA, GC, STACK, Site, Step, Usage
from druse.explain.routes import Routes
from druse.explain.traffic import Flow, measure_flows
from druse.ir.nodes import Op
from druse.memory.placement import Stack
from druse.memory.planner import Plan, decide
from druse.profile.records import SiteCounts

HINTED_SITES: Final = 10
LEAST_HINTED_SHARE: Final = 0.01  # of the collector's bytes


class Measured(NamedTuple):
    sites: list[Site]  # those that send the most to the collector first
    bytes: dict[str, int]  # of the whole program, by strategy


class Survey:
    """What the library allocates is shown at the user's line that caused it.

    One line may have several strategies: it is placed anew wherever it is inlined. Files in the
    folders `libraries` are not the user's.
    """

    def __init__(self, plan: Plan, everything: bool, libraries: Sequence[str]) -> None:
        if plan.regions is None:
            plan = decide(plan.module, plan.mode, loans=plan.loans)
        self.plan = plan
        self.own = OwnCode(libraries)
        self.describer = Describer(plan, self.own, everything)

    @cached_property
    def routes(self) -> Routes:
        return Routes(self.plan, self.own)

    @cached_property
    def library_calls(self) -> LibraryCalls:
        return LibraryCalls(self.routes, self.own)

    def sites(self) -> list[Site]:
        deep = [
            self.describer.site_along(route)
            for calls in self.routes.calls.values()
            for call in calls
            for route in self.library_calls.routes_from(call)
        ]
        return merged([*self._direct_sites(), *deep])

    def _direct_sites(self) -> Iterator[Site]:
        for function in self.plan.placements:
            yield from self.describer.sites_in(function)

    def measured(self, counted: Mapping[Op, SiteCounts], steered: bool) -> Measured:
        """The module holds a profile's counts. What the library keeps is shown if it ran."""
        routes = Routes(self.plan, self.own, profiled=True)
        flows = measure_flows(routes, counted, steered)
        flows.sort(key=lambda flow: (-flow.gc_bytes, -flow.bytes))
        groups: dict[object, list[Flow]] = {}
        busy: list[Site] = []
        for flow in flows:
            if flow.route[-1].shown or self.describer.everything:
                site = self.describer.site_along(flow.route)
                groups.setdefault(site.key, []).append(flow)
                busy.append(site)
        sites = [
            _with_usage(site, groups.get(site.key, []))
            for site in merged([*busy, *self._direct_sites()])
        ]
        sites.sort(key=lambda site: (-site.usage.gc_bytes, -site.usage.bytes) if site.usage else ())
        totals = self._bytes_by_strategy(flows)
        adviser = Adviser(routes, self.own)
        for rank, site in enumerate(sites[:HINTED_SITES]):
            if site.usage and site.usage.gc_bytes > LEAST_HINTED_SHARE * totals[GC]:
                sites[rank] = site._replace(hints=adviser.hints(site, groups[site.key]))
        return Measured(sites, totals)

    def _bytes_by_strategy(self, flows: Iterable[Flow]) -> dict[str, int]:
        counting = self.plan.counting
        counts = "atomic_arc" if counting and counting.threaded else "arc"
        totals = dict.fromkeys((STACK, ARENA, "arc", "atomic_arc", GC), 0.0)
        for flow in flows:
            in_heap = flow.bytes * flow.in_heap
            totals[STACK if isinstance(flow.home, Stack) else ARENA] += flow.bytes - in_heap
            totals[counts] += in_heap - flow.gc_bytes
            totals[GC] += flow.gc_bytes
        return {strategy: round(total) for strategy, total in totals.items()}


def merged(sites: Iterable[Site]) -> list[Site]:
    """One for each key, in the order of the source. The first gives the reason."""
    found: dict[tuple[object, ...], Site] = {}
    for site in sites:
        first = found.setdefault(site.key, site)
        taints = tuple(name for name in NAMES if name in first.taints + site.taints)
        found[site.key] = first._replace(taints=taints)
    return [found[key] for key in sorted(found)]


def _with_usage(site: Site, flows: list[Flow]) -> Site:
    usage = Usage(
        round(sum(flow.objects for flow in flows)),
        round(sum(flow.bytes for flow in flows)),
        round(sum(flow.gc_bytes for flow in flows)),
    )
    if site.strategy == ARENA and usage.gc_bytes:
        full = Step(*site[:3], "goes to the heap when that arena is full")
        site = site._replace(reason=(*site.reason, full))
    return site._replace(usage=usage)
