"""How the names of libgcc's routines spell types."""

from __future__ import annotations

from typing import Final

from druse.ir.types import F32, F64, F80, F128, I32, I64, I128

MODES: Final = {I32: "si", I64: "di", I128: "ti", F32: "sf", F64: "df", F80: "xf", F128: "tf"}
