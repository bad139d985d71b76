"""Shares out the bytes that a profile counted among the routes that objects take.

A profile counts at each allocation, which is mostly in the library. The counts of calls say which
of the user's lines the objects were made for, and where they ended.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Final

from druse.analysis.escape.graph import Node
from druse.explain.routes import Route, Routes
from druse.explain.sizes import size_along
from druse.ir import ops
from druse.ir.nodes import Function, Op
from druse.memory.placement import Home, LocalRegion, Stack
from druse.memory.placer import LARGEST_REGION
from druse.memory.places import named_positions
from druse.profile.records import SiteCounts, added_counts

LARGEST_LASTING_REGION: Final = 256 << 10  # as LASTING_REGION_BUDGET in runtime/tuning.h
_SAMPLING_NOISE: Final = 0.05
_RESIZING: Final = (ops.REALLOC, ops.ARENA_REALLOC, ops.RC_REALLOC)


@dataclass(slots=True)
class Flow:
    """The objects of one allocation that take one route."""

    route: Route
    home: Home
    objects: float
    bytes: float
    in_heap: float  # as a share. In an arena, it is what did not fit.
    freed_by_counts: float  # the share of those in the heap, in the profile's run
    is_counted: bool  # by this plan

    @property
    def gc_bytes(self) -> float:
        return self.bytes * self.in_heap * (1 - self.is_counted * self.freed_by_counts)


def measure_flows(routes: Routes, counted: Mapping[Op, SiteCounts], steered: bool) -> list[Flow]:
    """A plan that the profile has `steered` is not the one that it saw, and has copied code."""
    by_type: dict[str, SiteCounts] = {}
    for op, counts in counted.items():
        by_type[op.attr.type] = added_counts(counts, by_type.get(op.attr.type, SiteCounts()))
    groups: list[tuple[list[Flow], SiteCounts]] = []
    for function, placement in routes.plan.placements.items():
        for op, node in placement.flow.sites.items():
            if op.code is ops.SLOT or _is_trim(function, op):
                continue
            counts = counted.get(op, SiteCounts())
            objects = routes.runs.get(op, 0) if steered else counts.objects
            size = counts.bytes / counts.objects if counts.objects else op.attr.mean_bytes
            fates = counts if counts.in_heap else by_type.get(node.type, counts)
            if objects:
                group = list(_flows(routes, function, node, objects, size, fates))
                _share_by_size(group)
                groups.append((group, counts))
    flows = [flow for group, _ in groups for flow in group]
    if routes.plan.mode != "gc":
        _fill_arenas(routes, flows)
        for group, counts in groups if not steered else ():
            if counts.sampled and all(_was_placed_alike(routes, flow) for flow in group):
                _fit_to_samples(group, counts.in_heap / counts.sampled)
    return flows


def _is_trim(function: Function, op: Op) -> bool:
    """Crystal cuts a finished string to size. A profile counts that, though it seldom moves."""
    if op.code not in _RESIZING or op.attr.type != "String":
        return False
    links = list(named_positions(op.pos))
    symbols = [function.name, *(each.callee.symbol for each in links if each.callee)]
    is_builders = any(each.file.endswith("string/builder.cr") for each in links)
    return not is_builders or "*String::Builder#to_s:String" in symbols


def _flows(
    routes: Routes, function: Function, node: Node, objects: int, size: float, fates: SiteCounts
) -> Iterator[Flow]:
    plan = routes.plan
    assert node.origin is not None
    freed = min(max(fates.died - fates.traced, 0) / max(fates.in_heap, 1), 1.0)
    is_counted = bool(plan.counting and plan.counting.verdict_on(node.origin, node.type).layout)
    for route, share in routes.follow(routes.start(function, node)):
        home = plan.placements[route[-1].owner].homes[route[-1].node]
        in_heap = plan.mode == "gc" or not isinstance(home, Stack | LocalRegion)
        part = objects * share
        yield Flow(route, home, part, part * size, float(in_heap), freed, is_counted)


def _share_by_size(group: list[Flow]) -> None:
    """Routes that fix the size get that, and the others share what is left of the bytes."""
    sizes = [size_along(flow.route) for flow in group]
    pairs = list(zip(group, sizes, strict=True))
    whole = sum(flow.bytes for flow in group)
    fixed = sum(flow.objects * size for flow, size in pairs if size is not None)
    others = sum(flow.objects for flow, size in pairs if size is None)
    left = max(whole - fixed, 0) if others else 0
    for flow, size in pairs if fixed else ():
        guess = flow.objects * (size if size is not None else left and left / others)
        flow.bytes = guess * whole / (fixed + left)


def room_of(function: Function, region: LocalRegion) -> int:
    is_lasting = region.loop is None and "program" in function.flags
    return LARGEST_LASTING_REGION if is_lasting else LARGEST_REGION


def lives_of(routes: Routes, function: Function, region: LocalRegion) -> int:
    first = region.loop.header if region.loop else function.blocks[0]
    return max(routes.runs.get(first.ops[-1], 0), 1)


def _fill_arenas(routes: Routes, flows: list[Flow]) -> None:
    regions: dict[tuple[Function, LocalRegion], list[Flow]] = {}
    for flow in flows:
        if isinstance(flow.home, LocalRegion):
            regions.setdefault((flow.route[-1].owner, flow.home), []).append(flow)
    for (function, region), members in regions.items():
        room = room_of(function, region) * lives_of(routes, function, region)
        wanted = sum(flow.bytes for flow in members)
        for flow in members if wanted > room else ():
            flow.in_heap = 1 - room / wanted


def _was_placed_alike(routes: Routes, flow: Flow) -> bool:
    """The profile's run had counts, which take a few objects from the stack and from arenas."""
    if routes.plan.counting is not None or not isinstance(flow.home, Stack | LocalRegion):
        return True
    last = flow.route[-1]
    return not routes.plan.placements[last.owner].is_recursive and last.node.exposed is None


def _fit_to_samples(group: list[Flow], seen: float) -> None:
    """`seen` is the share of one allocation's objects that samples found in the heap."""
    whole = sum(flow.objects for flow in group)
    expected = sum(flow.objects * flow.in_heap for flow in group) / whole
    if abs(seen - expected) < _SAMPLING_NOISE or expected > 1 - _SAMPLING_NOISE:
        return
    for flow in group:
        if expected < _SAMPLING_NOISE and isinstance(flow.home, LocalRegion):
            flow.in_heap = seen  # arenas ran out, though on average they had room
        elif expected >= _SAMPLING_NOISE:
            heap = flow.in_heap * seen / expected
            factor = heap + (1 - flow.in_heap) * (1 - seen) / (1 - expected)
            flow.objects, flow.bytes = flow.objects * factor, flow.bytes * factor
            flow.in_heap = heap / factor if factor else flow.in_heap
