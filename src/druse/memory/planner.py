"""Decides where every allocation lives, and rewrites the module to match."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Final

from druse.analysis.call_graph import CallGraph, strongly_connected
from druse.analysis.cold import cold_functions, warm_references
from druse.analysis.escape.program_flow import ProgramFlow
from druse.ir import ops
from druse.ir.nodes import Function, Module
from druse.memory.placement import Placement
from druse.memory.region_flow import RegionFlow
from druse.memory.rewrite import Rewriter
from druse.memory.transfers import guard_transfers
from druse.opt.runner import PassRunner

MODES: Final = ("gc", "conservative")

_PLANNED_OPS: Final = frozenset({ops.STACK_ALLOC, ops.REGION_OPEN, ops.REGION_UNWIND})


@dataclass
class Plan:
    """What was decided. Without `regions`, everything was left with the collector."""

    module: Module
    mode: str
    placements: dict[Function, Placement] = field(default_factory=dict)
    regions: RegionFlow | None = None


def plan_memory(module: Module, mode: str, runner: PassRunner) -> Plan:
    functions = module.defined()
    if mode == "gc" or any(op.code in _PLANNED_OPS for each in functions for op in each.ops()):
        return Plan(module, mode)
    plan = decide(module, mode, runner)
    assert plan.regions is not None
    rewriter = Rewriter(plan.placements, plan.regions)

    def apply_plan(module: Module) -> int:
        return sum(rewriter.rewrite(each) + guard_transfers(each) for each in functions)

    runner.on_module("regions", apply_plan, module)
    return plan


def decide(module: Module, mode: str, runner: PassRunner | None = None) -> Plan:
    """Makes the plan, and changes nothing."""
    runner = runner or PassRunner()
    functions = module.defined()
    with runner.timed("escape"):
        calls = CallGraph(module)
        flows = ProgramFlow(calls).flows
    with runner.timed("placement"):
        cold, recursive = cold_functions(module), _recursive_functions(calls)
        placements = {
            each: Placement(flows[each], each in cold, each in recursive) for each in functions
        }
        fixed = {each for each in functions if each.flags & {"exported", "variadic"}}
        return Plan(module, mode, placements, RegionFlow(placements, fixed | calls.address_taken))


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
