"""Turns a branch into `select` where both ways do little, and then meet.

A branch stays if a load decides it and it decides another load's address, as in a walk down a
heap. The processor can guess a branch and start the second load, but must wait for a `select`.
"""

from __future__ import annotations

from collections import Counter
from typing import Final

from druse.analysis.call_graph import reachable
from druse.ir.flow import phis_of
from druse.ir.nodes import Block, Function, Op, Value
from druse.ir.ops import BRANCH, JUMP, LOAD, PHI, SELECT
from druse.ir.types import I128, LONG_FLOATS, PTR
from druse.opt.edges import jump_to
from druse.opt.effects import can_speculate
from druse.opt.latency import latency
from druse.opt.phis import PhiEntries
from druse.opt.prune import labelled_blocks, prune_blocks

BUDGET: Final = 5  # in cycles, for both arms and the selects
LONGEST_ARM: Final = 8
MOST_PHIS: Final = 32
MOST_STEPS: Final = 3  # from a load to a condition
PREDICTABLE: Final = 20  # a branch that a profile saw go one way so many times more often stays


def convert_ifs(function: Function) -> int:
    blocks = function.blocks
    heads = [block for block in blocks if block.ops[-1].code is BRANCH and _join_of(block)]
    if not heads:
        return 0
    converter = _Converter(blocks)
    # From the end, so that the last test of a chain becomes an arm of the one before.
    changes = sum(converter.convert(block) for block in reversed(blocks))
    if changes:
        converter.entries.write_back()
        function.blocks = [block for block in blocks if block not in converter.removed]
        prune_blocks(function)
    return changes


def _join_of(head: Block) -> Block | None:
    """Where the two ways meet, if that is after at most one block on each."""
    first, second = head.ops[-1].targets
    after_first, after_second = _jumps_to(first), _jumps_to(second)
    if first is second:
        return None
    if after_first is second:
        return second
    if after_second is first:
        return first
    return after_first if after_first is after_second else None


def _jumps_to(block: Block) -> Block | None:
    last = block.ops[-1]
    return last.targets[0] if last.code is JUMP else None


def _is_predictable(branch: Op) -> bool:
    counts: tuple[int, ...] = branch.attr.counts
    return bool(counts) and max(counts) > PREDICTABLE * min(counts)


def _waits_for_load(value: Value, steps: int = MOST_STEPS) -> bool:
    if not isinstance(value, Op) or value.code.effects:
        return isinstance(value, Op) and value.code is LOAD
    return steps > 0 and any(_waits_for_load(arg, steps - 1) for arg in value.args)


def _computed_from(value: Value) -> list[Value]:
    return (
        value.args
        if isinstance(value, Op) and (value.code is PHI or not value.code.effects)
        else []
    )


class _Converter:
    def __init__(self, blocks: list[Block]) -> None:
        self.edges_into = Counter([target for block in blocks for target in block.ops[-1].targets])
        self.labelled = labelled_blocks(blocks)
        addresses = [op.args[0] for block in blocks for op in block.ops if op.code is LOAD]
        self.addressing = reachable(addresses, _computed_from)
        self.removed: set[Block] = set()
        self.phis: dict[Block, list[Op]] = {}
        self.entries = PhiEntries()

    def convert(self, head: Block) -> int:
        branch = head.ops[-1]
        if branch.code is not BRANCH or head in self.removed or _is_predictable(branch):
            return 0
        join = _join_of(head)
        if join is None or join is head:
            return 0
        arms = [target for target in branch.targets if target is not join]
        if not all(map(self._is_simple, arms)):
            return 0
        if join not in self.phis:
            self.phis[join] = phis_of(join)
        phis = self.phis[join]
        if len(phis) > MOST_PHIS:
            return 0
        if_true, if_false = [head if target is join else target for target in branch.targets]
        tables = [self.entries.of(phi) for phi in phis]
        work = [op for arm in arms for op in arm.ops[:-1]]
        cost = sum(map(latency, work))
        for phi, table in zip(phis, tables, strict=True):
            if table[if_true] is not table[if_false]:
                if phi in self.addressing and _waits_for_load(branch.args[0]):
                    return 0
                has_move = phi.type is PTR or (phi.type.is_int and phi.type is not I128)
                cost += 1 if has_move else BUDGET + 1
        if cost > BUDGET:
            return 0

        for phi, table in zip(phis, tables, strict=True):
            value, other = table.pop(if_true), table.pop(if_false)
            if value is not other:
                value = Op(SELECT, phi.type, [branch.args[0], value, other], None, branch.pos)
                work.append(value)
            table[head] = value
        head.ops[-1:] = [*work, jump_to(join, branch)]
        self.edges_into[join] -= 1
        self.removed.update(arms)
        return 1

    def _is_simple(self, arm: Block) -> bool:
        if self.edges_into[arm] != 1 or arm in self.labelled or len(arm.ops) > LONGEST_ARM:
            return False
        return all(can_speculate(op) and op.type not in LONG_FLOATS for op in arm.ops[:-1])
