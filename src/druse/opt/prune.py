"""Brings a function's list of blocks, and its phis, into line with its edges."""

from __future__ import annotations

from druse.ir.flow import phis_of, predecessors, reverse_postorder
from druse.ir.nodes import Block, Function, Op
from druse.ir.ops import LABEL_ADDRESS, PHI, UNREACHABLE
from druse.ir.types import VOID


def labelled_blocks(blocks: list[Block]) -> dict[Block, None]:
    """The blocks whose address is taken in `blocks`."""
    return {op.targets[0]: None for block in blocks for op in block.ops if op.code is LABEL_ADDRESS}


def prune_blocks(function: Function, edges_changed: bool = False) -> int:
    """Leaves the reachable blocks, in reverse postorder, and counts those removed.

    After them come the unreachable blocks that still have an address, emptied. A pass that has
    removed an edge says `edges_changed`, and the phi entries for that edge go too.
    """
    before = function.blocks
    if len(before) < 2 and not (before and edges_changed):
        return 0
    order = function.blocks = reverse_postorder(function)
    if len(order) == len(before) and not edges_changed:
        return 0

    preds = predecessors(order)
    for block in order:
        if block.ops[0].code is PHI and len(block.ops[0].args) != len(preds[block]):
            _keep_entries(block, set(preds[block]))

    removed = sum(block not in preds for block in before)
    if removed:
        for block in labelled_blocks(order):
            if block not in preds:
                block.ops = [Op(UNREACHABLE, VOID, [], None, block.ops[-1].pos)]
                order.append(block)
                removed -= 1
    return removed


def _keep_entries(block: Block, preds: set[Block]) -> None:
    for phi in phis_of(block):
        phi.args = [arg for arg, pred in zip(phi.args, phi.targets, strict=True) if pred in preds]
        phi.targets = tuple(pred for pred in phi.targets if pred in preds)
