"""The registers of AArch64: x0 to x30, the stack pointer, and v0 to v31."""

from __future__ import annotations

from typing import Final

from druse.backends.native.code import mask_of
from druse.backends.native.risc.operands import FIRST_FLOAT, FLOATS

X8: Final = 8
X17: Final = 17
X28: Final = 28
FP: Final = 29
LR: Final = 30
SP: Final = 31
V0: Final = FIRST_FLOAT

# x16 is the scratch register.
TEMPORARIES: Final = [*range(16), X17, 18]
SAVED: Final = list(range(19, FP))
SAVED_FLOATS: Final = list(range(V0 + 8, V0 + 16))
FLOAT_TEMPORARIES: Final = [*range(V0, V0 + 8), *range(V0 + 16, V0 + 32)]

GENERAL: Final = mask_of(TEMPORARIES + SAVED)
VECTORS: Final = FLOATS & ~mask_of(SAVED_FLOATS)  # callees keep only the low half of those
WHOLE: Final = 0  # in place of a size, it names v0 or x0

_LETTERS: Final = {1: "b", 2: "h", 4: "s", 8: "d", 16: "q"}
_SIZES: Final = range(17)
NAMES: Final = [
    *[tuple([f"{'w' if 0 < size <= 4 else 'x'}{n}" for size in _SIZES]) for n in range(SP)],
    ("sp",) * len(_SIZES),
    *[tuple([f"{_LETTERS.get(size, 'v')}{n}" for size in _SIZES]) for n in range(32)],
]
