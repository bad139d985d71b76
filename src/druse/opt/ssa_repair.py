"""Brings a function back into SSA form after blocks have been copied for some of their ways in.

A value of a copied block now has several definitions. They can meet only at the blocks that the
original immediately dominated, so each use needs just the one of those that it lies under.
"""

from __future__ import annotations

from bisect import bisect_right

from druse.ir.flow import Dominators, predecessors
from druse.ir.nodes import Block, Function, Op, Value
from druse.ir.ops import PHI
from druse.opt.phis import remove_trivial_phis


class Copy:
    """`values` maps each operation of the original to what stands for it in `block`."""

    __slots__ = ("block", "original", "values")

    def __init__(self, block: Block, original: Block, values: dict[Value, Value]) -> None:
        self.block = block
        self.original = original
        self.values = values


def repair_ssa(function: Function, before: Dominators, copies: list[Copy]) -> None:
    """`before` is the tree as it was. In it, no original may be the parent of another.

    All blocks must be reachable. Phis have entries for the new edges, which may still name the
    originals' values.
    """
    _Repair(function, before, copies).run()
    remove_trivial_phis(function)


class _Repair:
    def __init__(self, function: Function, before: Dominators, copies: list[Copy]) -> None:
        self.function = function
        self.children = before.children
        self.preds = predecessors(function.blocks)
        self.copies = {copy.block: copy for copy in copies}
        self.homes = {value: copy.original for copy in copies for value in copy.values}
        self.numbers = _preorder(before)
        self.starts = {
            original: [self.numbers[child] for child in before.children[original]]
            for original in dict.fromkeys([copy.original for copy in copies])
        }
        self.phis: dict[tuple[Value, Block], Op] = {}
        self.unfilled: list[tuple[Op, Value, Block]] = []

    def run(self) -> None:
        homes = self.homes
        for block in self.function.blocks:
            for op in block.ops:
                if not homes.keys().isdisjoint(op.args):
                    users = op.targets if op.code is PHI else (block,) * len(op.args)
                    op.args = [
                        self._seen_in(user, arg) if arg in homes else arg
                        for arg, user in zip(op.args, users, strict=True)
                    ]
        added: dict[Block, list[Op]] = {}
        while self.unfilled:
            phi, value, block = self.unfilled.pop()
            phi.targets = tuple(self.preds[block])
            phi.args = [self._seen_in(pred, value) for pred in phi.targets]
            added.setdefault(block, []).append(phi)
        for block, phis in added.items():
            block.ops[:0] = phis

    def _seen_in(self, block: Block, value: Value) -> Value:
        home = self.homes[value]
        if block is home:
            return value
        copy = self.copies.get(block)
        if copy is not None:
            if copy.original is home:
                return copy.values[value]
            block = copy.original
        child = self.children[home][bisect_right(self.starts[home], self.numbers[block]) - 1]
        phi = self.phis.get((value, child))
        if phi is None:
            phi = self.phis[value, child] = Op(PHI, value.type, [], None, child.ops[0].pos)
            self.unfilled.append((phi, value, child))
        return phi


def _preorder(tree: Dominators) -> dict[Block, int]:
    numbers: dict[Block, int] = {}
    pending = tree.order[:1]
    while pending:
        block = pending.pop()
        numbers[block] = len(numbers)
        pending += reversed(tree.children[block])
    return numbers
