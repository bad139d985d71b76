"""Decides where every allocation lives, and rewrites the module to match."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Final

from druse.analysis.call_graph import CallGraph
from druse.analysis.escape.loans import Loans
from druse.analysis.escape.program_flow import ProgramFlow
from druse.analysis.taint import has_threads
from druse.ir import ops
from druse.ir.nodes import Function, Module
from druse.memory.barriers import Barriers
from druse.memory.counting import Counting
from druse.memory.frames import Frames
from druse.memory.pins import Pins
from druse.memory.placement import Placement
from druse.memory.placer import Placer
from druse.memory.policy import MODES, Policy, policy_for
from druse.memory.region_flow import RegionFlow
from druse.memory.rewrite import Rewriter
from druse.memory.transfers import guard_transfers
from druse.memory.young import quiet_functions
from druse.opt.runner import PassRunner

__all__ = ["MODES", "Plan", "decide", "is_planned", "plan_memory"]

_PLANNED_OPS: Final = frozenset(
    {ops.STACK_ALLOC, ops.REGION_OPEN, ops.REGION_UNWIND, ops.RC_ALLOC, ops.RC_STORE}
)

ADDS_ROOTS: Final = "GC_add_roots"  # memory that the collector would read, and a tally would not
# A global in a module into which C has been linked. No plan may be made from C's functions.
HOLDS_C: Final = "~holds C"


@dataclass
class Plan:
    """What was decided. Without `regions`, everything was left with the collector."""

    module: Module
    mode: str
    placements: dict[Function, Placement] = field(default_factory=dict)
    regions: RegionFlow | None = None
    counting: Counting | None = None
    barriers: Barriers | None = None
    loans: Loans | None = None


def is_planned(module: Module) -> bool:
    if HOLDS_C in module.globals:
        return True
    return any(op.code in _PLANNED_OPS for each in module.defined() for op in each.ops())


def plan_memory(
    module: Module,
    mode: str,
    runner: PassRunner,
    sites: str = "",
    doubt_seed: int = 0,
    loans: Loans | None = None,
) -> Plan:
    """With `sites`, plans only the sites whose hash ends in those bits."""
    functions = module.defined()
    if mode == "gc" or is_planned(module):
        return Plan(module, mode, loans=loans)
    plan = decide(module, mode, runner, sites, doubt_seed, loans)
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
    quiet = quiet_functions(plan.module)
    for function, placement in plan.placements.items():
        changes += pins.rewrite(placement.flow) + plan.barriers.rewrite(function, quiet)
    return changes


def decide(
    module: Module,
    mode: str,
    runner: PassRunner | None = None,
    sites: str = "",
    doubt_seed: int = 0,
    loans: Loans | None = None,
) -> Plan:
    """Makes the plan, and changes nothing."""
    runner = runner or PassRunner()
    policy = policy_for(mode, runner.disabled, sites, doubt_seed)
    with runner.timed("escape"):
        calls = CallGraph(module)
        program = ProgramFlow(calls, loans)
    with runner.timed("placement"):
        placements = Placer(module, calls, program, policy).best_placements()
        fixed = {each for each in placements if each.is_entry or "variadic" in each.flags}
        regions = RegionFlow(placements, fixed | calls.address_taken, policy.max_region_parameters)
        plan = Plan(module, mode, placements, regions)
        if policy.counts and ADDS_ROOTS not in module.functions:
            _decide_counts(plan, regions.fixed, policy)
        return plan


def _decide_counts(plan: Plan, fixed: set[Function], policy: Policy) -> None:
    threaded = has_threads(plan.module)
    counting = Counting(plan.placements, policy, threaded)
    if counting.counts_anything:
        plan.counting = counting
        plan.barriers = Barriers(Frames(plan.placements, fixed), policy, threaded)
