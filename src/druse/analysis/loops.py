"""The nest of natural loops in a function."""

from __future__ import annotations

from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Function
from druse.ir.ops import CALL


class Loop:
    """All the back edges to one header. An outermost loop has depth 1.

    `blocks` are those in no inner loop, in reverse postorder. `first` is its number in the nest,
    and the loops inside it have the numbers from there to before `end`.
    """

    __slots__ = ("blocks", "children", "depth", "end", "first", "header", "latches", "parent")

    def __init__(self, header: Block, latches: list[Block]) -> None:
        self.header = header
        self.latches = latches
        self.blocks: list[Block] = []
        self.first = 0
        self.end = 1
        self.parent: Loop | None = None
        self.depth = 1
        self.children: list[Loop] = []


class Loops:
    """`loops` lists outer before inner, and `of` gives the innermost loop around a block.

    `irreducible` says that some cycle has several entries. Such a cycle is not among `loops`.
    """

    __slots__ = ("irreducible", "loops", "of")

    def __init__(self, function: Function, dominators: Dominators | None = None) -> None:
        self.loops: list[Loop] = []
        self.of: dict[Block, Loop] = {}
        self.irreducible = False
        if dominators is None:
            dominators = Dominators(function)

        enclosing: dict[Block, Block] = {}
        later: set[Block] = set()
        for header in reversed(dominators.order):
            later.add(header)
            retreating = [pred for pred in dominators.preds[header] if pred in later]
            latches = [pred for pred in retreating if dominators.dominates(header, pred)]
            if len(latches) < len(retreating):
                self.irreducible = True
            if latches:
                self._add_loop(header, latches, dominators.preds, enclosing)

        self.loops.reverse()
        for loop in self.loops:
            if loop.parent is not None:
                loop.depth = loop.parent.depth + 1
                loop.parent.children.append(loop)
        if self.loops:
            self._number()
            for block in dominators.order:
                if block in self.of:
                    self.of[block].blocks.append(block)

    def contains(self, loop: Loop, block: Block) -> bool:
        around = self.of.get(block)
        return around is not None and loop.first <= around.first < loop.end

    def depth_of(self, block: Block) -> int:
        around = self.of.get(block)
        return 0 if around is None else around.depth

    def _number(self) -> None:
        for loop in reversed(self.loops):  # `end` is first the count of loops in the subtree
            if loop.parent is not None:
                loop.parent.end += loop.end
        next_free: dict[Loop | None, int] = {None: 0}
        for loop in self.loops:
            loop.first = next_free[loop.parent]
            loop.end = next_free[loop.parent] = loop.first + loop.end
            next_free[loop] = loop.first + 1

    def _add_loop(
        self,
        header: Block,
        latches: list[Block],
        preds: dict[Block, list[Block]],
        enclosing: dict[Block, Block],
    ) -> None:
        """Walks back from the latches, crossing each finished inner loop in one step."""
        loop = self.of[header] = Loop(header, latches)
        self.loops.append(loop)
        pending = list(latches)
        while pending:
            block = _outermost(pending.pop(), enclosing)
            if block is header:
                continue
            enclosing[block] = header
            if block in self.of:
                self.of[block].parent = loop
            else:
                self.of[block] = loop
            pending.extend(preds[block])


def may_loop(function: Function) -> bool:
    """A quick test: false if every edge leads to a later block."""
    seen: set[Block] = set()
    for block in function.blocks:
        seen.add(block)
        if not seen.isdisjoint(block.ops[-1].targets):
            return True
    return False


def may_resume(function: Function) -> bool:
    """Whether control can come back to a call in it that has returned, as after `setjmp`."""
    return any(
        op.code is CALL and isinstance(op.args[0], Function) and "returns_twice" in op.args[0].flags
        for op in function.ops()
    )


def _outermost(block: Block, enclosing: dict[Block, Block]) -> Block:
    """The header of the outermost loop found so far around `block`, or else `block`."""
    top = block
    while top in enclosing:
        top = enclosing[top]
    while block is not top:
        above = enclosing[block]
        enclosing[block] = top
        block = above
    return top
