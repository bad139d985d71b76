"""Puts into words why the plan gave an object its home."""

from __future__ import annotations

from typing import Final

from druse.analysis.escape.graph import NODE_MASK, Node, Output, Reason
from druse.analysis.own_code import OwnCode
from druse.analysis.taint import Taints
from druse.explain.names import method_names
from druse.explain.records import ARENA, GC, STACK, Site, Span, Step
from druse.explain.routes import Route
from druse.explain.spans import span_of
from druse.ir import ops
from druse.ir.nodes import NOWHERE, Function, Op, Position, Value
from druse.memory.placement import Collector, Home, LocalRegion, Stack
from druse.memory.places import named_positions
from druse.memory.planner import Plan

MAX_STEPS: Final = 24


class Describer:
    """With `everything`, what has no place in the user's code is shown in the library's."""

    def __init__(self, plan: Plan, own: OwnCode, everything: bool) -> None:
        assert plan.regions is not None
        self.plan = plan
        self.regions = plan.regions
        self.own = own
        self.everything = everything
        self.taints = Taints(plan.module, {key: each.flow for key, each in plan.placements.items()})
        self.lent: dict[Function, list[tuple[Op, Function, Value]]] = {}
        self.spans: dict[tuple[Function, LocalRegion], Span | None] = {}
        self.span: Span | None = None  # of the arena that the last explanation ended in

    def shown_at(self, position: Position) -> Position | None:
        own = self.own.position(position)
        return own or (next(named_positions(position), None) if self.everything else None)

    def sites_in(self, function: Function) -> list[Site]:
        """A call is a site too, for what it makes and hands to its caller."""
        placement = self.plan.placements[function]
        callees = {node: key[1:] for key, node in placement.flow.made.items()}
        sites = []
        for node, home in placement.homes.items():
            assert node.origin is not None
            at = self.shown_at(node.origin.pos)
            if at is None or node.type == "a variable" or node.is_stranger:
                continue
            steps, self.span = [self.step(at, "is made here")], None
            callee = callees.get(node)
            if callee and not self.passes_region(*callee) and not isinstance(home, Collector):
                home = self.without_region(function, home)
            strategy = self.explain(function, node, home, at, steps)
            sites.append(self.finish(node, node, strategy, at, steps))
        return sites

    def site_along(self, route: Route) -> Site:
        """For the objects that take one route. It is the library's if it passes no user's line."""
        first, last = route[0], route[-1]
        assert first.node.origin is not None
        reached = next((index for index, each in enumerate(route) if each.shown), 0)
        seen = route[reached]
        at = seen.shown or first.node.origin.pos
        steps, self.span = [self.step(at, "is made here")], None
        inside = ""
        if seen.owner is not seen.function:
            inside = method_names(seen.owner.name, seen.owner.source_name)[0]
            assert seen.node.origin is not None
            text = f"is made during this call by the library's {inside}, where it"
            steps.append(self.step(seen.node.origin.pos, text))
        for before, stop in zip(route[reached:], route[reached + 1 :], strict=False):
            if stop.node is not before.node and stop.node.origin and len(steps) < MAX_STEPS // 2:
                steps.append(self.step(stop.node.origin.pos, _handed_over(before.node.output)))
        assert last.node.origin is not None
        end = at if last is seen and not inside else last.node.origin.pos
        home = self.plan.placements[last.owner].homes[last.node]
        if isinstance(home, Output):
            home = Collector(self.why_no_region(last.owner, home))
        strategy = self.explain(last.owner, last.node, home, end, steps)
        return self.finish(first.node, seen.node, strategy, at, steps)._replace(inside=inside)

    def why_no_region(self, function: Function, output: Output) -> str:
        if function in self.regions.fixed:
            return f"{_leaves(output)} by a proc or fun, which takes no region"
        return "leaves this method, which is given no region for it"

    def finish(
        self, made: Node, seen: Node, strategy: str, at: Position, steps: list[Step]
    ) -> Site:
        if strategy == GC:
            strategy = self.explain_heap(made, at, steps)
        if self.plan.mode == "gc":
            strategy = GC
            steps[1:] = [self.step(at, "stays with the collector under --mm=gc")]
        escape, taints = _escape(seen), self.taints.of(seen)
        site = Site(*steps[0][:3], seen.type, strategy, escape, taints, tuple(steps))
        return site._replace(region=self.span) if strategy == ARENA else site

    def explain_heap(self, node: Node, at: Position, steps: list[Step]) -> str:
        counting = self.plan.counting
        if counting is None or node.origin is None:
            return GC
        verdict = counting.verdict_on(node.origin, node.type)
        steps.append(self.step(at, verdict.why))
        if not verdict.layout:
            return GC
        return "atomic_arc" if counting.threaded else "arc"

    def passes_region(self, callee: Function, output: Output) -> bool:
        return self.regions.region_for(callee, output) is not None

    def without_region(self, function: Function, home: Home) -> Home:
        if isinstance(home, Output) and self.regions.region_for(function, home) is None:
            return home
        return Collector("is made by a proc or on an error path, which take no region")

    def step(self, position: Position, text: str) -> Step:
        at = self.shown_at(position) or next(named_positions(position), NOWHERE)
        return Step(at.file, at.line, at.column, text)

    def chain(self, reason: Reason | None, steps: list[Step]) -> None:
        while reason is not None and len(steps) < MAX_STEPS:
            step = self.step(reason.pos, reason.text)
            steps.append(step if step.file else steps[-1]._replace(text=step.text))
            reason = reason.then

    def explain(
        self, function: Function, node: Node, home: Home, at: Position, steps: list[Step]
    ) -> str:
        """Adds the reasons for `home` to `steps`, and gives the strategy."""
        if isinstance(home, Output):
            return self.explain_output(function, home, at, steps)
        outlives = self.plan.placements[function].lifetimes.outlives.get(node)
        self.chain(node.reason or node.leak or outlives, steps)
        if node.reason is None and node.leak is None:
            steps += self.loans_of(function, node)
        if isinstance(home, Collector):
            if home.why:
                steps.append(self.step(at, home.why))
            return GC
        if isinstance(home, Stack):
            steps.append(self.step(at, f"is {home.size} bytes and dies in this frame"))
            return STACK
        steps.append(self.step(at, _dies_in(function, home)))
        if (function, home) not in self.spans:
            self.spans[function, home] = span_of(function, home, self.own)
        self.span = self.spans[function, home]
        return ARENA

    def loans_of(self, function: Function, node: Node) -> list[Step]:
        flow = self.plan.placements[function].flow
        if function not in self.lent:
            self.lent[function] = [
                (op, callee, op.args[1 + place])
                for op in function.ops()
                if op.code is ops.CALL and isinstance(callee := op.args[0], Function)
                for place in sorted(flow.loan_to(callee).borrowed)
            ]
        steps = [
            self.step(call.pos, f"is lent to the C function {callee.name}, which does not keep it")
            for call, callee, argument in self.lent[function]
            if any(location & NODE_MASK == node.index for location in flow.of(argument))
        ]
        return list(dict.fromkeys(steps))[: MAX_STEPS // 4]

    def explain_output(
        self, function: Function, output: Output, at: Position, steps: list[Step]
    ) -> str:
        """Follows an output up to a caller that gives it a region or, failing that, to any."""
        has_region = self.regions.region_for(function, output) is not None
        seen = {(function, output)}
        while len(steps) < MAX_STEPS:
            deliveries = [
                each
                for each in self.regions.deliveries.get((function, output), ())
                if (each.caller, each.home) not in seen
                and (not has_region or self.regions.region_for(each.caller, each.home) is not None)
            ]
            if function in self.regions.fixed:
                steps.append(self.step(at, self.why_no_region(function, output)))
            if function in self.regions.fixed or not deliveries:
                break
            caller, call, node, home = min(deliveries, key=lambda d: isinstance(d.home, Output))
            at = call.pos
            steps.append(self.step(at, _handed_over(output)))
            if not isinstance(home, Output):
                self.explain(caller, node, home, at, steps)
                break
            function, output = caller, home
            seen.add((function, output))
        if len(steps) == 1:
            steps.append(self.step(at, "leaves this method, and no caller has a region for it"))
        return ARENA if has_region else GC


def _leaves(output: Output | None) -> str:
    return "is returned" if output is None or output.returned else "is stored in an argument"


def _handed_over(output: Output | None) -> str:
    return f"{_leaves(output)}, and so reaches this caller, where it"


def _dies_in(function: Function, region: LocalRegion) -> str:
    if region.speculative:
        scope = "one iteration of its loop" if region.loop else "this call"
        return f"seldom does so by the profile, and else dies within {scope}: its arena is guarded"
    if region.loop is not None:
        return "dies within one iteration of its loop"
    return "lasts until the program ends" if "program" in function.flags else "dies in this call"


def _escape(node: Node) -> str:
    if node.reason is not None:
        return "HeapEscape" if node.through_heap else "GlobalEscape"
    if node.leak is not None:
        return "GlobalEscape"
    if node.output is None:
        return "StackLocal"
    return "Returns" if node.output.returned else "ArgEscape"
