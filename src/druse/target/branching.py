"""Replaces operations by code that branches."""

from __future__ import annotations

from collections.abc import Callable, Container
from typing import Final

from druse.ir import ops
from druse.ir.attributes import Weights
from druse.ir.builder import NO_WEIGHTS
from druse.ir.nodes import Block, Function, Module, Op, Value
from druse.ir.ops import Opcode
from druse.ir.types import VOID
from druse.target.expansion import Expander

FIRST_IS_RARE: Final = Weights((0, 1))
SECOND_IS_RARE: Final = Weights((1, 0))


class Brancher(Expander):
    def __init__(self, function: Function, module: Module) -> None:
        super().__init__(module)
        self.function = function
        self.origin = function.blocks[0]  # the block that is being rewritten
        self.block = self.origin  # the piece of it that `out` fills
        # For an edge of the function as it was, the block that it now leaves, if any does.
        self.rerouted: dict[tuple[Block, Block], Block | None] = {}

    def replace(self, codes: Container[Opcode], visit: Callable[[Op], Value | None]) -> None:
        """`visit` emits what stands for each such operation, and gives its value if it has one."""
        originals, ends, changed = list(self.function.blocks), {}, False
        for block in originals:
            body = block.ops
            if not any(op.code in codes for op in body):
                continue
            changed = True
            self.origin = self.block = block
            self.out = block.ops = []
            for op in body:
                if op.code in codes:
                    self.pos = op.pos
                    op.replacement = visit(op)
                else:
                    self.out.append(op)
            if self.block is not block:
                ends[block] = self.block
        if ends or self.rerouted:
            for block in originals:
                self._update_phis(block, ends)
        if changed:
            self.function.resolve()

    def _update_phis(self, block: Block, ends: dict[Block, Block]) -> None:
        for phi in block.ops:
            if phi.code is not ops.PHI:
                break
            entries: dict[Block, Value] = {}
            for source, value in zip(phi.targets, phi.args, strict=True):
                now = self.rerouted.get((source, block), ends.get(source, source))
                if now is not None:
                    entries[now] = value
            phi.targets, phi.args = tuple(entries), list(entries.values())

    def start(self, block: Block) -> None:
        """Adds `block` to the function, and goes on there."""
        self.function.blocks.append(block)
        self.go_on_in(block)

    def go_on_in(self, block: Block) -> None:
        self.block, self.out = block, block.ops

    def jump(self, target: Block) -> None:
        self.emit(ops.JUMP, VOID, []).targets = (target,)

    def branch(self, condition: Value, yes: Block, no: Block, odds: Weights = NO_WEIGHTS) -> None:
        self.emit(ops.BRANCH, VOID, [condition], odds).targets = (yes, no)

    def leave_unless(self, condition: Value, exit: Block, odds: Weights = NO_WEIGHTS) -> None:
        onward = Block()
        self.branch(condition, onward, exit, odds)
        self.start(onward)

    def join(self, value: Value, other: Block, otherwise: Callable[[], Value]) -> Value:
        """Ends this path and fills the block `other`. Gives the value of whichever path ran."""
        first, joined = self.block, Block()
        self.jump(joined)
        self.start(other)
        alternative, second = otherwise(), self.block
        self.jump(joined)
        self.start(joined)
        if alternative.type is VOID:
            return alternative
        phi = self.emit(ops.PHI, value.type, [value, alternative])
        phi.targets = (first, second)
        return phi
