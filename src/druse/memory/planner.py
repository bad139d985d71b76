"""Decides where every allocation lives, and rewrites the module to match."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Final

from druse.analysis.call_graph import CallGraph, strongly_connected
from druse.analysis.cold import cold_functions, warm_references
from druse.analysis.escape.program_flow import ProgramFlow
from druse.analysis.taint import has_threads
from druse.ir import ops
from druse.ir.nodes import Function, Module
from druse.memory.barriers import Barriers
from druse.memory.counting import Counting
from druse.memory.frames import Frames
from druse.memory.pins import Pins
from druse.memory.placement import Placement
from druse.memory.policy import MODES, Policy, policy_for
from druse.memory.region_flow import RegionFlow
from druse.memory.rewrite import Rewriter
from druse.memory.transfers import guard_transfers
from druse.opt.runner import PassRunner

__all__ = ["MODES", "Plan", "decide", "plan_memory"]

_PLANNED_OPS: Final = frozenset(
    {ops.STACK_ALLOC, ops.REGION_OPEN, ops.REGION_UNWIND, ops.RC_ALLOC, ops.RC_STORE}
)

_ADDS_ROOTS: Final = "GC_add_roots"  # memory that the collector would read, and a tally would not


@dataclass
class Plan:
    """What was decided. Without `regions`, everything was left with the collector."""

    module: Module
    mode: str
    placements: dict[Function, Placement] = field(default_factory=dict)
    regions: RegionFlow | None = None
    counting: Counting | None = None
    barriers: Barriers | None = None


def plan_memory(module: Module, mode: str, runner: PassRunner, sites: str = "") -> Plan:
    """With `sites`, plans only the sites whose hash ends in those bits."""
    functions = module.defined()
    if mode == "gc" or any(op.code in _PLANNED_OPS for each in functions for op in each.ops()):
        return Plan(module, mode)
    plan = decide(module, mode, runner, sites)
    assert plan.regions is not None
    rewriter = Rewriter(plan.placements, plan.regions)

    def apply_regions(module: Module) -> int:
        return sum(rewriter.rewrite(each) + guard_transfers(each) for each in functions)

    runner.on_module("regions", apply_regions, module)
    runner.on_module("counts", lambda module: _apply_counts(plan), module)
    return plan


def _apply_counts(plan: Plan) -> int:
    if plan.counting is None or plan.barriers is None:
        return 0
    changes = plan.counting.rewrite(plan.module)
    pins = Pins()
    for function, placement in plan.placements.items():
        changes += pins.rewrite(placement.flow) + plan.barriers.rewrite(function)
    return changes


def decide(module: Module, mode: str, runner: PassRunner | None = None, sites: str = "") -> Plan:
    """Makes the plan, and changes nothing."""
    runner = runner or PassRunner()
    policy = policy_for(mode, runner.disabled, sites)
    functions = module.defined()
    with runner.timed("escape"):
        calls = CallGraph(module)
        flows = ProgramFlow(calls).flows
    with runner.timed("placement"):
        cold, recursive = cold_functions(module), _recursive_functions(calls)
        scanned = {
            op.attr.type
            for flow in flows.values()
            for op in flow.sites
            if op.code is ops.ALLOC and op.attr.scanned
        }
        placements = {
            each: Placement(flows[each], each in cold, each in recursive, policy, scanned)
            for each in functions
        }
        fixed = {each for each in functions if each.flags & {"exported", "variadic"}}
        regions = RegionFlow(placements, fixed | calls.address_taken, policy.max_region_parameters)
        plan = Plan(module, mode, placements, regions)
        if policy.counts and _ADDS_ROOTS not in module.functions:
            _decide_counts(plan, regions.fixed, policy)
        return plan


def _decide_counts(plan: Plan, fixed: set[Function], policy: Policy) -> None:
    threaded = has_threads(plan.module)
    counting = Counting(plan.placements, policy, threaded)
    if counting.counts_anything:
        plan.counting = counting
        plan.barriers = Barriers(Frames(plan.placements, fixed), policy, threaded)


def _recursive_functions(calls: CallGraph) -> set[Function]:
    """Those that may be on the stack many times over. A cycle through an error path is short."""
    recursive: set[Function] = set()
    for component in calls.components:
        if len(component) == 1 and component[0] not in calls.callees[component[0]]:
            continue
        warm = {function: _warm_callees(calls, function) for function in component}
        for cycle in strongly_connected(component, warm.__getitem__):
            if len(cycle) > 1 or cycle[0] in warm[cycle[0]]:
                recursive.update(cycle)
    return recursive


def _warm_callees(calls: CallGraph, function: Function) -> list[Function]:
    warm = set(warm_references(function))
    return [each for each in calls.callees[function] if each in warm or each in calls.address_taken]
