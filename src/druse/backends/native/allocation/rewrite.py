"""Gives each operand its place, and adds the moves that join the pieces of split registers."""

from __future__ import annotations

from bisect import bisect_left
from heapq import heappop, heappush

from druse.backends.native.allocation.liveness import Liveness
from druse.backends.native.allocation.pieces import IN_BLOCK, Piece
from druse.backends.native.allocation.ranges import clipped, covers
from druse.backends.native.code import (
    FIRST_SLOT,
    FIRST_VIRTUAL,
    MOVE,
    NO_PLACE,
    RECREATE,
    Inst,
    shuffle,
)
from druse.backends.native.moves import SPARE, sequence_moves


class _Transfer:
    """Of one value, from a machine register or its slot (`NO_PLACE`) to another."""

    __slots__ = ("reg", "source", "to")

    def __init__(self, reg: int, to: int, source: int) -> None:
        self.reg = reg
        self.to = to
        self.source = source


class Rewriter:
    def __init__(self, live: Liveness, pieces: list[Piece], was_split: dict[int, None]) -> None:
        self.live = live
        self.code = live.code
        self.home = [*range(FIRST_VIRTUAL), *[NO_PLACE] * (len(live.root) - FIRST_VIRTUAL)]
        self.parts: dict[int, list[Piece]] = {reg: [] for reg in was_split}
        for piece in pieces:
            if piece.place != NO_PLACE:
                if piece.reg in was_split:
                    self.parts[piece.reg].append(piece)
                else:
                    self.home[piece.reg] = piece.place
        self.before: dict[int, list[_Transfer]] = {}  # by instruction
        # On edges. These come after a block's label, or just before its jump.
        self.at_start: dict[int, list[_Transfer]] = {}
        self.at_end: dict[int, list[_Transfer]] = {}
        self.entering: dict[int, dict[int, int]] = {}  # by block: split registers and their places
        self.leaving: dict[int, dict[int, int]] = {}
        self.clean_exits: set[tuple[int, int]] = set()
        self.store_costs: dict[int, float] = {}
        self.written_through: set[int] = set()  # whose slots are brought up to date at each write

    def run(self) -> None:
        live = self.live
        self._assign_slots()
        home, root, sizes = self.home, live.root, self.code.sizes
        for inst in live.insts:
            inst.places = [home[root[reg]] for reg in inst.regs]
            if inst.kind == MOVE:
                to, source = root[inst.regs[0]], root[inst.regs[1]]
                inst.width = sizes[to] or sizes[source]
                if to == source:
                    inst.places = [NO_PLACE, NO_PLACE]
        if not self.parts:
            return
        for reg, parts in self.parts.items():
            for piece in parts:
                for at in piece.points:
                    inst = live.insts[at]
                    for index, each in enumerate(inst.regs):
                        if root[each] == reg:
                            inst.places[index] = piece.place
            self._join_pieces(reg, parts)
        self._join_edges()
        for reg, cost in self.store_costs.items():
            self._consider_writing_through(reg, cost)
        self._insert()

    def _assign_slots(self) -> None:
        """Registers whose lives lie wholly apart share one."""
        live, code = self.live, self.code
        busy: dict[int, list[tuple[int, int]]] = {}  # by size: when each slot comes free
        for reg in sorted(self.parts, key=lambda reg: live.ranges[reg][0]):
            if reg in live.constants:
                continue
            ranges, slots = live.ranges[reg], busy.setdefault(code.sizes[reg], [])
            if slots and slots[0][0] < ranges[0] and not code.resumes:
                self.home[reg] = heappop(slots)[1]
            else:
                self.home[reg] = code.new_slot(code.sizes[reg])
            heappush(slots, (ranges[-1], self.home[reg]))

    def _join_pieces(self, reg: int, parts: list[Piece]) -> None:
        live = self.live
        starts, whole = live.starts, live.ranges[reg]
        spans = sorted(
            [
                (piece.ranges[index], piece.ranges[index + 1], number)
                for number, piece in enumerate(parts)
                for index in range(0, len(piece.ranges), 2)
            ]
        )
        last_end, last_place, is_clean = -1, NO_PLACE, False
        for index, (start, end, number) in enumerate(spans):
            piece = parts[number]
            place = piece.place
            block = bisect_left(starts, start)
            if starts[block] == start or start & 1 or not covers(whole, start - 1):
                is_clean = False
            else:
                source = last_place if last_end == start else NO_PLACE
                self._add(self.before, start // 2, _Transfer(reg, place, source), start // 2)
                is_clean = is_clean or source == NO_PLACE
            # A clean piece holds what the slot does.
            is_clean = is_clean and piece.stage >= IN_BLOCK
            is_clean = is_clean and not any(live.writes(at, reg) for at in piece.points)
            while starts[block] <= end:
                if starts[block] > start:
                    self.leaving.setdefault(block - 1, {})[reg] = place
                    if is_clean:
                        self.clean_exits.add((block - 1, reg))
                if starts[block] == end:
                    break
                self.entering.setdefault(block, {})[reg] = place
                block += 1
            goes_on = index + 1 < len(spans) and spans[index + 1][0] == end
            if starts[block] != end and not (goes_on or is_clean) and covers(whole, end):
                self._add(self.before, end // 2, _Transfer(reg, NO_PLACE, place), end // 2)
            last_end, last_place = end, place

    def _join_edges(self) -> None:
        live = self.live
        nothing: dict[int, int] = {}
        for block in self.code.blocks:
            leaving = self.leaving.get(block.index, nothing)
            for successor in block.successors:
                entering = self.entering.get(successor.index, nothing)
                if leaving == entering:
                    continue
                position = live.starts[successor.index]
                if len(successor.predecessors) == 1:
                    table, key, at = self.at_start, successor.index, position // 2
                else:
                    table, key, at = self.at_end, block.index, live.starts[block.index] // 2
                for reg, place in entering.items():
                    self._add(table, key, _Transfer(reg, place, leaving.get(reg, NO_PLACE)), at)
                for reg, place in leaving.items():
                    is_stored = reg in entering or (block.index, reg) in self.clean_exits
                    if not is_stored and covers(live.ranges[reg], position):
                        self._add(table, key, _Transfer(reg, NO_PLACE, place), at)

    def _add(self, table: dict[int, list[_Transfer]], key: int, move: _Transfer, at: int) -> None:
        if move.to == NO_PLACE:
            if move.reg in self.live.constants:
                return
            cost = self.store_costs.get(move.reg, 0.0)
            self.store_costs[move.reg] = cost + self.live.frequency[at]
        if move.to != move.source:
            table.setdefault(key, []).append(move)

    def _consider_writing_through(self, reg: int, cost: float) -> None:
        live = self.live
        stores: list[tuple[int, int]] = []
        for piece in self.parts[reg]:
            for index, at in enumerate(piece.points):
                if not live.writes(at, reg):
                    continue
                if live.starts[live.block_of[at] + 1] == 2 * at + 2:
                    return  # nothing can follow it in its block
                if not self._is_changed_again(piece, index):
                    stores.append((at + 1, piece.place))
                    cost -= live.frequency[at]
        if cost >= 0:
            self.written_through.add(reg)
            for at, place in stores:
                self.before.setdefault(at, []).append(_Transfer(reg, self.home[reg], place))

    def _is_changed_again(self, piece: Piece, index: int) -> bool:
        """Whether the value goes straight on, in its register, to another write in the block."""
        if index + 1 == len(piece.points):
            return False
        live, at, following = self.live, piece.points[index], piece.points[index + 1]
        between = [2 * at + 1, 2 * following + 1]
        return (
            live.block_of[at] == live.block_of[following]
            and live.writes(following, piece.reg)
            and clipped(piece.ranges, between[0], between[1]) == between
        )

    def _insert(self) -> None:
        at = 0
        for block in self.code.blocks:
            out: list[Inst] = []
            last = len(block.insts) - 1
            for index, inst in enumerate(block.insts):
                if index == 1 and block.index in self.at_start:
                    self._emit(self.at_start[block.index], out)
                if at in self.before:
                    self._emit(self.before[at], out)
                if index == last and block.index in self.at_end:
                    self._emit(self.at_end[block.index], out)
                out.append(inst)
                at += 1
            block.insts = out

    def _emit(self, transfers: list[_Transfer], out: list[Inst]) -> None:
        """As if all at once: stores, then moves, then loads. A slot breaks each cycle."""
        home, sizes, constants = self.home, self.code.sizes, self.live.constants
        sources: dict[int, int] = {}
        held: dict[int, int] = {}
        loads: list[_Transfer] = []
        for each in transfers:
            if each.to == NO_PLACE or each.to >= FIRST_SLOT:
                if each.to != NO_PLACE or each.reg not in self.written_through:
                    out.append(shuffle(home[each.reg], each.source, sizes[each.reg]))
            elif each.source == NO_PLACE or each.reg in constants:
                loads.append(each)
            else:
                sources[each.to], held[each.source] = each.source, each.reg
        reg = 0
        for to, source in sequence_moves(sources):
            if to == SPARE:
                reg = held[source]
                out.append(shuffle(home[reg], source, sizes[reg]))
            elif source == SPARE:
                out.append(shuffle(to, home[reg], sizes[reg]))
            else:
                out.append(shuffle(to, source, sizes[held[source]]))
        for each in loads:
            original = constants.get(each.reg)
            if original is None:
                out.append(shuffle(each.to, home[each.reg], sizes[each.reg]))
            else:
                out.append(Inst(RECREATE, original.text, [each.reg], 1, 1, original.pos))
                out[-1].places = [each.to]
