"""Pieces of a register's life, and the ways to cut one that finds no machine register.

Wherever no piece has a machine register, the value is in its spill slot.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from typing import Final

from druse.backends.native.allocation.liveness import Liveness
from druse.backends.native.allocation.ranges import clipped, without
from druse.backends.native.code import NO_PLACE, Region

WHOLE: Final = 0
OUTSIDE_LOOPS: Final = 1  # the loops inside its region have been cut out
IN_BLOCK: Final = 2
SINGLE: Final = 3  # around one instruction: it must have a register

_UNSPILLABLE: Final = 1e300
_LONGEST_GAP: Final = 48  # instructions between uses that still share a register
_MOST_IDLE_LOOPS: Final = 8


class Piece:
    __slots__ = (
        "calls",
        "density",
        "evictions",
        "place",
        "points",
        "ranges",
        "reg",
        "region",
        "stage",
        "weight",
    )

    def __init__(
        self, reg: int, ranges: list[int], points: list[int], region: Region, stage: int
    ) -> None:
        self.reg = reg
        self.ranges = ranges
        self.points = points
        self.region = region
        self.stage = stage
        self.calls: list[int] = []
        self.weight = 0.0  # how often its instructions run
        self.density = 0.0
        self.place = NO_PLACE
        self.evictions = 0


class Splitter:
    def __init__(self, live: Liveness) -> None:
        self.live = live
        self._has_slot_operand: set[int] = set()
        self._child_starts: dict[Region, list[int]] = {}

    def piece(
        self, reg: int, ranges: list[int], points: list[int], region: Region, stage: int
    ) -> Piece:
        live = self.live
        piece = Piece(reg, ranges, points, region, stage)
        piece.calls = live.calls_in(ranges)
        frequency, weight, length = live.frequency, 0.0, 16
        for at in points:
            weight += frequency[at]
        for index in range(0, len(ranges), 2):
            length += ranges[index + 1] - ranges[index]
        piece.weight = weight / 4 if reg in live.constants else weight
        piece.density = piece.weight / length
        if stage == SINGLE:
            piece.density = _UNSPILLABLE / live.code.allowed[reg].bit_count()
        return piece

    def around_calls(self, piece: Piece, gain: float) -> Piece | None:
        """The piece less its calls, if its uses are `gain` times as frequent as those."""
        live, calls, points = self.live, piece.calls, piece.points
        cost, count = 0.0, 0
        for index in range(0, len(calls), 2):
            cost += live.call_costs[calls[index + 1]] - live.call_costs[calls[index]]
            count += calls[index + 1] - calls[index]
        if not count or cost * gain >= piece.weight or count > 16 + 4 * len(points):
            return None
        holes: list[int] = []
        for index in range(0, len(calls), 2):
            for position in live.calls[calls[index] : calls[index + 1]]:
                # The hole runs on to the next use in the block, so that calls in a row share it.
                at = position // 2
                following = bisect_right(points, at)
                end = live.starts[live.block_of[at] + 1] - 2
                if following < len(points):
                    end = min(end, 2 * points[following])
                end = max(end, position + 2)
                if holes and holes[-1] >= position:
                    holes[-1] = end
                else:
                    holes += [position, end]
        ranges = without(piece.ranges, holes)
        return self.piece(piece.reg, ranges, points, piece.region, piece.stage)

    def split(self, piece: Piece) -> list[Piece]:
        if piece.stage < IN_BLOCK:
            cheaper = self.around_calls(piece, 2.5)
            if cheaper is not None:
                return [cheaper]
        if piece.stage == WHOLE and (parts := self._by_loops(piece)):
            return parts
        return self._by_uses(piece)

    def _by_loops(self, piece: Piece) -> list[Piece]:
        starts, region, points = self.live.starts, piece.region, piece.points
        low, high = piece.ranges[0], piece.ranges[-1]
        while True:
            children = region.children
            if region not in self._child_starts:
                self._child_starts[region] = [starts[child.first] for child in children]
            firsts = self._child_starts[region]
            first, end = max(bisect_right(firsts, low) - 1, 0), bisect_left(firsts, high)
            if end - first != 1 or low < firsts[first] or high > starts[children[first].end]:
                break
            region = children[first]
        chosen = list(range(first, min(end, first + _MOST_IDLE_LOOPS + 1)))
        if len(chosen) > _MOST_IDLE_LOOPS:
            chosen = list({max(bisect_right(firsts, 2 * at) - 1, 0): None for at in points})
        parts: list[Piece] = []
        holes: list[int] = []
        outside: list[int] = []
        done = 0
        for number in chosen:
            start, stop = firsts[number], starts[children[number].end]
            if ranges := clipped(piece.ranges, start, stop):
                a, b = bisect_left(points, start // 2), bisect_left(points, stop // 2)
                parts.append(self.piece(piece.reg, ranges, points[a:b], children[number], WHOLE))
                holes += [start, stop]
                outside += points[done:a]
                done = b
        if parts and (rest := without(piece.ranges, holes)):
            parts.append(
                self.piece(piece.reg, rest, outside + points[done:], region, OUTSIDE_LOOPS)
            )
        return parts

    def _by_uses(self, piece: Piece) -> list[Piece]:
        """A piece for each run of uses in a block, or else for each use that needs a register."""
        live, reg = self.live, piece.reg
        runs: list[list[int]] = []
        last = -1
        for at in piece.points:
            if (
                runs
                and piece.stage < IN_BLOCK
                and at - last <= _LONGEST_GAP
                and live.block_of[at] == live.block_of[last]
                and not live.calls_in([2 * last, 2 * at])
            ):
                runs[-1].append(at)
            else:
                runs.append([at])
            last = at
        parts = []
        for run in runs:
            if len(run) > 1 or not self._can_do_without(run[0], reg):
                ranges = clipped(piece.ranges, 2 * run[0], 2 * run[-1] + 2)
                stage = IN_BLOCK if len(run) > 1 else SINGLE
                parts.append(self.piece(reg, ranges, run, piece.region, stage))
        return parts

    def _can_do_without(self, at: int, reg: int) -> bool:
        """Whether the instruction can use the spill slot, which it is then taken to do."""
        live = self.live
        inst = live.insts[at]
        if reg in live.constants:
            return inst is live.constants[reg]
        if not inst.memory or at in self._has_slot_operand:
            return False
        found = [index for index, each in enumerate(inst.regs) if live.root[each] == reg]
        if len(found) > 1 or not inst.memory >> found[0] & 1:
            return False
        if found[0] < inst.defs and inst.width < live.code.sizes[reg]:
            return False
        self._has_slot_operand.add(at)
        return True
