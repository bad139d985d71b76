"""The binary form: a header, a string table, then one stream of varints that holds the tables.

docs/ir.md gives the layout. Every version-1 file must stay readable, so a change to the layout
takes a new version and keeps the old reader.
"""

from __future__ import annotations

import struct
import zlib
from typing import Final

from druse.errors import UserError
from druse.ir.binary_reader import Unreadable, read_tables
from druse.ir.binary_writer import write_tables
from druse.ir.nodes import Module

MAGIC: Final = b"HIR\0"
VERSION: Final = 5

# Magic, version, flags, module count, string-table offset, and the size of the file.
_HEADER: Final = struct.Struct("<4sHHIII")
_CHECKSUM: Final = struct.Struct("<I")  # ends the file, and covers all that comes before it


def is_binary(data: bytes) -> bool:
    return data.startswith(MAGIC)


def encode_module(module: Module) -> bytes:
    tables = write_tables(module)
    size = _HEADER.size + len(tables) + _CHECKSUM.size
    data = _HEADER.pack(MAGIC, VERSION, 0, 1, _HEADER.size, size) + tables
    return data + _CHECKSUM.pack(zlib.crc32(data))


def decode_module(data: bytes, filename: str = "<ir>") -> Module:
    """Like `parse_module`, this leaves it to `verify_module` to say whether the IR makes sense."""
    try:
        return read_tables(*_checked_tables(data))
    except Unreadable as error:
        raise UserError(f"{filename}: {error}") from None


def _checked_tables(data: bytes) -> tuple[bytes, int]:
    """The tables, and the version of their layout."""
    if not data or not MAGIC.startswith(data[: len(MAGIC)]):
        raise Unreadable("not a binary IR file")
    if len(data) < _HEADER.size:
        raise Unreadable("the file is truncated: its header is incomplete")
    _, version, flags, module_count, start, size = _HEADER.unpack_from(data)
    if version > VERSION:
        raise Unreadable.newer(f"format version {version} (this Druse reads up to {VERSION})")
    if len(data) < size:
        raise Unreadable(f"the file is truncated: it has {len(data)} of its {size} bytes")
    if len(data) > size:
        raise Unreadable.corrupt(f"it has {len(data)} bytes, but its header says {size}")
    end = size - _CHECKSUM.size
    if zlib.crc32(data[:end]) != _CHECKSUM.unpack_from(data, end)[0]:
        raise Unreadable.corrupt("its checksum does not match")
    if version == 0 or not _HEADER.size <= start <= end:
        raise Unreadable.corrupt("its header is not valid")
    if flags:
        raise Unreadable.newer(f"the header flags {flags:#06x}")
    if module_count != 1:
        raise Unreadable(f"the file holds {module_count} modules, and Druse reads exactly one")
    return data[start:end], version
