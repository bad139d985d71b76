"""Solves every function, callees first, and recursive ones until their summaries settle."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import Final

from druse.analysis.call_graph import CallGraph
from druse.analysis.escape.addresses import AddressFlow
from druse.analysis.escape.function_flow import FunctionFlow
from druse.analysis.escape.summary import Summary
from druse.ir.nodes import Function, Op, Value

# Past these, precision costs more build time than it is likely to save.
MAX_INDIRECT_TARGETS: Final = 32
MAX_SUMMARY_SIZE: Final = 1500

# Work is rationed by the number of pointer operations, so that time grows linearly with them.
FUNCTION_WORK: Final = 120_000
FUNCTION_WORK_PER_OPERATION: Final = 400
PROGRAM_WORK: Final = 2_000_000
PROGRAM_WORK_PER_OPERATION: Final = 20
# While the program's ration is overdrawn, a function gets this fraction of each limit.
FRUGAL_DIVISOR: Final = 32

_NO_EFFECT: Final = Summary()


class ProgramFlow:
    def __init__(self, calls: CallGraph) -> None:
        self.flows: dict[Function, FunctionFlow] = {}
        self._calls = calls
        self._summaries: dict[Function, Summary] = {}
        self._addresses = AddressFlow()
        self._abandoned: set[Function] = set()
        self._work_left = PROGRAM_WORK
        for component in calls.components:
            self._solve(component)

    def targets(self, call: Op) -> Sequence[Function] | None:
        callee = call.args[0]
        if isinstance(callee, Function):
            return (callee,)
        if not call.attr.signature:
            return None
        found = self._calls.by_signature.get(call.attr.signature, ())
        return found if len(found) <= MAX_INDIRECT_TARGETS else None

    def summary_of(self, function: Function) -> Summary:
        return self._summaries.get(function, _NO_EFFECT)

    def keeps_address(self, function: Function, integer: Value) -> bool:
        return self._addresses.is_kept(function, integer)

    def _solve(self, component: list[Function]) -> None:
        callers: dict[Function, list[int]] = {function: [] for function in component}
        for rank, function in enumerate(component):
            self.flows[function] = FunctionFlow(function, self)
            self._work_left += PROGRAM_WORK_PER_OPERATION * self.flows[function].size
            for callee in self._calls.callees[function]:
                if callee in callers:
                    callers[callee].append(rank)
        # Whole rounds in order: a caller that ranks before its callee waits for the next.
        pending = [(0, rank) for rank in range(len(component))]
        queued = set(range(len(component)))
        while pending:
            round_, rank = heapq.heappop(pending)
            queued.remove(rank)
            function = component[rank]
            summary = self._summarise(self.flows[function])
            if summary == self._summaries.get(function):
                continue
            self._summaries[function] = summary
            for caller in callers[function]:
                self.flows[component[caller]].callee_changed(function)
                if caller not in queued and component[caller] not in self._abandoned:
                    queued.add(caller)
                    heapq.heappush(pending, (round_ + (caller <= rank), caller))

    def _summarise(self, flow: FunctionFlow) -> Summary:
        divisor = 1 if self._work_left > 0 else FRUGAL_DIVISOR
        limit = (FUNCTION_WORK + FUNCTION_WORK_PER_OPERATION * flow.size) // divisor
        work_before = flow.graph.work
        summary = flow.solve(limit)
        if summary is not None and summary.size > MAX_SUMMARY_SIZE // divisor:
            flow.hide_from_callers()
            summary = flow.solve(limit)
        self._work_left -= flow.graph.work - work_before
        if summary is None:
            self._abandoned.add(flow.function)
            return flow.abandon()
        return summary
