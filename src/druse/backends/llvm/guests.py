"""Chooses the callees that LLVM should see along with a function, so that it can inline them."""

from __future__ import annotations

import heapq
from typing import Final

from druse.analysis.call_graph import reachable
from druse.analysis.heat import CallSite, Heat, runs_once
from druse.ir import ops
from druse.ir.nodes import Function

# The heaviest callee worth a copy, in operations: LLVM's thresholds admit little above these.
_FAINT: Final = 1  # the call is made often, but only a tiny callee is worth a copy
_TINY_WEIGHT: Final = 70
_PLAIN_WEIGHT: Final = 140  # less what stands between the part's own function and the call
_HOT_WEIGHT: Final = 350  # called in a loop, less what stands between the loop and the call
_HINTED_WEIGHT: Final = 500
_SOLE_WEIGHT: Final = 1000  # with no other caller, so that it is still compiled only once
_BUDGET: Final = 4000  # for all the guests of one function, but for the tiny
_FRUGAL_BUDGET: Final = 300

_FOLDED_DIVISOR: Final = 3  # what is left of a small callee, once its constant arguments are known
_RESULT_REGISTERS: Final = 3
_NEVER_COPIED: Final = frozenset(
    {"naked", "no_inline", "returns_twice", "switches_fiber", "variadic", "weak"}
)
# These may define labels, or keep their function from being inlined.
_ONE_OF_A_KIND: Final = frozenset({ops.ASM, ops.ASM_GOTO, ops.LABEL_ADDRESS, ops.REGION_OPEN})


def worth_inlining(heat: Heat) -> set[Function]:
    """Those whose calls force into memory what could otherwise stay in registers."""
    # A wide result is often read in other pieces than it was written in, which stalls.
    found = {each for each in heat.outlines if len(each.result.fields) > _RESULT_REGISTERS}
    for outline in heat.outlines.values():
        found.update([site.callee for site in outline.calls if site.in_loop and site.lends_slot])
    return found


class _Party:
    """A function and the guests that it has so far."""

    def __init__(self, root: Function, frugal: bool) -> None:
        self.root = root
        self.frugal = frugal
        self.budget = _FRUGAL_BUDGET if frugal else _BUDGET
        # With the weight that each may still bring along, or 0 if it is not called often.
        self.members: dict[Function, int] = {}
        # For each function, how many of its callers are members that nothing else needs.
        self.callers_alone: dict[Function, int] = {}


class Guests:
    """`shared` are the functions that may be called in ways that `heat` does not list.

    The path of a file that is not the user's starts with one of `libraries`.
    """

    def __init__(self, heat: Heat, shared: set[Function], libraries: tuple[str, ...]) -> None:
        self.hinted = worth_inlining(heat)
        self._heat = heat
        self._shared = shared
        self._libraries = libraries
        self._callers: dict[Function, set[Function]] = {each: set() for each in heat.outlines}
        for caller in heat.outlines:
            for callee in heat.callees(caller):
                self._callers[callee].add(caller)
        # Those that may wait for another fiber, beside which a call is nothing.
        switching = [each for each in heat.outlines if "switches_fiber" in each.flags]
        self._waiting = reachable(switching, lambda each: self._callers[each])
        self._weights: dict[Function, int] = {}  # of those that can be copied
        for function in heat.bottom_up:
            if can_copy(function):
                self._weights[function] = self._weigh(function)

    def _weigh(self, function: Function) -> int:
        """Its size once its small callees are inlined."""
        outline = self._heat.outlines[function]
        total = outline.size
        for site in outline.calls:
            weight = self._weights.get(site.callee, 0)
            if weight <= _TINY_WEIGHT:
                total += weight // _FOLDED_DIVISOR if site.has_constant else weight
        return total

    def of(self, root: Function, frugal: bool = False) -> list[Function]:
        """With `frugal`, only a few tiny ones: a profile shows that `root` takes little time."""
        party = _Party(root, frugal)
        members = party.members
        members[root] = _PLAIN_WEIGHT if root in self._heat.repeated else 0
        party.callers_alone.update(dict.fromkeys(self._heat.callees(root), 1))
        order = [root]
        queue = [(0, 0)]  # the hottest first, by place in `order`
        while queue:
            caller = order[heapq.heappop(queue)[1]]
            for site in self._sites(caller):
                room = _HOT_WEIGHT if site.in_loop else members[caller]
                if caller in self._waiting and caller is not root:
                    room = min(room, _FAINT)
                if self._invite(party, site, room):
                    heapq.heappush(queue, (-members[site.callee], len(order)))
                    order.append(site.callee)
        return list(members)[1:]

    def _invite(self, party: _Party, site: CallSite, room: int) -> bool:
        """Says whether the callee has joined, or may now bring more along than before."""
        callee, members, callers_alone = site.callee, party.members, party.callers_alone
        size = self._heat.outlines[callee].size
        left = max(room - size, _FAINT) if room else 0
        if callee in members:
            if left <= members[callee] or callee is party.root:
                return False
            members[callee] = left
            return True
        callers = self._callers[callee]
        is_sole = callers_alone.get(callee) == len(callers) - (callee in callers)
        is_sole = is_sole and callee not in self._shared
        limit = self._limit(party.root, site, room, is_sole)
        if size > party.budget or party.frugal:
            limit = min(limit, 0 if size > party.budget and party.frugal else _TINY_WEIGHT)
        if self._weights[callee] > limit:
            return False
        party.budget -= size
        if is_sole:
            left = max(left, _PLAIN_WEIGHT) if room else 0  # no less than in a part of its own
            for each in dict.fromkeys(self._heat.callees(callee)):
                callers_alone[each] = callers_alone.get(each, 0) + (each is not callee)
        members[callee] = left
        return True

    def _sites(self, caller: Function) -> list[CallSite]:
        """Those in loops first. LLVM may find that a function which is only mentioned is called."""
        outline = self._heat.outlines[caller]
        sites = [site for site in outline.calls if site.in_loop]
        sites += [site for site in outline.calls if not site.in_loop]
        for symbol in outline.mentions:
            if isinstance(symbol, Function):
                sites.append(CallSite(symbol, [], False))
        return [site for site in sites if site.callee in self._weights]

    def _limit(self, root: Function, site: CallSite, room: int, is_sole: bool) -> int:
        """The heaviest that the callee of `site` may be."""
        callee = site.callee
        if not (room or site.lends_frame):
            return 0  # a call that is made once costs nothing
        if is_sole and "program" not in root.flags:  # which nearly every edit changes
            is_near = self._is_users(root) == self._is_users(callee)
            if is_near or site.lends_frame or site.in_loop:
                return _SOLE_WEIGHT
        if callee in self._callers[callee] and not site.has_constant:
            return 0  # LLVM inlines no function that is left calling itself
        if callee in self._waiting:
            return _TINY_WEIGHT // 2
        if (callee in self.hinted or is_sole) and (room > _FAINT or site.lends_frame):
            return _HINTED_WEIGHT
        return max(room, _TINY_WEIGHT)

    def _is_users(self, function: Function) -> bool:
        return not function.pos.file.startswith(self._libraries)


def can_copy(function: Function) -> bool:
    if runs_once(function) or function.section or not _NEVER_COPIED.isdisjoint(function.flags):
        return False
    return not any(op.code in _ONE_OF_A_KIND for block in function.blocks for op in block.ops)
