"""Questions about memory operations that several passes ask."""

from __future__ import annotations

from typing import Final

from druse.ir.nodes import Op, Value
from druse.ir.ops import FIELD, INDEX, LOAD, SLOT, STORE

MAX_ADDRESS_STEPS: Final = 8


def is_plain(op: Op) -> bool:
    """Whether a load, store, copy or fill is neither volatile nor atomic."""
    if op.attr.volatile:
        return False
    return not ((op.code is LOAD or op.code is STORE) and op.attr.ordering)


def slot_behind(address: Value) -> Op | None:
    """The slot that `address` plainly points into, if any."""
    for _ in range(MAX_ADDRESS_STEPS):
        if not isinstance(address, Op):
            break
        if address.code is SLOT:
            return address
        if address.code is not FIELD and address.code is not INDEX:
            break
        address = address.args[0]
    return None
