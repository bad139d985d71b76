"""Turns each switch into a binary search over ranges of cases and jump tables.

A `switch` that remains is a table: its operand is a word, which is the index of its target.
"""

from __future__ import annotations

from typing import Final

from druse.backends.native.edges import jump_block, rename_sources
from druse.ir import ops
from druse.ir.attributes import Cases, Weights
from druse.ir.builder import NO_WEIGHTS
from druse.ir.nodes import Block, Const, Function, Op, Value, const
from druse.ir.types import I1, I32, VOID, Type

_FEWEST_IN_TABLE: Final = 4
_TABLE_ENTRIES_PER_CASE: Final = 8
_MOST_IN_CHAIN: Final = 3
_MOST_PADDING: Final = 8  # entries that a table may gain so as to start at zero


class _Cluster:
    """The values from `low` to `high`. One target serves them all, or there is one for each."""

    __slots__ = ("high", "low", "targets")

    def __init__(self, low: int, high: int, targets: list[Block]) -> None:
        self.low = low
        self.high = high
        self.targets = targets


def lower_switches(function: Function, word: Type) -> None:
    renamed: dict[Block, dict[Block, Block]] = {}
    for block in list(function.blocks):
        op = block.ops[-1]
        if op.code is not ops.SWITCH:
            continue
        edges: dict[Block, Block] = {}
        for target in dict.fromkeys(op.targets):
            if target.ops[0].code is ops.PHI:
                edge = edges[target] = jump_block(target, op.pos)
                renamed.setdefault(target, {})[block] = edge
                function.blocks.append(edge)
        op.targets = tuple([edges.get(target, target) for target in op.targets])
        block.ops.pop()
        _Search(function, op, word).build(block)
    for target, sources in renamed.items():
        rename_sources(target, sources)


class _Search:
    def __init__(self, function: Function, op: Op, word: Type) -> None:
        self.function = function
        self.op = op
        self.word = word
        self.value = op.args[0]
        self.default = op.targets[0]

    def build(self, block: Block) -> None:
        op, type = self.op, self.value.type
        cases = {
            const(type, value).signed: target
            for value, target in zip(op.attr.values, op.targets[1:], strict=True)
            if target is not self.default
        }
        if isinstance(self.value, Const):
            self._jump(block, cases.get(self.value.signed, self.default))
            return
        if type.bits < 32:
            self.value = self._emit(block, ops.SEXT, I32, [self.value])
        is_total = [each.code for each in self.default.ops[:1]] == [ops.UNREACHABLE]
        pending = [(block, _tables(_ranges(cases), self.default))]
        while pending:
            block, clusters = pending.pop()
            if len(clusters) > _MOST_IN_CHAIN:
                half = len(clusters) // 2
                below, above = self._new_block(), self._new_block()
                self._test(block, ops.SLT, self.value, clusters[half].low, below, above)
                pending += [(below, clusters[:half]), (above, clusters[half:])]
                continue
            clusters = sorted(clusters, key=lambda each: -len(each.targets))
            for cluster in clusters:
                block = self._try(block, cluster, is_total and cluster is clusters[-1])
            self._jump(block, self.default)

    def _try(self, block: Block, cluster: _Cluster, is_sure: bool) -> Block:
        """Gives the block for values outside the cluster."""
        outside, inside, index = self._new_block(), cluster.targets[0], self.value
        if len(cluster.targets) > 1 and 0 < cluster.low <= _MOST_PADDING and is_sure:
            cluster.targets[:0] = [self.default] * cluster.low
            cluster.low = 0
        if cluster.low == cluster.high:
            self._test(block, ops.EQ, index, cluster.low, inside, outside)
            return outside
        if cluster.low:
            index = self._emit(block, ops.SUB, index.type, [index, const(index.type, cluster.low)])
        if len(cluster.targets) > 1:
            inside = self._new_block()
            entry = index
            if index.type is not self.word:
                resize = ops.ZEXT if index.type.bits < self.word.bits else ops.TRUNC
                entry = self._emit(inside, resize, self.word, [index])
            table = self._emit(inside, ops.SWITCH, VOID, [entry])
            table.attr, table.targets = Cases(), tuple(cluster.targets)
        if is_sure:
            self._jump(block, inside)
        else:
            self._test(block, ops.ULE, index, cluster.high - cluster.low, inside, outside)
            block.ops[-1].attr = Weights((len(cluster.targets), 1))
        return outside

    def _new_block(self) -> Block:
        self.function.blocks.append(Block())
        return self.function.blocks[-1]

    def _emit(self, block: Block, code: ops.Opcode, type: Type, args: list[Value]) -> Op:
        block.ops.append(Op(code, type, args, None, self.op.pos))
        return block.ops[-1]

    def _jump(self, block: Block, target: Block) -> None:
        self._emit(block, ops.JUMP, VOID, []).targets = (target,)

    def _test(
        self, block: Block, code: ops.Opcode, value: Value, bound: int, yes: Block, no: Block
    ) -> None:
        holds = self._emit(block, code, I1, [value, const(value.type, bound)])
        branch = self._emit(block, ops.BRANCH, VOID, [holds])
        branch.attr, branch.targets = NO_WEIGHTS, (yes, no)


def _ranges(cases: dict[int, Block]) -> list[_Cluster]:
    ranges: list[_Cluster] = []
    for value in sorted(cases):
        if ranges and ranges[-1].high == value - 1 and ranges[-1].targets[0] is cases[value]:
            ranges[-1].high = value
        else:
            ranges.append(_Cluster(value, value, [cases[value]]))
    return ranges


def _tables(ranges: list[_Cluster], default: Block) -> list[_Cluster]:
    """Halves the list at its widest gap near the middle, until each part is dense or short."""
    clusters: list[_Cluster] = []
    pending = [ranges]
    while pending:
        part = pending.pop()
        if len(part) < _FEWEST_IN_TABLE:
            clusters += part
            continue
        low, high = part[0].low, part[-1].high
        if high - low < _TABLE_ENTRIES_PER_CASE * len(part):
            targets = [default] * (high - low + 1)
            for each in part:
                for value in range(each.low, each.high + 1):
                    targets[value - low] = each.targets[0]
            clusters.append(_Cluster(low, high, targets))
        else:
            margin = len(part) // 16
            gaps = [
                (part[at].low - part[at - 1].high, at)
                for at in range(1 + margin, len(part) - margin)
            ]
            cut = max(gaps)[1]
            pending += [part[cut:], part[:cut]]
    return clusters
