"""The functions that an x86-64 ELF file defines."""

from __future__ import annotations

import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Final, NamedTuple

_MAGIC: Final = b"\x7fELF\x02\x01"
_SECTION: Final = struct.Struct("<4xI16xQQI20x")  # type, offset, size, linked section
_SYMBOL: Final = struct.Struct("<IBxHQQ")  # name, binding and type, section, address, size
_SYMBOL_TABLE: Final = 2
_GLOBAL_FUNCTION: Final = 0x12


class Symbol(NamedTuple):
    address: int
    size: int
    name: str


def global_functions(path: Path) -> Iterator[Symbol]:
    data = path.read_bytes()
    if not data.startswith(_MAGIC):
        raise ValueError(f"'{path.name}' is not a 64-bit ELF file")
    start, count = struct.unpack_from("<Q12xH", data, 0x28)
    sections = list(_SECTION.iter_unpack(data[start : start + count * _SECTION.size]))
    for kind, offset, length, link in sections:
        if kind != _SYMBOL_TABLE:
            continue
        names = sections[link][1]
        for name, info, section, address, size in _SYMBOL.iter_unpack(data[offset:][:length]):
            if info == _GLOBAL_FUNCTION and section:
                text = data[names + name : data.index(0, names + name)]
                yield Symbol(address, size, os.fsdecode(text))
