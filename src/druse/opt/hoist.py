"""Moves what is the same on every trip out of its loop, from the innermost loops outwards.

A hoisted value holds a register all through the loop. Once the registers are spent, a value moves
only if it frees another, or costs more to compute than to reload.
"""

from __future__ import annotations

from typing import Final

from druse.analysis.loops import Loop, Loops, may_loop
from druse.ir import ops
from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Const, Function, Op, Symbol, Value
from druse.ir.ops import CALL, LOAD, PHI
from druse.ir.types import I1
from druse.opt.addresses import is_plain
from druse.opt.effects import Memory, Place, can_speculate, is_pure, may_overlap, writes_memory
from druse.opt.latency import latency
from druse.opt.preheaders import Preheaders
from druse.opt.prune import prune_blocks
from druse.opt.registers import Pressure

RELOAD_COST: Final = 2
MOST_WRITES: Final = 32  # a loop with more is taken to write all memory
MOST_LEVELS: Final = 6  # that one operation climbs, so that a deep nest takes linear time

_QUIET_WRITES: Final = frozenset({ops.STORE, ops.COPY, ops.FILL})


def hoist_invariants(function: Function) -> int:
    if not may_loop(function):
        return 0
    return prune_blocks(function) + _Hoister(function).run()


class _Summary:
    """Of a loop and those inside it. It `writes_shared` if it may write all that is not private."""

    __slots__ = ("pressure", "writes", "writes_all", "writes_shared")

    def __init__(self) -> None:
        self.pressure = Pressure()
        self.writes: list[Place] = []
        self.writes_shared = False
        self.writes_all = False

    def add_write(self, place: Place) -> None:
        if len(self.writes) < MOST_WRITES:
            self.writes.append(place)
        else:
            self.writes_all = True

    def may_change(self, place: Place) -> bool:
        if place.is_constant:
            return False
        if self.writes_all or (self.writes_shared and not place.private):
            return True
        return any(may_overlap(place, written) for written in self.writes)


