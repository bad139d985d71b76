"""Keeps the list of open regions right when control leaves a frame other than by returning."""

from __future__ import annotations

from druse.ir import ops
from druse.ir.nodes import Block, Function, Op
from druse.ir.types import PTR, VOID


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
                    _put_on_normal_edge(function, block, op, resume)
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


def _put_on_normal_edge(function: Function, block: Block, call: Op, op: Op) -> None:
    normal, landing = call.targets
    edge = Block()
    edge.ops = [op, Op(ops.JUMP, VOID, [], None, call.pos, (normal,))]
    function.blocks.append(edge)
    call.targets = (edge, landing)
    for phi in normal.ops:
        if phi.code is ops.PHI:
            phi.targets = tuple([edge if source is block else source for source in phi.targets])
