"""The registers of x86-64, numbered as instructions encode them."""

from __future__ import annotations

from typing import Final

RAX: Final = 0
RCX: Final = 1
RDX: Final = 2
RBX: Final = 3
RSP: Final = 4
RBP: Final = 5
RSI: Final = 6
RDI: Final = 7
R11: Final = 11
R15: Final = 15
XMM0: Final = 16

GENERAL: Final = 0xFFFF & ~(1 << RSP)
VECTOR: Final = 0xFFFF << XMM0
HIGH_BYTE: Final = 3  # in place of a size, it names %ah and the like

SUFFIX: Final = {1: "b", 2: "w", 4: "l", 8: "q"}


def _general(number: int) -> tuple[str, ...]:
    if number >= 8:
        sized = {size: f"%r{number}{end}" for size, end in ((1, "b"), (2, "w"), (4, "d"), (8, ""))}
    else:
        stem = ("ax", "cx", "dx", "bx", "sp", "bp", "si", "di")[number]
        sized = {1: f"%{stem.rstrip('x')}l", 2: f"%{stem}", 4: f"%e{stem}", 8: f"%r{stem}"}
        if number < 4:
            sized[HIGH_BYTE] = f"%{stem[0]}h"
    return tuple([sized.get(size, sized[8]) for size in range(17)])


NAMES: Final = [*map(_general, range(16)), *[(f"%xmm{number}",) * 17 for number in range(16)]]