class _Hoister:
    def __init__(self, function: Function) -> None:
        self.dominators = Dominators(function)
        self.loops = Loops(function, self.dominators)
        self.preheaders = Preheaders(function, self.loops, self.dominators.preds)
        self.memory = Memory(function)
        self.summaries: dict[Loop, _Summary] = {}
        self.climbed: dict[Op, int] = {}
        self.rank = {block: index for index, block in enumerate(self.dominators.order)}
        self.home: dict[Value, Loop | None] = {
            op: loop for loop in self.loops.loops for block in loop.blocks for op in block.ops
        }

    def run(self) -> int:
        for loop in reversed(self.loops.loops):
            self._hoist_from(loop)
        self.preheaders.connect()
        return len(self.climbed)

    def _hoist_from(self, loop: Loop) -> None:
        blocks = self._own_blocks(loop)
        summary = self.summaries[loop] = self._summarise(loop, blocks)
        preheader = self.preheaders.of(loop)
        invariant = self._invariants(loop, blocks, summary) if preheader is not None else {}
        moved = self._choose(loop, blocks, invariant, summary.pressure)
        if preheader is None or not moved:
            return
        for block in blocks:
            if not moved.isdisjoint(block.ops):
                block.ops = [op for op in block.ops if op not in moved]
        ordered = [op for op in invariant if op in moved]
        preheader.ops[-1:-1] = ordered
        for op in ordered:
            self.home[op] = loop.parent
            self.climbed[op] = self.climbed.get(op, 0) + 1

    def _own_blocks(self, loop: Loop) -> list[Block]:
        """In order, with the new preheaders of the loops just inside."""
        blocks = loop.blocks[:]
        for child in loop.children:
            block = self.preheaders.of(child)
            if block is not None and self.preheaders.is_new(block):
                self.rank[block] = self.rank[child.header]
                blocks.append(block)
        return sorted(blocks, key=self.rank.__getitem__)

    def _summarise(self, loop: Loop, blocks: list[Block]) -> _Summary:
        summary = _Summary()
        for child in loop.children:
            inner = self.summaries.pop(child)
            summary.pressure.make_room_for(inner.pressure)
            summary.writes_shared |= inner.writes_shared
            summary.writes_all |= inner.writes_all
            for place in inner.writes:
                summary.add_write(place)
        for block in blocks:
            for op in block.ops:
                if op.code.effects and writes_memory(op):
                    written = self.memory.written_by(op)
                    if written is None:
                        summary.writes_shared = True
                    else:
                        summary.add_write(written)
                    summary.pressure.has_call |= op.code is CALL
        return summary

    def _is_outside(self, value: Value, loop: Loop) -> bool:
        home = self.home.get(value)
        return home is None or not loop.first <= home.first < loop.end

    def _invariants(self, loop: Loop, blocks: list[Block], summary: _Summary) -> dict[Op, bool]:
        """What can move, in order, and whether each runs on every full trip."""
        found: dict[Op, bool] = {}
        loops = self.loops
        always = self._always_run(loop)
        # While this holds, the first trip is sure to get here, so what traps here traps anyway.
        is_certain = True
        for block in blocks:
            is_regular = block in always or (
                self.preheaders.is_new(block) and block.ops[-1].targets[0] in always
            )
            for op in block.ops:
                code = op.code
                for arg in op.args:
                    if arg not in found and not self._is_outside(arg, loop):
                        break
                else:
                    if self._can_move(op, summary, is_certain and is_regular):
                        found[op] = is_regular
                        continue
                if code.effects & (ops.WRITES | ops.RAISES | ops.TALLIES) or code is LOAD:
                    is_quiet = (code is LOAD or code in _QUIET_WRITES) and is_plain(op)
                    is_certain = is_certain and is_quiet
            is_certain = (
                is_certain
                and not loops.irreducible
                and all(loops.of.get(to) is loop and to is not loop.header for to in op.targets)
            )
        return found

    def _always_run(self, loop: Loop) -> set[Block]:
        """Its own blocks, and the headers just inside, that dominate every latch."""
        dominates = self.dominators.dominates
        latches = loop.latches
        candidates = loop.blocks + [child.header for child in loop.children]
        candidates.sort(key=self.rank.__getitem__)
        chain = [block for block in candidates if dominates(block, latches[0])]
        for latch in latches[1:]:
            while not dominates(chain[-1], latch):
                chain.pop()
        return set(chain)

    def _can_move(self, op: Op, summary: _Summary, is_certain: bool) -> bool:
        if self.climbed.get(op, 0) >= MOST_LEVELS:
            return False
        if op.code is not LOAD:
            return can_speculate(op) or (is_certain and op.code is not ops.NARROW and is_pure(op))
        place = self.memory.read_by(op)
        if place is None or summary.may_change(place):
            return False
        return is_certain or self.memory.can_load(op)

    def _choose(
        self, loop: Loop, blocks: list[Block], invariant: dict[Op, bool], pressure: Pressure
    ) -> set[Op]:
        """Also adds the values that are live in the loop's own blocks to `pressure`."""
        uses: dict[Value, int] = {}  # within the loop, of what comes from outside
        wanted: dict[Op, None] = {}  # invariants that something else in the loop uses
        gains: dict[Value, int] = {}
        for block in blocks:
            for op in block.ops:
                if op.code is PHI and block is loop.header:
                    pressure.add(op.type)
                    continue
                if op in invariant:
                    gains[op] = latency(op) + max([gains.get(arg, 0) for arg in op.args], default=0)
                for arg in op.args:
                    if _needs_register(arg) and self._is_outside(arg, loop):
                        uses[arg] = uses.get(arg, 0) + 1
        for value in uses:
            pressure.add(value.type)
        if not invariant:
            return set()

        feeding = {arg for op in invariant for arg in op.args}
        staying = {arg for b in blocks for op in b.ops if op not in invariant for arg in op.args}
        for op in reversed(invariant):
            if op in staying or op not in feeding:
                if _is_free_in_place(op):
                    staying.update(op.args)
                else:
                    wanted[op] = None

        moved: set[Op] = set()
        for op in sorted(wanted, key=lambda each: (not invariant[each], -gains[each])):
            frees_one = any(uses.get(arg) == 1 and arg.type is op.type for arg in op.args)
            if (
                frees_one
                or pressure.has_room(op.type)
                or (invariant[op] and gains[op] > RELOAD_COST)
            ):
                if not frees_one:
                    pressure.add(op.type)
                pending = [op]
                while pending:
                    needed = pending.pop()
                    if needed not in moved:
                        moved.add(needed)
                        pending += [a for a in needed.args if isinstance(a, Op) and a in invariant]
        return moved


def _needs_register(value: Value) -> bool:
    if isinstance(value, Op):
        return value.code is not ops.SLOT
    return not isinstance(value, Const | Symbol)


def _is_free_in_place(op: Op) -> bool:
    """It becomes part of an address or a branch, or makes no code."""
    if op.type is I1 and len(op.args) == 2 and op.args[0].type.is_int:
        return op.args[0].type is not I1
    return latency(op) == 0 and op.code is not ops.EXTRACT
