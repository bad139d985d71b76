"""The registers of RISC-V, numbered as instructions encode them: x0 to x31, and f0 to f31."""

from __future__ import annotations

from typing import Final

from druse.backends.native.code import mask_of

_GENERAL_NAMES: Final = [
    *("zero", "ra", "sp", "gp", "tp", "t0", "t1", "t2", "s0", "s1"),
    *[f"a{n}" for n in range(8)],
    *[f"s{n}" for n in range(2, 12)],
    *[f"t{n}" for n in range(3, 7)],
]
_FLOAT_NAMES: Final = [
    *[f"ft{n}" for n in range(8)],
    *("fs0", "fs1"),
    *[f"fa{n}" for n in range(8)],
    *[f"fs{n}" for n in range(2, 12)],
    *[f"ft{n}" for n in range(8, 12)],
]
_ALL_NAMES: Final = _GENERAL_NAMES + _FLOAT_NAMES
NAMES: Final[list[tuple[str, ...]]] = [(name,) * 17 for name in _ALL_NAMES]


def _family(prefix: str) -> list[int]:
    return [at for at, name in enumerate(_ALL_NAMES) if name.rstrip("0123456789") == prefix != name]


RA: Final = 1
SP: Final = 2
T2: Final = 7
FP: Final = 8
A0: Final = 10
S11: Final = 27

ARGUMENTS: Final = _family("a")
TEMPORARIES: Final = [T2, *_family("t")[3:]]  # t1 is the scratch register, and `jr t0` a return
SAVED: Final = [*_family("s")[1:], FP]
FLOAT_ARGUMENTS: Final = _family("fa")
FLOAT_TEMPORARIES: Final = _family("ft")
SAVED_FLOATS: Final = _family("fs")

GENERAL: Final = mask_of(ARGUMENTS + TEMPORARIES + SAVED)
