"""Moves steps such as `i + 1` down to where they are needed.

The old value is then dead by the time that the new one is made, so one register serves both.
"""

from __future__ import annotations

from druse.backends.native.order import Order
from druse.ir import ops
from druse.ir.flow import phis_of
from druse.ir.nodes import Block, Const, Op, Value


def sink_steps(order: Order) -> None:
    phis = [phi for block in order.blocks for phi in phis_of(block)]
    steps = {arg for phi in phis for arg in phi.args if _is_step(arg)}
    if not steps:
        return
    homes: dict[Value, Block] = {}
    used: set[Value] = set()  # other than by phis
    for block in order.blocks:
        for op in block.ops:
            if op in steps:
                homes[op] = block
            if op.code is not ops.PHI and not steps.isdisjoint(op.args):
                used.update(op.args)
    for block in dict.fromkeys(homes.values()):
        _sink_within(block, steps)

    # A step that only phis take is made again on each edge. Selection drops the unused original.
    loop_of = order.loops.of
    copies: dict[Block, dict[Value, Op]] = {}
    for phi in phis:
        for index, edge in enumerate(phi.targets):
            step = phi.args[index]
            if step not in steps or step in used or homes[step] is edge:
                continue
            if isinstance(step, Op) and loop_of.get(edge) is loop_of.get(homes[step]):
                copy = Op(step.code, step.type, step.args[:], step.attr, step.pos)
                phi.args[index] = copies.setdefault(edge, {}).setdefault(step, copy)
    for block, made in copies.items():
        block.ops[-1:-1] = made.values()


def _is_step(value: Value) -> bool:
    if not isinstance(value, Op):
        return False
    is_sum = value.code is ops.ADD or value.code is ops.SUB
    return value.code is ops.FIELD or (is_sum and isinstance(value.args[1], Const))


def _sink_within(block: Block, steps: set[Value]) -> None:
    out: list[Op] = []
    waiting: dict[Value, Op] = {}
    for op in block.ops[:-1]:
        for arg in op.args:
            if arg in waiting:
                out.append(waiting.pop(arg))
        if op in steps:
            waiting[op] = op
        else:
            out.append(op)
    block.ops = [*out, *waiting.values(), block.ops[-1]]
