"""Moves the contents of slots into SSA values, one for each scalar piece.

Phis are proposed at the iterated dominance frontier of a piece's stores, but only below its slot,
since the slot's contents begin there. A phi is made real, and given operands, only when a load
turns out to need it.
"""

from __future__ import annotations

from bisect import bisect_right
from typing import Final

from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Function, Op, Value, const, resolved
from druse.ir.ops import BITCAST, LOAD, PHI, STORE
from druse.ir.types import Type
from druse.opt.misfit_calls import hide_misfit_callees
from druse.opt.phis import replace_trivial_phis
from druse.opt.prune import prune_blocks
from druse.opt.slot_uses import SlotUse, SlotUses, has_slots
from druse.opt.split_copies import split_copies

# Promoting a slot that held another's address may free that one: a round for each such level.
MAX_ROUNDS: Final = 6
FEW_JOINS: Final = 8
SHORT_RANGE: Final = 32  # edges


def promote_slots(function: Function) -> int:
    if not has_slots(function):
        return 0
    changes = prune_blocks(function)
    for _ in range(MAX_ROUNDS):
        uses = SlotUses(function.blocks)
        split = split_copies(function.blocks, uses)
        if split:
            uses = SlotUses(function.blocks)
        chosen = [
            use
            for use in uses.slots
            if not use.copies_in and not use.copies_out and use.splits_cleanly()
        ]
        changes += split + len(chosen)
        if chosen:
            _Promotion(function, chosen).run()
        if not any(use.holds_slot_address for use in chosen):
            break
    if changes:
        hide_misfit_callees(function)
    return changes


class _Variable:
    """One piece of a slot.

    `crosses_blocks` says that some load may see a store made in another block. For such a
    variable, `times` and `values` record each change of `current` along the dominator tree walk.
    """

    __slots__ = (
        "crosses_blocks",
        "current",
        "home",
        "loaded_in",
        "stored_in",
        "times",
        "type",
        "values",
    )

    def __init__(self, type: Type, home: Block) -> None:
        self.type = type
        self.home = home
        self.stored_in = [home]
        self.loaded_in: list[Block] = []  # before any store there
        self.crosses_blocks = False
        self.current: Value = const(type, 0)
        self.times = [0]
        self.values: list[Value] = [self.current]

    def value_at(self, time: int) -> Value:
        return self.values[bisect_right(self.times, time) - 1]


def _joins(
    variable: _Variable, dominators: Dominators, frontiers: dict[Block, list[Block]]
) -> list[Block]:
    """Where it may need a phi.

    A slot may stand far above its uses, as C's do. If each short-lived variable in a deep nest had
    a join at every level, that would be quadratic, so a search that goes far is narrowed.
    """
    home = variable.home
    live: set[Block] | None = None
    seen = {home}
    joins: list[Block] = []
    pending = variable.stored_in[1:]
    while pending:
        for join in frontiers[pending.pop()]:
            if join in seen or join is home or not dominators.dominates(home, join):
                continue
            if live is not None and join not in live:
                continue
            seen.add(join)
            pending.append(join)
            joins.append(join)
            if len(joins) == FEW_JOINS:
                first = variable.stored_in[1]
                if all(
                    b is not first and dominators.dominates(first, b) for b in variable.loaded_in
                ):
                    home = first
                live = _short_live_range(variable, dominators.preds)
    return joins


def _short_live_range(variable: _Variable, preds: dict[Block, list[Block]]) -> set[Block] | None:
    """The blocks at whose start it is live, if they are few."""
    stored = set(variable.stored_in)
    live = set(variable.loaded_in)
    pending = list(variable.loaded_in)
    steps = SHORT_RANGE + len(stored) + len(pending)
    while pending:
        sources = preds[pending.pop()]
        steps -= len(sources)
        if steps < 0:
            return None
        for block in sources:
            if block not in live and block not in stored:
                live.add(block)
                pending.append(block)
    return live


