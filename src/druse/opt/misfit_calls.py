"""Keeps a call indirect when the callee that it turns out to have does not fit it.

Code that calls through a pointer may choose between argument lists at run time, so a known
function can reach a call that never runs with it. A direct call like that is not valid IR.
"""

from __future__ import annotations

from druse.ir.attributes import Offset
from druse.ir.calls import call_fits
from druse.ir.nodes import Function, Op
from druse.ir.ops import CALL, FIELD
from druse.ir.types import PTR


def hide_misfit_callees(function: Function) -> None:
    """For any pass that has replaced values. Folding leaves a `field` of a function alone."""
    misfits = {
        op
        for block in function.blocks
        for op in block.ops
        if op.code is CALL
        and isinstance(callee := op.args[0], Function)
        and not call_fits(op, callee)
    }
    if not misfits:
        return
    for block in function.blocks:
        ops, block.ops = block.ops, []
        for op in ops:
            if op in misfits:
                address = Op(FIELD, PTR, [op.args[0]], Offset(0), op.pos)
                block.ops.append(address)
                op.args = [address, *op.args[1:]]
            block.ops.append(op)
