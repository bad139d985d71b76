"""The control-flow graph of a function: block order, predecessors and dominators."""

from __future__ import annotations

from collections.abc import Iterable

from druse.ir.nodes import Block, Function, Op
from druse.ir.ops import PHI


def reverse_postorder(function: Function) -> list[Block]:
    """The reachable blocks, each before its successors except along back edges."""
    blocks = function.blocks
    return blocks[:] if len(blocks) < 2 else _search(function, None)[1]


def phis_of(block: Block) -> list[Op]:
    ops = block.ops
    count = 0
    while ops[count].code is PHI:
        count += 1
    return ops[:count]


def predecessors(blocks: Iterable[Block]) -> dict[Block, list[Block]]:
    """For each of `blocks`, those among them that lead to it: each once, in the order given."""
    preds: dict[Block, list[Block]] = {block: [] for block in blocks}
    for block in preds:
        for successor in block.ops[-1].targets:
            found = preds.get(successor)
            if found is not None and (not found or found[-1] is not block):
                found.append(block)
    return preds


class Dominators:
    """The dominator tree. It knows only reachable blocks, and so does `preds`.

    `children` and `preds` have an entry for every such block, and list blocks as `order` does.
    """

    __slots__ = ("_spans", "children", "idom", "order", "preds")

    def __init__(self, function: Function) -> None:
        parents = [0]
        numbers, order = _search(function, parents)
        self.order = order
        self.preds = predecessors(self.order)
        preorder = list(numbers)
        immediate = _immediate_dominators(preorder, numbers, parents, self.preds)
        self.idom: dict[Block, Block] = {}
        self.children: dict[Block, list[Block]] = {block: [] for block in self.order}
        for block in self.order[1:]:
            parent = self.idom[block] = preorder[immediate[numbers[block]]]
            self.children[parent].append(block)
        self._spans = _subtree_spans(preorder, immediate)

    def dominates(self, a: Block, b: Block) -> bool:
        """Whether every path to `b` passes `a`, or `a` is `b`. False if either is unreachable."""
        outer = self._spans.get(a)
        inner = self._spans.get(b)
        return outer is not None and inner is not None and outer[0] <= inner[0] < outer[1]

    def frontiers(self) -> dict[Block, list[Block]]:
        """For each reachable block, the joins at which its dominance ends."""
        frontiers: dict[Block, list[Block]] = {block: [] for block in self.order}
        idom = self.idom
        for join, stop in idom.items():
            for block in self.preds[join]:
                while block is not stop:
                    frontier = frontiers[block]
                    if frontier and frontier[-1] is join:
                        break  # the walk from another predecessor has done the rest
                    frontier.append(join)
                    block = idom[block]
        return frontiers


def _search(function: Function, parents: list[int] | None) -> tuple[dict[Block, int], list[Block]]:
    """Depth first: preorder numbers and the reverse postorder. Adds the parents' numbers."""
    if not function.blocks:
        return {}, []
    block = function.blocks[0]
    numbers = {block: 0}
    order: list[Block] = []
    path: list[Block] = []
    unsearched: list[int] = []  # how many successors each block on the path has left
    # The last successor is searched first, so that the first one follows its block in the result.
    left = len(block.ops[-1].targets)
    while True:
        if left:
            left -= 1
            successor = block.ops[-1].targets[left]
            if successor not in numbers:
                numbers[successor] = len(numbers)
                if parents is not None:
                    parents.append(numbers[block])
                path.append(block)
                unsearched.append(left)
                block, left = successor, len(successor.ops[-1].targets)
            continue
        order.append(block)
        if not path:
            order.reverse()
            return numbers, order
        block, left = path.pop(), unsearched.pop()


def _immediate_dominators(
    preorder: list[Block],
    numbers: dict[Block, int],
    parents: list[int],
    preds: dict[Block, list[Block]],
) -> list[int]:
    """Lengauer and Tarjan's algorithm, on preorder numbers.

    The simpler iterative one is quadratic when a long chain of calls shares a landing block.
    """
    count = len(preorder)
    semi = list(range(count))
    best = list(range(count))
    ancestor = [-1] * count
    immediate = [0] * count
    waiting: dict[int, list[int]] = {}

    def lowest_semi_above(node: int) -> int:
        path = []
        top = node
        while ancestor[ancestor[top]] >= 0:
            path.append(top)
            top = ancestor[top]
        for below in reversed(path):
            if semi[best[top]] < semi[best[below]]:
                best[below] = best[top]
            ancestor[below] = ancestor[top]
            top = below
        return best[node]

    for node in range(count - 1, 0, -1):
        parent = lowest = parents[node]
        for pred in preds[preorder[node]]:
            candidate = numbers[pred]
            if candidate > node:
                candidate = semi[lowest_semi_above(candidate)]
            if candidate < lowest:
                lowest = candidate
        semi[node] = lowest
        ancestor[node] = parent
        if lowest == parent:
            immediate[node] = parent
        else:
            waiting.setdefault(lowest, []).append(node)
        for other in waiting.pop(parent, ()):
            via = lowest_semi_above(other)
            immediate[other] = via if semi[via] < semi[other] else parent
    for node in range(1, count):
        if immediate[node] != semi[node]:
            immediate[node] = immediate[immediate[node]]
    return immediate


def _subtree_spans(preorder: list[Block], immediate: list[int]) -> dict[Block, tuple[int, int]]:
    """Gives each block a half-open range that holds the ranges of the blocks it dominates."""
    count = len(preorder)
    sizes = [1] * count
    for node in range(count - 1, 0, -1):
        sizes[immediate[node]] += sizes[node]
    next_free = [0] * count
    spans = {}
    for node, block in enumerate(preorder):
        start = next_free[immediate[node]]
        next_free[immediate[node]] += sizes[node]
        next_free[node] = start + 1
        spans[block] = (start, start + sizes[node])
    return spans
