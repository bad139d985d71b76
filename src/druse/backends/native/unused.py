"""Removes the halves of split integers that nothing needs, such as the upper one of an index.

Selection would skip most of them, but they would count as uses, and their phis would be copied.
"""

from __future__ import annotations

from druse.ir import ops
from druse.ir.nodes import Function, Op


def remove_unused(function: Function) -> None:
    pending = [op for op in function.ops() if not _only_computes(op)]
    needed = set(pending)
    while pending:
        for arg in pending.pop().args:
            if isinstance(arg, Op) and arg not in needed:
                needed.add(arg)
                pending.append(arg)
    for block in function.blocks:
        block.ops = [op for op in block.ops if op in needed]


def _only_computes(op: Op) -> bool:
    if op.code is ops.LOAD:
        return not (op.attr.volatile or op.attr.ordering or op.attr.segment)
    if op.code is ops.CALL:
        callee = op.args[0]
        return isinstance(callee, Function) and "pure" in callee.flags and not op.targets
    return op.code is ops.PHI or not op.code.effects
