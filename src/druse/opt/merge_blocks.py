"""Joins each block to the one before it, where a jump is the only way in."""

from __future__ import annotations

from collections import Counter

from druse.ir.flow import phis_of
from druse.ir.nodes import Block, Function
from druse.ir.ops import JUMP, PHI
from druse.opt.prune import labelled_blocks


def merge_blocks(function: Function) -> int:
    """The blocks must be in reverse postorder, and are so afterwards."""
    blocks = function.blocks
    edges_into = Counter([target for block in blocks for target in block.ops[-1].targets])
    labelled = labelled_blocks(blocks)
    merged_into: dict[Block, Block] = {}
    for block in blocks:
        if block in merged_into:
            continue
        ops = block.ops
        while ops[-1].code is JUMP:
            target = ops[-1].targets[0]
            if edges_into[target] > 1 or target in labelled or target.ops[0].code is PHI:
                break
            ops[-1:] = target.ops
            merged_into[target] = block

    if merged_into:
        function.blocks = [block for block in blocks if block not in merged_into]
        for block in function.blocks:
            if block.ops[0].code is PHI:
                for phi in phis_of(block):
                    phi.targets = tuple([merged_into.get(pred, pred) for pred in phi.targets])
    return len(merged_into)
