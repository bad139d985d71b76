"""Places the objects of all functions. With a profile, it weighs plans with and without guards."""

from __future__ import annotations

from collections.abc import Container
from typing import Final, NamedTuple

from druse.analysis.call_graph import CallGraph, is_cycle, reachable, strongly_connected
from druse.analysis.cold import cold_functions, warm_references
from druse.analysis.escape.graph import Node, Output
from druse.analysis.escape.program_flow import ProgramFlow
from druse.analysis.frequency import Frequencies
from druse.analysis.taint import has_threads
from druse.ir import ops
from druse.ir.nodes import Function, Module
from druse.memory.doubts import arbitrary_doubts, guard_allowance, profiled_doubts, reopen
from druse.memory.long_odds import seldom_made
from druse.memory.placement import Collector, LocalRegion, Placement
from druse.memory.policy import Policy
from druse.memory.sizing import lives_of, size_regions
from druse.memory.volumes import NOTHING, Volume, measure_volumes

# Costs, in objects made in the heap.
BYTES_PER_OBJECT: Final = 512
SPECULATIVE_SHARE: Final = 0.25
FIRING_COST: Final = 100
LEAST_GAIN: Final = 128
LARGEST_REGION: Final = 5 << 20  # as REGION_BUDGET in runtime/tuning.h: the heap takes the rest

_ALLOWANCE_DIVISOR: Final = 64


class _Candidate(NamedTuple):
    placements: dict[Function, Placement]
    heap_bound: set[Node]  # those with a home of their own, which is the heap for the most part
    allocation_cost: float
    guard_cost: float

    @property
    def cost(self) -> float:
        return self.allocation_cost + self.guard_cost


class Placer:
    def __init__(
        self, module: Module, calls: CallGraph, program: ProgramFlow, policy: Policy
    ) -> None:
        self._module = module
        self._frequencies = Frequencies(module)
        self._calls = calls
        self._program = program
        self._policy = policy
        self._cold, self._recursive = cold_functions(module), _recursive_functions(calls)
        flows = program.flows.values()
        sites = [op.attr for flow in flows for op in flow.sites if op.code is ops.ALLOC]
        self._scanned = {site.type for site in sites if site.scanned}
        self._watched = {site.type for site in sites if site.watched}

    def best_placements(self) -> dict[Function, Placement]:
        """Only a plan shows how often its guards fire. If too often, fewer blocks count as rare."""
        program, frequencies, policy = self._program, self._frequencies, self._policy
        if not frequencies.total and not policy.doubt_seed:
            return self._place(())
        may_speculate = policy.speculates and policy.arena and not has_threads(self._module)
        if policy.doubt_seed and may_speculate:
            doubts = arbitrary_doubts(program, policy.doubt_seed)
            return self._place(reopen(program, self._module.defined(), doubts))
        plain = best = self._weigh(self._place(()))
        if not may_speculate or plain.cost < LEAST_GAIN:
            return plain.placements
        heap_bound = _with_sources(plain)
        # An indirect call has no block of its own for each target, so the guards go inside those.
        shared = self._calls.address_taken
        functions = [each for each in frequencies.counts if each.entered or each in shared]
        allowance = guard_allowance(frequencies)
        for most_runs in dict.fromkeys([allowance, allowance // _ALLOWANCE_DIVISOR, 0]):
            doubts = profiled_doubts(program, frequencies, most_runs, heap_bound)
            reopened = reopen(program, functions, doubts)
            candidate = self._weigh(self._place(reopened))
            if candidate.cost < min(best.cost, plain.cost - LEAST_GAIN):
                best = candidate
            if best is candidate and best.guard_cost < best.allocation_cost * SPECULATIVE_SHARE:
                break
        return best.placements

    def _place(self, reopened: Container[Function]) -> dict[Function, Placement]:
        seldom = seldom_made(self._program.flows)
        return {
            each: Placement(
                self._program.flows[each],
                each in self._cold,
                each in self._recursive,
                self._policy,
                self._scanned,
                self._watched,
                reopened,
                seldom,
            )
            for each in self._module.defined()
        }

    def _weigh(self, placements: dict[Function, Placement]) -> _Candidate:
        """Sizes the regions too."""
        volumes = measure_volumes(self._program.flows, self._calls, self._frequencies)
        heap_bound: set[Node] = set()
        cost, firings, speculates = 0.0, 0, False
        for function, placement in placements.items():
            counts = self._frequencies.counts.get(function, {})
            size_regions(placement, counts, volumes, self._policy.sizes_arenas)
            block_of = placement.lifetimes.block_of
            firings += sum(counts.get(block_of[op], 0) for op in placement.flow.guarded())
            for node, home in placement.homes.items():
                volume = volumes.get(node, NOTHING)
                is_local = isinstance(home, LocalRegion)
                if isinstance(home, LocalRegion):
                    is_local = volume.bytes <= LARGEST_REGION * lives_of(function, home, counts)
                    speculates |= home.speculative
                    cost += home.speculative * SPECULATIVE_SHARE * _cost_of(volume)
                if isinstance(home, Collector | LocalRegion) and not is_local:
                    heap_bound.add(node)
                    cost += _cost_of(volume)
        return _Candidate(placements, heap_bound, cost, FIRING_COST * firings * speculates)


def _cost_of(volume: Volume) -> float:
    return volume.objects + volume.bytes / BYTES_PER_OBJECT


def _with_sources(candidate: _Candidate) -> set[Node]:
    """Adds the callees' nodes for what they hand to those bound for the heap."""
    outputs: dict[tuple[Function, Output], list[Node]] = {}
    makers: dict[Node, list[tuple[Function, Output]]] = {}
    for function, placement in candidate.placements.items():
        for node, home in placement.homes.items():
            if isinstance(home, Output):
                outputs.setdefault((function, home), []).append(node)
        for (_, callee, output), node in placement.flow.made.items():
            makers.setdefault(node, []).append((callee, output))

    def sources(node: Node) -> list[Node]:
        return [each for key in makers.get(node, ()) for each in outputs.get(key, ())]

    return reachable(candidate.heap_bound, sources)


def _recursive_functions(calls: CallGraph) -> set[Function]:
    """Those that may be on the stack many times over. A cycle through an error path is short."""
    recursive: set[Function] = set()
    for component in calls.components:
        if is_cycle(component, calls.callees.__getitem__):
            warm = {function: _warm_callees(calls, function) for function in component}
            for part in strongly_connected(component, warm.__getitem__):
                recursive.update(part if is_cycle(part, warm.__getitem__) else ())
    return recursive


def _warm_callees(calls: CallGraph, function: Function) -> list[Function]:
    warm = set(warm_references(function))
    return [each for each in calls.callees[function] if each in warm or each in calls.address_taken]
