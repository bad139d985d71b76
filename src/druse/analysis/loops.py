"""The nest of natural loops in a function."""

from __future__ import annotations

from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Function
from druse.ir.ops import CALL


class Loop:
    """All the back edges to one header. An outermost loop has depth 1."""

    __slots__ = ("children", "depth", "header", "parent")

    def __init__(self, header: Block) -> None:
        self.header = header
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

    def contains(self, loop: Loop, block: Block) -> bool:
        around = self.of.get(block)
        while around is not None and around.depth > loop.depth:
            around = around.parent
        return around is loop

    def _add_loop(
        self,
        header: Block,
        latches: list[Block],
        preds: dict[Block, list[Block]],
        enclosing: dict[Block, Block],
    ) -> None:
        """Walks back from the latches, crossing each finished inner loop in one step."""
        loop = self.of[header] = Loop(header)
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
