"""Turns a plan into one entry for each place in the source that allocates."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

from druse.analysis.escape.graph import NODE_MASK, Node, Output, Reason
from druse.analysis.taint import NAMES, Taints
from druse.ir import ops
from druse.ir.nodes import NOWHERE, Function, Op, Position, Value
from druse.memory.placement import Collector, Home, LocalRegion, Stack
from druse.memory.places import named_positions
from druse.memory.planner import Plan, decide
from druse.memory.region_flow import RegionFlow

MAX_STEPS: Final = 24


class Step(NamedTuple):
    file: str
    line: int
    column: int
    text: str


class Site(NamedTuple):
    file: str
    line: int
    column: int
    type: str
    strategy: str
    escape: str
    taints: tuple[str, ...]
    reason: tuple[Step, ...]


def collect_sites(plan: Plan, everything: bool, libraries: Sequence[str]) -> list[Site]:
    """A call is a site too, for what it makes and hands to its caller.

    What a library routine allocates is shown at the user's line that it was inlined into. One
    line may have several strategies: it is placed anew wherever it is inlined. Files in the
    folders `libraries` are not the user's.
    """
    decided = plan
    if plan.regions is None:
        decided = decide(plan.module, plan.mode, loans=plan.loans)
    assert decided.regions is not None
    describer = _Describer(decided, decided.regions, everything, libraries)
    found: dict[tuple[object, ...], Site] = {}
    for site in describer.sites():
        first = found.setdefault(site[:6], site)
        taints = tuple(name for name in NAMES if name in first.taints + site.taints)
        found[site[:6]] = first._replace(taints=taints)
    return [found[key] for key in sorted(found)]


class _Describer:
    def __init__(
        self, plan: Plan, regions: RegionFlow, everything: bool, libraries: Sequence[str]
    ) -> None:
        self.libraries = libraries
        self.plan = plan
        self.regions = regions
        self.everything = everything
        self.taints = Taints(plan.module, {key: each.flow for key, each in plan.placements.items()})
        self.lent: dict[Function, list[tuple[Op, Function, Value]]] = {}
        self.own_files: dict[str, bool] = {}

    def is_own(self, file: str) -> bool:
        if file not in self.own_files:
            self.own_files[file] = bool(file) and not any(
                file.startswith(os.path.join(folder, "")) for folder in self.libraries
            )
        return self.own_files[file]

    def shown_at(self, position: Position) -> Position | None:
        chain = list(named_positions(position))
        own = next((each for each in chain if self.is_own(each.file)), None)
        return own or (chain[0] if chain and self.everything else None)

    def sites(self) -> Iterator[Site]:
        for function, placement in self.plan.placements.items():
            callees = {node: key[1:] for key, node in placement.flow.made.items()}
            for node, home in placement.homes.items():
                assert node.origin is not None
                at = self.shown_at(node.origin.pos)
                if at is None or node.type == "a variable" or node.is_stranger:
                    continue
                steps = [self.step(at, "is made here")]
                callee = callees.get(node)
                if callee and not self.passes_region(*callee) and not isinstance(home, Collector):
                    home = self.without_region(function, home)
                strategy = self.explain(function, node, home, at, steps)
                if strategy == "gc":
                    strategy = self.explain_heap(node, at, steps)
                if self.plan.mode == "gc":
                    strategy = "gc"
                    steps[1:] = [self.step(at, "stays with the collector under --mm=gc")]
                taints = self.taints.of(node)
                yield Site(*steps[0][:3], node.type, strategy, _escape(node), taints, tuple(steps))

    def explain_heap(self, node: Node, at: Position, steps: list[Step]) -> str:
        counting = self.plan.counting
        if counting is None or node.origin is None:
            return "gc"
        verdict = counting.verdict_on(node.origin, node.type)
        steps.append(self.step(at, verdict.why))
        if not verdict.layout:
            return "gc"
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
            return "gc"
        if isinstance(home, Stack):
            steps.append(self.step(at, f"is {home.size} bytes and dies in this frame"))
            return "stack"
        steps.append(self.step(at, _dies_in(function, home)))
        return "arena"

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
            leaves = "is returned" if output.returned else "is stored in an argument"
            deliveries = [
                each
                for each in self.regions.deliveries.get((function, output), ())
                if (each.caller, each.home) not in seen
                and (not has_region or self.regions.region_for(each.caller, each.home) is not None)
            ]
            if function in self.regions.fixed:
                steps.append(self.step(at, f"{leaves} by a proc or fun, which takes no region"))
            if function in self.regions.fixed or not deliveries:
                break
            caller, call, node, home = min(deliveries, key=lambda d: isinstance(d.home, Output))
            at = call.pos
            steps.append(self.step(at, f"{leaves}, and so reaches this caller, where it"))
            if not isinstance(home, Output):
                self.explain(caller, node, home, at, steps)
                break
            function, output = caller, home
            seen.add((function, output))
        if len(steps) == 1:
            steps.append(self.step(at, "leaves this method, and no caller has a region for it"))
        return "arena" if has_region else "gc"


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
