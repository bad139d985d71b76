"""ELF's arrays of constructors and destructors, for back ends that have no linker to run them."""

from __future__ import annotations

import re
import struct
from typing import Final

# Its groups are the kind, and the priority if there is one.
ARRAY_SECTION: Final = re.compile(r"\.(preinit|init|fini)_array(?:\.(\d{1,5}))?")
_UNRANKED: Final = 1 << 16


def array_rank(section: str, kind: str) -> int | None:
    """None unless the section is an array of this kind: `preinit`, `init` or `fini`."""
    found = ARRAY_SECTION.fullmatch(section)
    return int(found[2] or _UNRANKED) if found and found[1] == kind else None


def in_linked_order(arrays: list[tuple[int, bytes]]) -> list[int]:
    """The addresses, of 8 bytes each, in arrays of these ranks and contents."""
    ordered = sorted(arrays, key=lambda array: array[0])
    return [word for _, data in ordered for (word,) in struct.iter_unpack("<Q", data) if word]
