"""Moves steps such as `i + 1` down to where they are needed.

The old value is then dead by the time that the new one is made, so one register serves both.
"""

from __future__ import annotations

from druse.backends.native.order import Order
from druse.ir import ops
from druse.ir.nodes import Block, Const, Op, Value


def sink_steps(order: Order) -> None:
    sources: dict[Value, Block | None] = {}  # the edge on which a phi takes it, if on only one
    for block in order.blocks:
        for op in block.ops:
            if op.code is not ops.PHI:
                break
            for source, arg in zip(op.targets, op.args, strict=True):
                if _is_step(arg):
                    sources[arg] = None if arg in sources else source
    if not sources:
        return
    for block in order.blocks:
        for op in block.ops:
            for arg in op.args:
                if arg in sources and op.code is not ops.PHI:
                    sources[arg] = None
    loop_of = order.loops.of
    arriving: dict[Block, list[Op]] = {}
    for block in order.blocks:
        if not any(op in sources for op in block.ops):
            continue
        out: list[Op] = []
        waiting: dict[Value, Op] = {}
        for op in block.ops[:-1]:
            _release(op, waiting, out)
            edge = sources.get(op)
            if edge is not None and edge is not block and loop_of.get(edge) is loop_of.get(block):
                arriving.setdefault(edge, []).append(op)
            elif op in sources:
                waiting[op] = op
            else:
                out.append(op)
        block.ops = [*out, *waiting.values(), block.ops[-1]]
    for block, steps in arriving.items():
        block.ops[-1:-1] = steps


def _is_step(value: Value) -> bool:
    if not isinstance(value, Op):
        return False
    is_sum = value.code is ops.ADD or value.code is ops.SUB
    return value.code is ops.FIELD or (is_sum and isinstance(value.args[1], Const))


def _release(user: Op, waiting: dict[Value, Op], out: list[Op]) -> None:
    if waiting:
        for arg in user.args:
            if arg in waiting:
                out.append(waiting.pop(arg))
