"""Nests any control-flow graph in `block`s and `loop`s, without copying code.

The blocks are put in a row in which natural loops are contiguous, and known by their places in
it. Each backward edge then makes a loop, and each forward edge leaves a `block`. A forward edge
into the middle of a loop, which only irreducible graphs have, sets a label and goes to the start
of that loop, where a dispatch sends it on.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence

from druse.analysis.loops import Loop, Loops
from druse.ir import ops
from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Function


class Scope:
    """The places from `start` to before `end`. A branch to it goes to `start` if it is a loop."""

    __slots__ = ("end", "is_loop", "start")

    def __init__(self, start: int, end: int, is_loop: bool) -> None:
        self.start = start
        self.end = end
        self.is_loop = is_loop


class Structure:
    """`opening` has the scopes that begin at each place, outermost first.

    `labels` numbers, from 1, the places that are reached through a dispatch. `dispatches` has, for
    the start of a loop, (lowest label, highest label, place to go on to) in rising order.
    `detours` gives the loop to go to instead, for an edge (from, to).

    The blocks in `resumed` are also reached from outside, through a loop round the whole function.
    """

    __slots__ = ("detours", "dispatches", "labels", "opening", "order", "place", "stretch")

    def __init__(self, function: Function, resumed: Sequence[Block] = ()) -> None:
        self.order = _layout(function)
        self.place = {block: index for index, block in enumerate(self.order)}
        self.labels: dict[int, int] = {}
        self.dispatches: dict[int, list[tuple[int, int, int]]] = {}
        self.detours: dict[tuple[int, int], int] = {}
        self.opening: list[list[Scope]] = [[] for _ in self.order]
        # Control never comes back to a stretch that it has left for a later one.
        self.stretch: list[int] = []

        count = len(self.order)
        sources: list[list[int]] = [[] for _ in range(count)]  # of forward edges, rising
        ends = [0] * count  # of the loop that starts at each place, if one does
        for source, block in enumerate(self.order):
            for target in [self.place[each] for each in block.successors]:
                if target > source:
                    sources[target].append(source)
                else:
                    ends[target] = source + 1
        for block in resumed:
            if block in self.place:
                sources[self.place[block]].insert(0, -1)
                ends[0] = count
        _nest(ends)
        self._add_scopes(self._route(sources, ends), ends)

    def _route(self, sources: list[list[int]], ends: list[int]) -> list[int]:
        """Makes the dispatches. Gives the first place that branches forward to each, or itself."""
        count = len(ends)
        first = list(range(count))
        parents = [-1] * count
        around: list[int] = []  # the starts of the loops that hold this place and begin before it
        for place in range(count):
            while around and ends[around[-1]] <= place:
                around.pop()
            self.stretch.append(around[0] if around else place)
            parent = parents[place] = around[-1] if around else -1
            for source in sources[place]:
                target = place
                if source < parent:
                    self.labels.setdefault(place, len(self.labels) + 1)
                    target = self.detours[source, place] = around[bisect_right(around, source)]
                if source >= 0 and not self._falls_through(source, target):
                    first[target] = min(first[target], source)
            if ends[place]:
                around.append(place)

        # For a place, or the whole of the loop there: its labels, and the first place to enter it.
        spans = {place: (label, label, sources[place][0]) for place, label in self.labels.items()}
        for place in range(count - 1, 0, -1):
            parent = parents[place]
            if place in spans and spans[place][2] < parent:
                low, high, entrant = spans[place]
                self.dispatches.setdefault(parent, []).append((low, high, place))
                first[place] = parent
                known = spans.get(parent, spans[place])
                spans[parent] = min(low, known[0]), max(high, known[1]), min(entrant, known[2])
        for cases in self.dispatches.values():
            cases.reverse()
        return first

    def _falls_through(self, source: int, target: int) -> bool:
        last = self.order[source].ops[-1].code
        return target == source + 1 and (last is ops.JUMP or last is ops.BRANCH)

    def _add_scopes(self, first: list[int], ends: list[int]) -> None:
        """In the order of their ends, each begun early enough to hold those that it overlaps."""
        finished: list[Scope] = []
        around: list[int] = []
        for place in range(len(ends) + 1):
            while around and ends[around[-1]] == place:
                self._finish(Scope(around.pop(), place, True), finished)
            if place < len(ends):
                if first[place] < place:
                    self._finish(Scope(first[place], place, False), finished)
                if ends[place]:
                    around.append(place)
        for scopes in self.opening:
            scopes.reverse()

    def _finish(self, scope: Scope, finished: list[Scope]) -> None:
        while finished and finished[-1].end > scope.start:
            scope.start = min(scope.start, finished.pop().start)
        finished.append(scope)
        self.opening[scope.start].append(scope)


def _layout(function: Function) -> list[Block]:
    """Reverse postorder, but for the blocks of a natural loop, which follow its header."""
    dominators = Dominators(function)
    nest = Loops(function, dominators)
    if not nest.loops:
        return dominators.order
    members: dict[Loop | None, list[Block]] = {None: []}  # a header stands for its whole loop
    for block in dominators.order:
        loop = nest.of.get(block)
        if loop is not None and loop.header is block:
            members[loop] = []
            loop = loop.parent
        members[loop].append(block)
    order: list[Block] = []
    pending = members[None][::-1]
    while pending:
        block = pending.pop()
        order.append(block)
        loop = nest.of.get(block)
        if loop is not None and loop.header is block:
            pending += reversed(members[loop])
    return order


def _nest(ends: list[int]) -> None:
    """Lengthens each loop to hold those that start inside it."""
    later: list[int] = []
    for start in range(len(ends) - 1, -1, -1):
        if ends[start]:
            while later and later[-1] < ends[start]:
                ends[start] = max(ends[start], ends[later.pop()])
            later.append(start)
