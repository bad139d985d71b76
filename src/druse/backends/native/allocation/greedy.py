"""The global allocator: each piece takes a free register, evicts lighter ones, or is split."""

from __future__ import annotations

from bisect import bisect_right
from heapq import heappop, heappush
from typing import Final

from druse.backends.native.allocation.liveness import Liveness
from druse.backends.native.allocation.pieces import IN_BLOCK, SINGLE, WHOLE, Piece, Splitter
from druse.backends.native.allocation.ranges import overlap
from druse.backends.native.allocation.rewrite import Rewriter
from druse.backends.native.code import FIRST_VIRTUAL, NO_PLACE, Code
from druse.backends.native.description import Target
from druse.backends.native.unit import refusal

_MOST_VICTIMS: Final = 8
_MOST_EVICTIONS: Final = 2
_MOST_HINTS: Final = 4
_CLEAR_GAIN: Final = 8.0


def allocate_globally(code: Code, target: Target) -> None:
    live = Liveness(code)
    live.coalesce()
    allocator = _Allocator(live, target)
    allocator.run()
    Rewriter(live, allocator.pieces, allocator.was_split).run()


class _Allocator:
    def __init__(self, live: Liveness, target: Target) -> None:
        self.live = live
        self.target = target
        self.splitter = Splitter(live)
        self.pieces: list[Piece] = []
        self.was_split: dict[int, None] = {}
        # For each machine register, when it is taken, and by what. None stands for a fixed use.
        self.taken = [list(ranges) for ranges in live.ranges[:FIRST_VIRTUAL]]
        self.owners: list[list[Piece | None]] = [[None] * (len(each) // 2) for each in self.taken]
        self.latest = [*range(FIRST_VIRTUAL), *[NO_PLACE] * (len(live.root) - FIRST_VIRTUAL)]
        self.waiting: list[tuple[float, int, Piece]] = []
        self._arrivals = 0
        self._orders: dict[int, list[int]] = {}

    def run(self) -> None:
        """Long lives go first, the most used first. Those within a block then fill the gaps."""
        live, code = self.live, self.live.code
        long: list[Piece] = []
        short: list[Piece] = []
        for reg in range(FIRST_VIRTUAL, len(live.root)):
            ranges = live.ranges[reg]
            if not ranges:
                continue
            if not code.allowed[reg]:
                self.was_split[reg] = None
                continue
            piece = self.splitter.piece(reg, ranges, live.points[reg], code.region, WHOLE)
            is_short = live.block_of[ranges[0] // 2] == live.block_of[(ranges[-1] - 1) // 2]
            (short if is_short else long).append(piece)
        long.sort(key=lambda piece: -piece.weight)
        short.sort(key=lambda piece: piece.ranges[0])
        self.pieces = long + short
        for piece in long + short:
            self._place(piece)
        while self.waiting:
            self._place(heappop(self.waiting)[2])

    def _wait(self, piece: Piece) -> None:
        self._arrivals += 1
        heappush(self.waiting, (-piece.weight, self._arrivals, piece))

    def _place(self, piece: Piece) -> None:
        allowed = self.live.code.allowed[piece.reg]
        if piece.calls:
            allowed &= self.target.callee_saved
        order = self._orders.get(allowed)
        if order is None:
            order = self._orders[allowed] = [r for r in self.target.order if allowed >> r & 1]
        ranges, taken, latest = piece.ranges, self.taken, self.latest
        if not piece.points:  # a register is then worth only the moves that it saves
            for place in order:
                if self._adjoins(piece, place) and not overlap(ranges, taken[place]):
                    self._assign(piece, place)
                    return
            self._replace(piece, [])
            return
        for hint in [piece.reg, *self.live.hints.get(piece.reg, [])[:_MOST_HINTS]]:
            place = latest[hint]
            if place >= 0 and allowed >> place & 1 and not overlap(ranges, taken[place]):
                self._assign(piece, place)
                return
        for place in order:
            if not overlap(ranges, taken[place]):
                if not (piece.calls and not taken[place] and self._avoid_calls(piece, True)):
                    self._assign(piece, place)
                return
        if piece.calls and self._avoid_calls(piece, False):
            return
        may_evict = piece.stage == SINGLE or piece.evictions <= _MOST_EVICTIONS
        if may_evict and self._evict_for(piece, order):
            return
        if piece.stage == SINGLE:
            pos = self.live.insts[piece.points[0]].pos
            raise refusal("an instruction that needs more registers than there are", pos)
        self._replace(piece, self.splitter.split(piece))

    def _adjoins(self, piece: Piece, place: int) -> bool:
        for position in (piece.ranges[0] - 1, piece.ranges[-1]):
            at = bisect_right(self.taken[place], position)
            owner = self.owners[place][at // 2] if at & 1 else None
            if owner is not None and owner.reg == piece.reg:
                return True
        return False

    def _avoid_calls(self, piece: Piece, saves_push: bool) -> bool:
        """Keeps it in its slot during calls, if those are rare."""
        if piece.stage >= IN_BLOCK:
            return False
        if saves_push:  # then they must cost less than saving one more register does
            costs, calls = self.live.call_costs, piece.calls
            if costs[calls[-1]] - costs[calls[0]] > 0.25:
                return False
        cheaper = self.splitter.around_calls(piece, _CLEAR_GAIN)
        if cheaper is not None:
            self._replace(piece, [cheaper])
        return cheaper is not None

    def _replace(self, piece: Piece, parts: list[Piece]) -> None:
        self.was_split[piece.reg] = None
        for part in parts:
            if part.ranges:
                self.pieces.append(part)
                self._wait(part)

    def _evict_for(self, piece: Piece, order: list[int]) -> bool:
        best, best_cost = NO_PLACE, 0.0
        chosen: list[Piece] = []
        for place in order:
            victims = self._victims(piece, place)
            if victims:
                cost = 0.0
                for victim in victims:
                    cost = max(cost, victim.density)
                if best == NO_PLACE or cost < best_cost:
                    best, best_cost, chosen = place, cost, victims
        if best == NO_PLACE:
            return False
        taken, owners = self.taken[best], self.owners[best]
        for victim in chosen:
            for start in victim.ranges[::2]:
                at = bisect_right(taken, start) - 1
                del taken[at : at + 2]
                del owners[at // 2]
            victim.place = NO_PLACE
            victim.evictions += 1
            self._wait(victim)
        self._assign(piece, best)
        return True

    def _victims(self, piece: Piece, place: int) -> list[Piece]:
        """Those in its way, or none unless all may be evicted."""
        taken, owners, ranges = self.taken[place], self.owners[place], piece.ranges
        victims: list[Piece] = []
        for index in range(0, len(ranges), 2):
            at = bisect_right(taken, ranges[index]) & ~1
            while at < len(taken) and taken[at] < ranges[index + 1]:
                owner = owners[at // 2]
                if owner is None or owner.density >= piece.density:
                    return []
                if owner not in victims:
                    if len(victims) == _MOST_VICTIMS:
                        return []
                    victims.append(owner)
                at += 2
        return victims

    def _assign(self, piece: Piece, place: int) -> None:
        piece.place = self.latest[piece.reg] = place
        taken, owners, ranges = self.taken[place], self.owners[place], piece.ranges
        for index in range(0, len(ranges), 2):
            at = bisect_right(taken, ranges[index])
            taken[at:at] = ranges[index : index + 2]
            owners.insert(at // 2, piece)
