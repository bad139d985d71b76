"""Roughly how many cycles an operation takes. It steers choices, and never decides meaning."""

from __future__ import annotations

from typing import Final

from druse.ir import ops
from druse.ir.nodes import Op
from druse.ir.ops import Opcode
from druse.ir.types import I128

ADDRESS_SCALES: Final = (1, 2, 4, 8)  # an access multiplies its index by these for nothing

_CYCLES: Final[dict[Opcode, int]] = {
    **dict.fromkeys((ops.FIELD, ops.NARROW, ops.EXTRACT, ops.TRUNC, ops.PHI), 0),
    **dict.fromkeys((ops.PTRTOINT, ops.INTTOPTR), 0),
    **dict.fromkeys((ops.LOAD, ops.FEQ, ops.FNE, ops.FLT, ops.FLE), 2),
    ops.MUL: 3,
    **dict.fromkeys((ops.FADD, ops.FSUB, ops.FMUL, ops.FPTRUNC, ops.FPEXT), 4),
    **dict.fromkeys((ops.FPTOSI, ops.FPTOUI, ops.SITOFP, ops.UITOFP), 5),
    ops.CALL: 10,
    **dict.fromkeys((ops.SDIV, ops.UDIV, ops.SREM, ops.UREM, ops.FDIV), 15),
}


def latency(op: Op) -> int:
    if op.code is ops.INDEX:
        scale: int = op.attr.bytes
        return 1 if scale in ADDRESS_SCALES else 3 if scale & (scale - 1) else 2
    cycles = _CYCLES.get(op.code, 1)
    return 3 * cycles if op.type is I128 else cycles
