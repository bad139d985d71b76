"""The cache's size limit, and sizes as people write them."""

from __future__ import annotations

import os
import re
from typing import Final

from druse.errors import UserError

SIZE_LIMIT: Final = 1 << 30
_UNITS: Final = "KMGT"
_SIZE: Final = r"([0-9]{1,18}(?:\.[0-9]+)?) ?(?:([KMGT])(?:I?B)?|B?)"


def size_limit() -> int:
    text = os.environ.get("DRUSE_CACHE_LIMIT", "").strip()
    if not text:
        return SIZE_LIMIT
    size = re.fullmatch(_SIZE, text.upper())
    if size is None:
        raise UserError(
            f"Error: the variable DRUSE_CACHE_LIMIT is {text!r}, which is not a size "
            "such as 500M or 2G"
        )
    power = _UNITS.index(size[2]) + 1 if size[2] else 0
    return int(float(size[1]) * (1 << 10 * power))


def describe_size(size: int) -> str:
    power = min(max(size.bit_length() - 1, 0) // 10, len(_UNITS))
    return f"{size / (1 << 10 * power):.1f} {_UNITS[power - 1]}B" if power else f"{size} bytes"
