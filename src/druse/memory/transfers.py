"""Keeps the list of open regions right when control leaves a frame other than by returning."""

from __future__ import annotations

from druse.ir import ops
from druse.ir.nodes import Function, Op
from druse.ir.types import PTR, VOID
from druse.opt.edges import split_edge


def guard_transfers(function: Function) -> int:
    """A landing closes the regions of the frames unwound. A fiber takes its regions with it."""
    changes = 0
    for block in list(function.blocks):
        guarded: list[Op] = []
        for op in block.ops:
            guarded.append(op)
            if op.code is ops.LANDING:
                guarded.append(Op(ops.REGION_UNWIND, VOID, [], None, op.pos))
            elif _switches_fiber(op):
                saved = Op(ops.REGION_SUSPEND, PTR, [], None, op.pos)
                guarded.insert(-1, saved)
                resume = Op(ops.REGION_RESUME, VOID, [saved], None, op.pos)
                if op.targets:
                    split_edge(function, block, 0).ops.insert(0, resume)
                else:
                    guarded.append(resume)
            else:
                continue
            changes += 1
        block.ops = guarded
    return changes


def _switches_fiber(op: Op) -> bool:
    callee = op.args[0] if op.code is ops.CALL else None
    return isinstance(callee, Function) and "switches_fiber" in callee.flags
