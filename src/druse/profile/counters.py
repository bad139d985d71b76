"""Places the counters of one function.

Few are needed, since what enters a block also leaves it: most numbers are sums and differences of
others. A call may never return, so nothing is deduced across one.
"""

from __future__ import annotations

from typing import Final

from druse.analysis.cold import cold_blocks
from druse.analysis.loops import Loop, Loops
from druse.ir import ops
from druse.ir.attributes import Offset
from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Function, Global, Op, Value, const
from druse.ir.ops import Opcode
from druse.ir.types import I1, I64, PTR, VOID, Type
from druse.opt.edges import first_free_place, split_edge
from druse.profile import records
from druse.profile.points import Probe

COUNTER_BYTES: Final = 8
SAMPLER_COUNTERS: Final = 2  # the runtime's own, before those of a site's samples
SAMPLED_NUMBERS: Final = 8

_MOST_TERMS: Final = 8
_ONE: Final = const(I64, 1)

# Counters to add up: n stands for counter n - 1, and -n for its negative.
Sum = tuple[int, ...]


class Counters:
    """The array in which all counters lie. It grows as they are taken."""

    def __init__(self, array: Global) -> None:
        self.array = array

    def take(self, count: int = 1) -> int:
        self.array.size += COUNTER_BYTES * count
        return self.array.size // COUNTER_BYTES - count


