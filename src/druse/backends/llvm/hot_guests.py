"""Chooses by a profile's counts the callees that LLVM should see along with a function."""

from __future__ import annotations

import heapq
from typing import Final

from druse.analysis.frequency import Frequencies
from druse.analysis.heat import Heat
from druse.backends.llvm.guests import can_copy
from druse.ir import ops
from druse.ir.nodes import Function

# In operations. What never ran counts for little, since LLVM lays it out of the way.
_TINY_SIZE: Final = 40
_HOT_SIZE: Final = 700
_BUDGET: Final = 6000  # for the guests of one function that are not tiny
_IDLE_DIVISOR: Final = 2


class HotGuests:
    def __init__(self, heat: Heat, frequencies: Frequencies) -> None:
        self._heat = heat
        self._frequencies = frequencies
        self._sizes: dict[Function, int] = {}  # of those that can be copied
        self._calls: dict[Function, dict[Function, int]] = {}  # each callee's most frequent call
        for function in heat.outlines:
            counts = frequencies.counts.get(function, {})
            if can_copy(function):
                idle = sum(len(block.ops) for block, count in counts.items() if not count)
                self._sizes[function] = function.size() - idle + idle // _IDLE_DIVISOR
            calls = self._calls[function] = dict.fromkeys(heat.callees(function), 0)
            for block, count in counts.items():
                for op in block.ops:
                    if op.code is ops.CALL and isinstance(callee := op.args[0], Function):
                        calls[callee] = max(calls.get(callee, 0), count)

    def of(self, root: Function) -> list[Function]:
        members = {root: None}
        budget = _BUDGET
        order = [root]
        queue = [(-root.entered, 0)]  # the most frequent first, by place in `order`
        while queue:
            negated, place = heapq.heappop(queue)
            caller = order[place]
            runs = -negated
            size = self._sizes.get(caller, 0)
            if caller is not root:
                is_hot = runs >= self._frequencies.hot and size <= min(_HOT_SIZE, budget)
                if caller in members or not (is_hot or size <= _TINY_SIZE):
                    continue
                members[caller] = None
                budget -= size * (size > _TINY_SIZE)
            for callee, count in self._calls[caller].items():
                if callee in self._sizes and callee not in members:
                    share = count * min(runs, caller.entered) // max(caller.entered, 1)
                    heapq.heappush(queue, (-share, len(order)))
                    order.append(callee)
        return list(members)[1:]
