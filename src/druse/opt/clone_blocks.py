"""Copies small blocks that end in a test, for some of their ways in.

A loop's header is copied for the way into the loop, which leaves the test at the bottom: a trip
then takes one branch, and the body is sure to run once it is entered. A join is copied for the
ways in that decide its test. `thread_jumps` does that only where there is nothing to copy.
"""

from __future__ import annotations

from typing import Final

from druse.analysis.loops import Loop, Loops, may_loop
from druse.ir import ops
from druse.ir.attributes import Cases
from druse.ir.builder import NO_WEIGHTS
from druse.ir.flow import Dominators, phis_of
from druse.ir.nodes import FALSE, TRUE, Block, Const, Function, Op, Value
from druse.ir.ops import BRANCH, PHI, SWITCH
from druse.opt.bodies import code_size
from druse.opt.edges import jump_to
from druse.opt.fold_values import VALUE_RULES, chosen_target
from druse.opt.misfit_calls import hide_misfit_callees
from druse.opt.prune import labelled_blocks, prune_blocks
from druse.opt.ssa_repair import Copy, repair_ssa

# As `code_size` counts, without the last operation.
LARGEST_HEADER: Final = 12
LARGEST_JOIN: Final = 5
MOST_OPERATIONS: Final = 48  # phis included

# What one run may add in copies of joins: a base, and a share of the function.
GROWTH_BASE: Final = 60
GROWTH_DIVISOR: Final = 8
MOST_ROUNDS: Final = 2  # neighbours are never copied at once

_UNIQUE: Final = frozenset({ops.ASM, ops.LABEL_ADDRESS, ops.LANDING})
_FIXED_EDGES: Final = frozenset({ops.JUMP_INDIRECT, ops.ASM_GOTO})


def clone_blocks(function: Function) -> int:
    if len(function.blocks) < 3:
        return 0
    changes = prune_blocks(function)
    for _ in range(MOST_ROUNDS):
        cloner = _Cloner(function)
        changes += cloner.run()
        if not cloner.has_put_off:
            break
    return changes


