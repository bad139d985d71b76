"""Replaces a product or address that grows evenly with a loop's counter by a counter of its own.

Integers wrap, so that is exact in any one width. `widen_counters` first removes the extensions
that stand between C's `int` counters and their addresses.
"""

from __future__ import annotations

from typing import Final

from druse.analysis.induction import Counter, Homes, counters_of
from druse.analysis.loops import Loop, Loops, may_loop
from druse.ir import ops
from druse.ir.attributes import Offset
from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Const, Function, Op, Position, Value, const
from druse.ir.ops import FIELD, INDEX, PHI, Opcode
from druse.ir.types import I64, PTR, Type
from druse.opt.effects import is_pure
from druse.opt.fold_values import VALUE_RULES
from druse.opt.latency import ADDRESS_SCALES, latency
from druse.opt.preheaders import Preheaders
from druse.opt.prune import prune_blocks
from druse.opt.replacements import drop_replaced
from druse.opt.widen_counters import widen_counters

LEAST_SAVING: Final = 2  # in cycles; the new counter's step takes one
MOST_PHIS: Final = 8  # each holds a register all through the loop
MOST_STEPS: Final = 8  # between a counter and what is made from it
LARGEST_FIELD: Final = (1 << 31) - 1

_LINEAR: Final = frozenset({ops.ADD, ops.SUB, ops.MUL, ops.SHL, ops.TRUNC, INDEX, FIELD})


def reduce_strength(function: Function) -> int:
    if not may_loop(function):
        return 0
    changes = prune_blocks(function)
    tree = Dominators(function)
    loops = Loops(function, tree)
    widened = widen_counters(function, tree, loops)
    if len(function.blocks) > len(tree.order) and widened:
        tree = Dominators(function)
        loops = Loops(function, tree)
    homes = Homes(loops)
    preheaders = Preheaders(function, loops, tree.preds)
    reduced = 0
    for loop in loops.loops:
        counters = counters_of(loop, homes)
        preheader = preheaders.of(loop) if counters else None
        if preheader is not None:
            reduced += _Reducer(loop, counters, homes, preheader).run(tree)
    if reduced:
        preheaders.connect()
        drop_replaced(function)
    return changes + widened + reduced


def _may_collect(op: Op) -> bool:
    return bool(op.code.effects & ops.TALLIES) and not is_pure(op)


class _Term:
    """A value that is linear in a counter. It takes `cost` cycles and `steps` operations."""

    __slots__ = ("cost", "operand", "steps")

    def __init__(self, operand: int, cost: int, steps: int) -> None:
        self.operand = operand  # the one that varies
        self.cost = cost
        self.steps = steps


class _Reducer:
    def __init__(self, loop: Loop, counters: list[Counter], homes: Homes, preheader: Block) -> None:
        self.loop = loop
        self.homes = homes
        self.preheader = preheader
        self.terms: dict[Value, _Term] = {each.phi: _Term(0, 0, 0) for each in counters}
        self.increments: set[Value] = {each.following for each in counters}
        # The value on the first trip, and what each trip adds. For an address that is in bytes.
        self.series: dict[Value, tuple[Value, Value]] = {
            each.phi: (each.start, each.step) for each in counters
        }

    def run(self, tree: Dominators) -> int:
        loop, terms = self.loop, self.terms
        latch = loop.latches[0]
        regular: list[Op] = []
        needed: set[Value] = set()
        # An address that has left its object would hide that from a collector.
        may_collect = any(_may_collect(op) for block in loop.blocks for op in block.ops)
        for block in loop.blocks:
            is_regular = tree.dominates(block, latch)
            for op in block.ops:
                is_linear = op.code in _LINEAR and not (may_collect and op.type is PTR)
                term = self._term(op) if is_linear else None
                if term is None:
                    needed.update(op.args)
                else:
                    terms[op] = term
                    if is_regular:
                        regular.append(op)
        feeding = {op.args[terms[op].operand] for op in regular}
        roots = [
            op
            for op in regular
            if (op in needed or op not in feeding) and terms[op].cost >= LEAST_SAVING
        ]
        roots.sort(key=lambda op: -terms[op].cost)
        room = MOST_PHIS - sum([op.code is PHI for op in loop.header.ops])
        roots = roots[: max(room, 0)]
        for op in roots:
            self._reduce(op, latch)
        return len(roots)

    def _term(self, op: Op) -> _Term | None:
        varying = [
            at for at, arg in enumerate(op.args) if not self.homes.is_invariant(arg, self.loop)
        ]
        if len(varying) != 1 or not is_pure(op):
            return None
        operand = varying[0]
        inner = self.terms.get(op.args[operand])
        if inner is None or inner.steps >= MOST_STEPS:
            return None
        count = op.args[-1]
        if op.code is ops.SHL and not (isinstance(count, Const) and count.value < op.type.bits):
            return None
        cost = latency(op)
        if op.code is INDEX:
            cost = 0 if op.attr.bytes in ADDRESS_SCALES else cost - 1 + (cost > 2)
        elif op in self.increments:
            cost = 0
        return _Term(operand, inner.cost + cost, inner.steps + 1)

    def _reduce(self, op: Op, latch: Block) -> None:
        start, step = self._series(op)
        header = self.loop.header
        phi = op.replacement = Op(PHI, op.type, [], None, op.pos, header.ops[0].targets)
        if op.type is not PTR:
            following = Op(ops.ADD, op.type, [phi, step], None, op.pos)
        elif isinstance(step, Const) and abs(step.signed) <= LARGEST_FIELD:
            following = Op(FIELD, PTR, [phi], Offset(step.signed), op.pos)
        else:
            following = Op(INDEX, PTR, [phi, step], Offset(1), op.pos)
        phi.args = [following if pred is latch else start for pred in phi.targets]
        header.ops.insert(0, phi)
        # Before the loop's test, which a back end then finds beside its branch.
        has_test = len(latch.ops) > 1 and latch.ops[-2].code.result == "i1"
        latch.ops.insert(-2 if has_test else -1, following)

    def _series(self, value: Value) -> tuple[Value, Value]:
        if value not in self.series:
            assert isinstance(value, Op)
            operand = self.terms[value].operand
            start, step = self._series(value.args[operand])
            args = value.args[:]
            args[operand] = start
            first = self._emit(Op(value.code, value.type, args, value.attr, value.pos))
            self.series[value] = first, self._step(value, operand, step)
        return self.series[value]

    def _step(self, op: Op, operand: int, inner: Value) -> Value:
        """What each trip adds to `op`, if it adds `inner` to the operand that varies."""
        code, type, pos = op.code, op.type, op.pos
        if code is ops.MUL or code is ops.SHL:
            return self._compute(code, type, [inner, op.args[1 - operand]], pos)
        if code is ops.TRUNC:
            return self._compute(code, type, [inner], pos)
        if code is ops.SUB and operand:
            return self._compute(code, type, [const(type, 0), inner], pos)
        if code is INDEX and operand:
            return self._compute(ops.MUL, I64, [inner, const(I64, op.attr.bytes)], pos)
        return inner

    def _compute(self, code: Opcode, type: Type, args: list[Value], pos: Position) -> Value:
        return self._emit(Op(code, type, args, None, pos))

    def _emit(self, op: Op) -> Value:
        folded = VALUE_RULES[op.code](op)
        if folded is not None:
            return folded
        self.preheader.ops.insert(-1, op)
        return op