class FunctionCounters:
    """`sums` says how each number of each probe is found. `finish` adds the code."""

    def __init__(self, function: Function, counters: Counters) -> None:
        self._function = function
        self._counters = counters
        self._dominators = Dominators(function)
        self._loops = Loops(function, self._dominators)
        self._cold = cold_blocks(function)
        self._before: dict[Op, list[Op]] = {}
        self._after: dict[Op, list[Op]] = {}
        self._on_edge: dict[tuple[Block, int], list[Op]] = {}
        self._new: list[Op] = []
        self._at = function.blocks[0].ops[0]
        self._trips: dict[Loop, Op] = {}
        self._leaves = self._loops_without_calls()
        self._entering: dict[Block, Sum] = {}
        self._leaving: dict[Block, list[Sum]] = {}
        self._reaching: dict[Op, Sum] = {}
        self._histograms: dict[Block, int] = {}
        for loop in self._loops.loops:
            self._count_trips(loop)
        self._flush_trips()
        arriving: dict[Block, Sum | None] = {}
        for block in self._dominators.order:
            self._count_block(block, arriving)

    def sums(self, probe: Probe) -> list[Sum]:
        kind, op = probe.point.kind, probe.op
        if probe.block not in self._entering:
            return [()] * probe.point.width
        if kind == records.BRANCH:
            return self._leaving[probe.block]
        if kind == records.LOOP:
            return _each(self._histograms[probe.block], records.TRIP_CLASSES)
        if kind == records.CALL:
            return self._count_targets(op, probe.targets)
        if kind == records.SITE:
            return self._count_site(op)
        return [self._entering[probe.block]]

    def finish(self) -> None:
        for block in self._dominators.order:
            original, block.ops = block.ops, []
            for op in original:
                block.ops += (*self._before.get(op, ()), op, *self._after.get(op, ()))
        for loop, trips in self._trips.items():
            loop.header.ops.insert(0, trips)
        for (block, index), added in self._on_edge.items():
            split_edge(self._function, block, index).ops[:0] = added

    def _insert_before(self, op: Op) -> None:
        self._at, self._new = op, self._before.setdefault(op, [])

    def _insert_on_edge(self, block: Block, index: int) -> None:
        self._at, self._new = block.ops[-1], self._on_edge.setdefault((block, index), [])

    def _emit(self, code: Opcode, type: Type, args: list[Value], attr: object = None) -> Op:
        self._new.append(Op(code, type, args, attr, self._at.pos))
        return self._new[-1]

    def _add(self, counter: int, amount: Value = _ONE, displacement: Value | None = None) -> Sum:
        base: Value = self._counters.array
        if displacement is not None:
            base = self._emit(ops.INDEX, PTR, [base, displacement], Offset(COUNTER_BYTES))
        self._emit(ops.PROFILE_ADD, VOID, [base, amount], Offset(COUNTER_BYTES * counter))
        return (counter + 1,)

    def _count_here(self) -> Sum:
        return self._add(self._counters.take())

    def _count_block(self, block: Block, arriving: dict[Block, Sum | None]) -> None:
        start = first_free_place(block)
        count = self._entering.get(block)
        if count is None:
            is_landing = start > 0 and block.ops[start - 1].code is ops.LANDING
            is_whole = all(pred in self._entering for pred in self._dominators.preds[block])
            count = arriving.get(block) if is_whole and not is_landing else None
            if count is None and (is_landing or block is self._function.blocks[0]):
                self._insert_before(block.ops[start])
                count = self._count_here()
            self._entering[block] = count or ()
        for op in block.ops[start:]:
            if op.code.effects & ops.TALLIES and op.code is not ops.CALL:
                if count is None:
                    self._insert_before(op)
                    count = self._count_here()
                self._reaching[op] = count
            elif _may_not_return(op):
                count = None
        last = block.ops[-1]
        leaving: list[Sum | None] = [None] * len(last.targets)
        if last.code is ops.BRANCH or last.code is ops.SWITCH:
            self._leaving[block] = self._count_choice(block, count)
            leaving[:] = self._leaving[block]
        elif leaving and last.code is not ops.JUMP_INDIRECT:
            leaving[0] = count
        for target, share in zip(last.targets, leaving, strict=True):
            arriving[target] = _total(arriving.get(target, ()), share)

    def _count_choice(self, block: Block, count: Sum | None) -> list[Sum]:
        targets = block.successors
        likeliest = -1
        if count is not None:
            likeliest = max(range(len(targets)), key=lambda at: (self._warmth(targets[at]), at))
        sums: list[Sum] = [()] * len(targets)
        rest = list(count or ())
        for index in range(len(targets)):
            if index != likeliest:
                self._insert_on_edge(block, index)
                sums[index] = self._count_here()
                rest.append(-sums[index][0])
        if likeliest >= 0:
            sums[likeliest] = tuple(rest)
        return sums

    def _warmth(self, block: Block) -> int:
        loop = self._loops.of.get(block)
        return -1 if block in self._cold else 0 if loop is None else loop.depth

    def _loops_without_calls(self) -> set[Loop]:
        calling: set[Loop] = set()
        for block, innermost in self._loops.of.items():
            loop: Loop | None = innermost if any(map(_may_not_return, block.ops)) else None
            while loop is not None and loop not in calling:
                calling.add(loop)
                loop = loop.parent
        return {loop for loop in self._loops.loops if loop not in calling and not loop.children}

    def _count_trips(self, loop: Loop) -> None:
        """A tight loop keeps its count in a register, and adds it when it ends."""
        header = loop.header
        preds = tuple(self._dominators.preds[header])
        self._insert_before(header.ops[first_free_place(header)])
        earlier = self._trips[loop] = Op(ops.PHI, I64, [], None, self._at.pos, preds)
        trips = self._emit(ops.ADD, I64, [earlier, _ONE])
        earlier.args = [
            trips if self._dominators.dominates(header, pred) else const(I64, 0) for pred in preds
        ]
        self._histograms[header] = self._counters.take(records.TRIP_CLASSES)
        if loop in self._leaves:
            self._entering[header] = (self._counters.take() + 1,)
        else:
            self._entering[header] = self._count_here()

    def _flush_trips(self) -> None:
        for block, innermost in self._loops.of.items():
            last = block.ops[-1]
            if last.code is not ops.BRANCH and last.code is not ops.SWITCH:
                continue
            for index, target in enumerate(last.targets):
                loop: Loop | None = innermost
                while loop is not None and not self._loops.contains(loop, target):
                    self._insert_on_edge(block, index)
                    self._end_loop(loop)
                    loop = loop.parent

    def _end_loop(self, loop: Loop) -> None:
        trips = self._emit(ops.ADD, I64, [self._trips[loop], _ONE])
        if loop in self._leaves:
            self._add(self._entering[loop.header][0] - 1, trips)
        offset = Offset(COUNTER_BYTES * self._histograms[loop.header])
        self._emit(ops.PROFILE_CLASSIFY, VOID, [self._counters.array, trips], offset)

    def _count_targets(self, call: Op, targets: tuple[Function, ...]) -> list[Sum]:
        self._insert_before(call)
        found: Value = const(I64, len(targets))
        for index, target in enumerate(targets):
            matches = self._emit(ops.EQ, I1, [call.args[0], target])
            found = self._emit(ops.SELECT, I64, [matches, const(I64, index), found])
        first = self._counters.take(len(targets) + 1)
        self._add(first, _ONE, found)
        return _each(first, len(targets) + 1)

    def _count_site(self, op: Op) -> list[Sum]:
        size = op.args[-1]
        self._at, self._new = op, self._after.setdefault(op, [])
        sums = [
            self._reaching.get(op) or self._count_here(),
            self._add(self._counters.take(), size),
        ]
        if op.code is ops.STACK_ALLOC:  # a sample would keep it out of registers
            return [*sums, sums[0], *[()] * (SAMPLED_NUMBERS - 1)]
        first = self._counters.take(SAMPLER_COUNTERS + SAMPLED_NUMBERS)
        operands = [self._counters.array, op, size]
        self._emit(ops.PROFILE_SAMPLE, VOID, operands, Offset(COUNTER_BYTES * first))
        return sums + _each(first + SAMPLER_COUNTERS, SAMPLED_NUMBERS)


def _may_not_return(op: Op) -> bool:
    if op.code is not ops.CALL:
        return op.code is ops.ASM
    callee = op.args[0]
    return not (isinstance(callee, Function) and callee.contract and "no_unwind" in callee.flags)


def _each(first: int, count: int) -> list[Sum]:
    return [(counter + 1,) for counter in range(first, first + count)]


def _total(first: Sum | None, second: Sum | None) -> Sum | None:
    """None if either is not known, or the sum is too long to be worth keeping."""
    if first is None or second is None:
        return None
    terms = list(first)
    for term in second:
        if -term in terms:
            terms.remove(-term)
        else:
            terms.append(term)
    return tuple(terms) if len(terms) <= _MOST_TERMS else None
