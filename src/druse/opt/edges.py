"""Makes room for new operations between blocks, or in the middle of one."""

from __future__ import annotations

from druse.ir.flow import phis_of
from druse.ir.nodes import Block, Function, Op
from druse.ir.ops import JUMP, PINNED
from druse.ir.types import VOID


def jump_to(target: Block, at: Op) -> Op:
    return Op(JUMP, VOID, [], None, at.pos, (target,))


def first_free_place(block: Block) -> int:
    """The index after the operations that must stand first."""
    return next(index for index, op in enumerate(block.ops) if not op.code.effects & PINNED)


def split_edge(function: Function, source: Block, index: int) -> Block:
    """Puts a block, with only a jump in it, on the way to one target. That must be no landing."""
    last = source.ops[-1]
    target = last.targets[index]
    edge = Block()
    edge.ops = [jump_to(target, last)]
    function.blocks.append(edge)
    last.targets = (*last.targets[:index], edge, *last.targets[index + 1 :])
    if target not in last.targets:
        _rename_source(target, source, edge)
        return edge
    for phi in phis_of(target):
        phi.args = [*phi.args, phi.args[phi.targets.index(source)]]
        phi.targets = (*phi.targets, edge)
    return edge


def split_block(function: Function, block: Block, index: int) -> Block:
    """Moves the operations from `index` on to a new block. The caller must end the old one."""
    rest = Block()
    rest.ops = block.ops[index:]
    for target in dict.fromkeys(rest.successors):
        _rename_source(target, block, rest)
    block.ops = block.ops[:index]
    function.blocks.append(rest)
    return rest


def _rename_source(target: Block, old: Block, new: Block) -> None:
    for phi in phis_of(target):
        phi.targets = tuple([new if source is old else source for source in phi.targets])
