"""Solves every function, callees first, and recursive ones until their summaries settle."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import Final

from druse.analysis.call_graph import CallGraph, strongly_connected
from druse.analysis.escape.addresses import AddressFlow
from druse.analysis.escape.function_flow import NO_DOUBTS, Doubts, FunctionFlow
from druse.analysis.escape.loans import Loan, Loans
from druse.analysis.escape.summary import Summary
from druse.ir.nodes import Function, Op, Value
from druse.ir.ops import CALL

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
# What a profile saw running gets this multiple of each limit, when it is solved again.
REOPENED_EFFORT: Final = 4

_NO_EFFECT: Final = Summary()


class ProgramFlow:
    def __init__(self, calls: CallGraph, loans: Loans | None = None) -> None:
        self._loans = loans or {}
        self.flows: dict[Function, FunctionFlow] = {}
        self._calls = calls
        self._summaries: dict[Function, Summary] = {}
        self.first_flows, self._first_summaries = self.flows, self._summaries
        self._effort = 1
        self._addresses = AddressFlow()
        self._doubts = NO_DOUBTS
        self._work_left = PROGRAM_WORK
        for component in calls.components:
            self._solve(component, calls.callees)

    def reopen(self, functions: Sequence[Function], doubts: Doubts) -> None:
        """Solves these again, letting their rare operations leak where they would escape.

        A rare call keeps its callee's first summary. That is still true, and it takes apart the
        cycles through code that never ran.
        """
        self.flows, self._summaries = dict(self.first_flows), dict(self._first_summaries)
        self._doubts = doubts
        self._effort = REOPENED_EFFORT
        self._work_left = PROGRAM_WORK * REOPENED_EFFORT
        callees: dict[Function, list[Function]] = {}
        for function in functions:
            del self._summaries[function]
            callees[function] = self.usual_callees(function, doubts)
        for component in strongly_connected(functions, callees.__getitem__):
            self._solve(component, callees)

    def usual_callees(self, function: Function, doubts: Doubts) -> list[Function]:
        calls = [op for op in function.ops() if op.code is CALL and op not in doubts.rare]
        return list({target: None for op in calls for target in self.targets(op) or ()})

    def targets(self, call: Op) -> Sequence[Function] | None:
        callee = call.args[0]
        if isinstance(callee, Function):
            return (callee,)
        if not call.attr.signature:
            return None
        found = self._calls.by_signature.get(call.attr.signature, ())
        return found if len(found) <= MAX_INDIRECT_TARGETS else None

    def summary_of(self, function: Function, is_rare: bool) -> Summary:
        return (self._first_summaries if is_rare else self._summaries).get(function, _NO_EFFECT)

    def keeps_address(self, function: Function, integer: Value) -> bool:
        return self._addresses.is_kept(function, integer)

    def loan_to(self, function: Function) -> Loan | None:
        return self._loans.get(function)

    def _solve(self, component: list[Function], callees: dict[Function, list[Function]]) -> None:
        callers: dict[Function, list[int]] = {function: [] for function in component}
        for rank, function in enumerate(component):
            self.flows[function] = FunctionFlow(function, self, self._doubts)
            self._work_left += PROGRAM_WORK_PER_OPERATION * self.flows[function].size
            for callee in callees[function]:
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
                if caller not in queued and not self.flows[component[caller]].is_abandoned:
                    queued.add(caller)
                    heapq.heappush(pending, (round_ + (caller <= rank), caller))

    def _summarise(self, flow: FunctionFlow) -> Summary:
        if "opaque" in flow.function.flags:
            return flow.abandon()
        divisor = 1 if self._work_left > 0 else FRUGAL_DIVISOR
        limit = (FUNCTION_WORK + FUNCTION_WORK_PER_OPERATION * flow.size) * self._effort // divisor
        work_before = flow.graph.work
        summary = flow.solve(limit)
        if summary is not None and summary.size > MAX_SUMMARY_SIZE * self._effort // divisor:
            flow.hide_from_callers()
            summary = flow.solve(limit)
        self._work_left -= flow.graph.work - work_before
        if summary is None:
            return flow.abandon()
        return summary
