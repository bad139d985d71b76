"""Changes that would keep a site's bytes from the collector. Each needs the profile's evidence."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Final

from druse.analysis.escape.graph import NODE_MASK, Node, Output
from druse.analysis.own_code import OwnCode
from druse.explain.keepers import Keeper, Keepers
from druse.explain.records import Hint, Site, format_bytes
from druse.explain.routes import Routes, Stop
from druse.explain.traffic import Flow, lives_of, room_of
from druse.ir.nodes import Function, Position
from druse.memory.placement import Collector, LocalRegion

LEAST_SHARE: Final = 0.2  # of a site's bytes, for a hint to be worth reading
MOST_PLACES: Final = 3
# A builder ends about twice as long as the strings that it replaces, and its buffers add up to at
# most four times that.
_BUILDER_COST: Final = 8


class Adviser:
    def __init__(self, routes: Routes, own: OwnCode) -> None:
        self._routes = routes
        self._plan = routes.plan
        self._own = own
        self._keepers = Keepers(routes, own)

    def hints(self, site: Site, flows: Sequence[Flow]) -> tuple[Hint, ...]:
        """Changes to the source come first."""
        ends: dict[tuple[Function, Node], list[Flow]] = {}
        for flow in flows:
            ends.setdefault((flow.route[-1].owner, flow.route[-1].node), []).append(flow)
        savings: dict[Hint, int] = {}
        for group in ends.values() if self._plan.mode != "gc" else ():
            for hint in self._for_source(site, group):
                key = hint._replace(saves=0)
                savings[key] = savings.get(key, 0) + hint.saves
        found = [hint._replace(saves=saves) for hint, saves in savings.items()]
        found.sort(key=lambda hint: -hint.saves)
        least = max(LEAST_SHARE * sum(flow.gc_bytes for flow in flows), 1)
        return tuple(each for each in (*found, *self._for_mode(site, flows)) if each.saves >= least)

    def _for_mode(self, site: Site, flows: Sequence[Flow]) -> Iterator[Hint]:
        if self._plan.mode == "gc":
            placed = [flow for flow in flows if not isinstance(flow.home, Collector | Output)]
            text = "Leave out --mm=gc: these then go on the stack or in an arena."
            yield Hint(*site[:3], text, round(sum(flow.bytes for flow in placed)))
        elif self._plan.mode == "conservative":
            text = "Build with --mm=balanced: reference counts freed these in the profile's run."
            saves = sum(flow.gc_bytes * flow.freed_by_counts for flow in flows)
            yield Hint(*site[:3], text, round(saves))

    def _for_source(self, site: Site, flows: list[Flow]) -> Iterator[Hint]:
        last, home = flows[0].route[-1], flows[0].home
        assert last.node.origin is not None
        at = self._own.position(last.node.origin.pos)
        gc_bytes = sum(flow.gc_bytes for flow in flows)
        if at is None or not gc_bytes:
            return
        is_crystal = at.file.endswith(".cr")
        if is_crystal and (loops := self._loops_appending(last)):
            made = max(self._routes.runs.get(last.node.origin, 0), 1)
            text = (
                "Each pass of the loop copies the whole string. Put the loop inside "
                "`String.build do |io|`, and append with `io <<`."
            )
            yield _hint(at, text, gc_bytes * (1 - _BUILDER_COST * loops / made))
        elif isinstance(home, LocalRegion):
            yield from self._split_arena(last.owner, home, at, gc_bytes)
        elif is_crystal and isinstance(home, Output):
            yield from self._replace_proc(last, gc_bytes)
        elif is_crystal:
            yield from self._copy_when_kept(last, at, gc_bytes)

    def _loops_appending(self, last: Stop) -> int:
        """How often a loop of `text += more` began, if the object is what that makes."""
        call, placement = last.node.origin, self._plan.placements[last.owner]
        assert call is not None
        callee, loop = call.args[0], placement.lifetimes.loop_around(call)
        if not isinstance(callee, Function) or not callee.name.startswith("*String#+<"):
            return 0
        receivers = {each & NODE_MASK for each in placement.flow.of(call.args[1])}
        if loop is None or last.node.index not in receivers or last.node.reason is not None:
            return 0
        runs = self._routes.runs
        again = sum(runs.get(latch.ops[-1], 0) for latch in loop.latches)
        return max(runs.get(loop.header.ops[-1], 0) - again, 1)

    def _split_arena(
        self, function: Function, region: LocalRegion, at: Position, gc_bytes: float
    ) -> Iterator[Hint]:
        if region.loop is not None or "program" not in function.flags:
            scope = "one pass of its loop" if region.loop else "one call"
            lives = lives_of(self._routes, function, region)
            text = (
                f"These die with {scope}, but {format_bytes(gc_bytes / lives)} of them do not fit "
                "in its arena. Do the work in batches, each in a call of its own, that allocate "
                f"under {format_bytes(room_of(function, region))}."
            )
            yield _hint(at, text, gc_bytes)

    @cached_property
    def _without_procs(self) -> Routes:
        return Routes(self._plan, self._own, profiled=True, procs_take_regions=True)

    def _replace_proc(self, last: Stop, gc_bytes: float) -> Iterator[Hint]:
        function, plan = last.owner, self._plan
        at = self._own.position(function.pos)
        if at is None or function.is_entry or function.source_name != "->":
            return
        routes = self._without_procs
        share = sum(
            share
            for route, share in routes.follow(routes.start(function, last.node))
            if isinstance(
                home := plan.placements[route[-1].owner].homes[route[-1].node], LocalRegion
            )
            if home.loop is not None or "program" not in route[-1].owner.flags
        )
        text = (
            "A proc cannot be given its caller's arena. Make this one a method, or a block that is "
            "called with `yield`."
        )
        yield _hint(at, text, gc_bytes * share)

    def _copy_when_kept(self, last: Stop, at: Position, gc_bytes: float) -> Iterator[Hint]:
        node, function = last.node, last.owner
        assert node.origin is not None
        # A copy must be as good as the object, and a buffer may be pointed into.
        is_string = node.type == "String"
        made = self._routes.runs.get(node.origin, 0)
        is_object = node.type_id >= 0 and node.type != "closure"
        is_kept = node.reason or node in self._plan.placements[function].lifetimes.outlives
        if not made or not is_kept or not (is_string or is_object):
            return
        keepers = self._keepers.of(function, node)
        if not keepers:
            return
        places: dict[tuple[str, int], Keeper] = {}  # one copy serves a line
        for keeper in sorted(keepers, key=lambda each: each.runs):
            places[keeper.at.file, keeper.at.line] = keeper
        share = sum(each.runs for each in places.values()) / made
        if len(places) > MOST_PLACES or len({file for file, _ in places}) > 1:
            return
        lines = " and ".join(str(line) for _, line in sorted(places))
        copy = "`String.new(text.to_slice)`" if is_string else "`dup`, if none need be the same one"
        text = (
            f"Only {max(share, 0.01):.0%} of these are kept, on line{'s' * (len(places) > 1)} "
            f"{lines}. Keep a copy there, made with {copy}. The originals then die where they are "
            "made."
        )
        yield _hint(places[min(places)].at, text, gc_bytes * (1 - share))


def _hint(at: Position, text: str, saves: float) -> Hint:
    return Hint(at.file, at.line, at.column, text, round(saves))