class _Promotion:
    def __init__(self, function: Function, slots: list[SlotUse]) -> None:
        self.function = function
        self.crossing: list[_Variable] = []
        # Every operation that goes away, with the variables that it reads or writes.
        self.touched: dict[Op, tuple[_Variable, ...]] = {}
        self.proposed: dict[Block, list[tuple[Op, _Variable]]] = {}
        self.loaded: list[Value] = []
        self.clock = 0
        self.visited_at: dict[Block, int] = {}
        self.overwritten: list[tuple[_Variable, Value]] = []
        for use in slots:
            self._add_variables(use)

    def run(self) -> None:
        if self.crossing:
            dominators = Dominators(self.function)
            self._propose_phis(dominators)
            self._rewrite_tree(dominators)
            self._complete_phis(dominators)
        else:
            for block in self.function.blocks:
                self._rewrite(block)
        self.function.resolve()

    def _add_variables(self, use: SlotUse) -> None:
        touched = self.touched
        for address in use.addresses:
            touched[address] = ()
        pieces = {offset: (_Variable(type, use.block),) for offset, type in use.pieces.items()}
        for op, offset, block in use.accesses:
            if op.code is LOAD or op.code is STORE:
                variables: tuple[_Variable, ...] = pieces[offset]
            else:
                variables = tuple(pieces[at][0] for at in pieces if at in use.fills[op])
            touched[op] = variables
            for variable in variables:
                if variable.stored_in[-1] is block:
                    continue
                if op.code is not LOAD:
                    variable.stored_in.append(block)
                    continue
                variable.loaded_in.append(block)
                if not variable.crosses_blocks:
                    variable.crosses_blocks = True
                    self.crossing.append(variable)

    def _propose_phis(self, dominators: Dominators) -> None:
        merging = [variable for variable in self.crossing if len(variable.stored_in) > 1]
        if not merging:
            return
        frontiers = dominators.frontiers()
        for variable in merging:
            for join in _joins(variable, dominators, frontiers):
                phi = Op(PHI, variable.type, [], None, join.ops[0].pos)
                self.proposed.setdefault(join, []).append((phi, variable))

    def _rewrite_tree(self, dominators: Dominators) -> None:
        """Rewrites each block with the values that its dominators left."""
        overwritten = self.overwritten
        pending = [(self.function.blocks[0], 0)]
        while pending:
            block, inherited = pending.pop()
            self.clock = self.visited_at[block] = self.clock + 1
            while len(overwritten) > inherited:
                variable, value = overwritten.pop()
                variable.current = value
                variable.times.append(self.clock)
                variable.values.append(value)
            for phi, variable in self.proposed.get(block, ()):
                self._assign(variable, phi)
            self._rewrite(block)
            for child in dominators.children[block]:
                pending.append((child, len(overwritten)))

    def _assign(self, variable: _Variable, value: Value) -> None:
        if variable.crosses_blocks:
            self.overwritten.append((variable, variable.current))
            variable.times.append(self.clock)
            variable.values.append(value)
        variable.current = value

    def _rewrite(self, block: Block) -> None:
        touched = self.touched
        kept = []
        for op in block.ops:
            if op not in touched:
                kept.append(op)
                continue
            for variable in touched[op]:
                if op.code is LOAD:
                    value = variable.current
                    self.loaded.append(value)
                    if value.type is not op.type:
                        value = Op(BITCAST, op.type, [value], None, op.pos)
                        kept.append(value)
                    op.replacement = value
                elif op.code is STORE:
                    value = op.args[1]
                    if value.type is not variable.type:
                        value = Op(BITCAST, variable.type, [value], None, op.pos)
                        kept.append(value)
                    self._assign(variable, value)
                else:
                    self._assign(variable, const(variable.type, 0))
        block.ops = kept

    def _complete_phis(self, dominators: Dominators) -> None:
        unneeded: dict[Value, tuple[Op, _Variable, Block]] = {
            phi: (phi, variable, block)
            for block, proposals in self.proposed.items()
            for phi, variable in proposals
        }
        needed = []
        pending = self.loaded
        while pending and unneeded:
            found = unneeded.pop(pending.pop(), None)
            if found is not None:
                phi, variable, block = found
                phi.targets = tuple(dominators.preds[block])
                phi.args = [resolved(variable.value_at(self.visited_at[b])) for b in phi.targets]
                pending.extend(phi.args)
                needed.append(phi)
        replace_trivial_phis(needed)
        for block, proposals in self.proposed.items():
            block.ops[:0] = [phi for phi, _ in proposals if phi.args and phi.replacement is None]
