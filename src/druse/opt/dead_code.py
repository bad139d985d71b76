"""Removes operations that nothing observable depends on."""

from __future__ import annotations

from typing import Final

from druse.ir.nodes import Function, Op, Value
from druse.ir.ops import ASM, CALL, COPY, ENDS, FILL, LOAD, RAISES, STORE, WRITES
from druse.opt.addresses import is_plain, slot_behind
from druse.opt.effects import is_pure_call

_OBSERVABLE: Final = WRITES | RAISES | ENDS


def remove_dead_code(function: Function) -> int:
    pending: list[Op] = []
    # A write into a slot matters only once something else is found to need that slot.
    slot_writes: dict[Op, list[Op]] = {}
    total = 0
    for block in function.blocks:
        total += len(block.ops)
        for op in block.ops:
            code = op.code
            if code is STORE or code is COPY or code is FILL:
                slot = slot_behind(op.args[0])
                if slot is not None and is_plain(op):
                    slot_writes.setdefault(slot, []).append(op)
                else:
                    pending.append(op)
            elif code is CALL or code is ASM:
                if op.targets or not is_pure_call(op):
                    pending.append(op)
            elif code.effects & _OBSERVABLE or (code is LOAD and not is_plain(op)):
                pending.append(op)

    live: set[Value] = set(pending)
    while pending:
        for arg in pending.pop().args:
            if arg not in live and isinstance(arg, Op):
                live.add(arg)
                pending.append(arg)
                if arg in slot_writes:
                    live.update(slot_writes[arg])
                    pending.extend(slot_writes[arg])

    if len(live) < total:
        for block in function.blocks:
            block.ops = [op for op in block.ops if op in live]
    return total - len(live)