class _Cloner:
    def __init__(self, function: Function) -> None:
        self.function = function
        self.tree = Dominators(function)
        self.room = GROWTH_BASE + function.size() // GROWTH_DIVISOR
        self.labelled = labelled_blocks(function.blocks)
        self.copies: list[Copy] = []
        self.moves: dict[Block, dict[Block, Block]] = {}  # for each source, its new targets
        self.neighbours: set[Block] = set()
        self.has_put_off = False

    def run(self) -> int:
        function, preds = self.function, self.tree.preds
        loops = Loops(function, self.tree) if may_loop(function) else None
        earlier: set[Block] = set()
        for block in self.tree.order:
            last = block.ops[-1]
            if len(preds[block]) > 1 and (last.code is BRANCH or last.code is SWITCH):
                if earlier.issuperset(preds[block]):
                    self._split_join(block)
                elif loops is not None and block in loops.of and loops.of[block].header is block:
                    self._rotate(loops.of[block], loops)
            earlier.add(block)
        if self.copies:
            self._connect()
            prune_blocks(function, edges_changed=True)
            repair_ssa(function, self.tree, self.copies)
            hide_misfit_callees(function)
        return len(self.copies)

    def _rotate(self, loop: Loop, loops: Loops) -> None:
        header, preds = loop.header, self.tree.preds
        if header.ops[-1].code is not BRANCH or not self._can_copy(header, LARGEST_HEADER):
            return
        inside = [target for target in header.successors if loops.contains(loop, target)]
        if len(inside) != 1 or len(preds[inside[0]]) != 1:
            return
        for latch in loop.latches:
            last = latch.ops[-1]
            if last.code is BRANCH and not all(loops.contains(loop, to) for to in last.targets):
                return  # it has its test at the bottom already
        entries = [pred for pred in preds[header] if not loops.contains(loop, pred)]
        if all(map(_can_redirect, entries)) and self._claim(header):
            self._copy(header, [entries], [None])

    def _split_join(self, join: Block) -> None:
        if not self._can_copy(join, LARGEST_JOIN):
            return
        preds, last = self.tree.preds[join], join.ops[-1]
        phis = phis_of(join)
        tables = [dict(zip(phi.targets, phi.args, strict=True)) for phi in phis]
        work = join.ops[len(phis) : -1]
        cases = _cases(last)
        groups: dict[Block, list[Block]] = {}
        for pred in filter(_can_redirect, preds):
            known = self._tested_before(pred, join)
            for phi, table in zip(phis, tables, strict=True):
                known[phi] = known.get(table[pred], table[pred])
            selector = _evaluate(work, known).get(last.args[0])
            if isinstance(selector, Const):
                index = cases.get(selector.value, 0) if cases else chosen_target(last, selector)
                groups.setdefault(last.targets[index], []).append(pred)
        growth = len(groups) * (1 + len(work))
        if groups and growth <= self.room and self._claim(join):
            self.room -= growth
            self._copy(join, list(groups.values()), list(groups))

    def _tested_before(self, pred: Block, join: Block) -> dict[Value, Value]:
        """What the last branch on the way from `pred` to `join` says of its condition."""
        source, target = pred, join
        if pred.ops[-1].code is ops.JUMP and len(self.tree.preds[pred]) == 1:
            source, target = self.tree.preds[pred][0], pred
        last = source.ops[-1]
        if last.code is not BRANCH or last.targets[0] is last.targets[1]:
            return {}
        if isinstance(last.args[0], Const):
            return {}
        return {last.args[0]: TRUE if last.targets[0] is target else FALSE}

    def _can_copy(self, block: Block, limit: int) -> bool:
        if len(block.ops) > MOST_OPERATIONS or block in self.labelled:
            return False
        for op in block.ops[:-1]:
            code = op.code
            if code is PHI:
                continue
            # No phi can merge a tuple, and the planner's operations are its own to place.
            if code in _UNIQUE or code.effects & (ops.FRESH | ops.MIR_ONLY) or op.type.fields:
                return False
            callee = op.args[0] if code is ops.CALL else None
            if isinstance(callee, Function) and "returns_twice" in callee.flags:
                return False
            limit -= code_size(op)
        return limit >= 0

    def _claim(self, block: Block) -> bool:
        """Blocks come in reverse postorder, so the one that dominates `block` has had its turn."""
        if block in self.neighbours:
            self.has_put_off = True
            return False
        self.neighbours.update(self.tree.preds[block], block.successors, self.tree.children[block])
        return True

    def _copy(self, block: Block, groups: list[list[Block]], targets: list[Block | None]) -> None:
        """A copy for each group of predecessors. It jumps to its target, if it is given one."""
        phis = phis_of(block)
        tables = [dict(zip(phi.targets, phi.args, strict=True)) for phi in phis]
        last = block.ops[-1]
        for sources, target in zip(groups, targets, strict=True):
            copy = Copy(Block(), block, {})
            values, made = copy.values, copy.block.ops
            for phi, table in zip(phis, tables, strict=True):
                args = [table[source] for source in sources]
                values[phi] = clone = Op(PHI, phi.type, args, None, phi.pos, tuple(sources))
                made.append(clone)
            for op in block.ops[len(phis) : -1]:
                values[op] = clone = Op(op.code, op.type, op.args[:], op.attr, op.pos)
                made.append(clone)
            if target is None:
                made.append(Op(BRANCH, last.type, last.args[:], NO_WEIGHTS, last.pos, last.targets))
            else:
                made.append(jump_to(target, last))
            self.copies.append(copy)
            for source in sources:
                self.moves.setdefault(source, {})[block] = copy.block

    def _connect(self) -> None:
        for source, moved in self.moves.items():
            last = source.ops[-1]
            last.targets = tuple([moved.get(target, target) for target in last.targets])
        arriving: dict[Block, list[Copy]] = {}
        for copy in self.copies:
            self.function.blocks.append(copy.block)
            for target in dict.fromkeys(copy.block.successors):
                arriving.setdefault(target, []).append(copy)
        for target, copies in arriving.items():
            for phi in phis_of(target):
                table = dict(zip(phi.targets, phi.args, strict=True))
                phi.args = phi.args + [table[copy.original] for copy in copies]
                phi.targets += tuple([copy.block for copy in copies])


def _can_redirect(source: Block) -> bool:
    return source.ops[-1].code not in _FIXED_EDGES


def _cases(last: Op) -> dict[int, int]:
    """Which target each case of a switch selects."""
    attr = last.attr
    return {value: at for at, value in enumerate(attr.values, 1)} if isinstance(attr, Cases) else {}


def _evaluate(work: list[Op], known: dict[Value, Value]) -> dict[Value, Value]:
    """Adds to `known` the results that follow from it."""
    for op in work:
        rule = VALUE_RULES.get(op.code)
        if rule is not None and not known.keys().isdisjoint(op.args):
            value = rule(Op(op.code, op.type, [known.get(arg, arg) for arg in op.args], op.attr))
            if value is not None:
                known[op] = value
    return known
