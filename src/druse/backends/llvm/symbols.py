"""Chooses the name that each function and global has in LLVM and in the object file."""

from __future__ import annotations

import re
import zlib
from typing import Final

from druse.backends.llvm.syntax import quoted
from druse.errors import UserError
from druse.ir.nodes import Module, Symbol, is_defined
from druse.target.calls import is_intrinsic
from druse.target.images import encode

_C_IDENTIFIER: Final = re.compile(rb"\w*")
# The linker reads `@` as the start of a symbol version, and tools print one symbol a line.
_UNSAFE_BYTES: Final = re.compile(rb"[\x00-\x1f\x7f@]")
# Each method of a wide union spells out every member, so whole names would grow as its square.
_LONGEST_NAME: Final = 1000


def name_symbols(module: Module) -> dict[Symbol, str]:
    """Each symbol as an operand. Those seen from outside keep their names exactly."""
    symbols: list[Symbol] = [*module.functions.values(), *module.globals.values()]
    names = {
        symbol: _exact_name(symbol)
        for symbol in symbols
        if symbol.is_entry or not is_defined(symbol)
    }
    taken = set(names.values())
    for symbol in symbols:
        if symbol not in names:
            name = stem = _local_name(symbol)
            if name in taken:
                name = b"%s.%d" % (stem, len(taken))
                while name in taken:
                    name += b"_"
            taken.add(name)
            names[symbol] = name
    return {symbol: "@" + quoted(names[symbol]) for symbol in symbols}


def _exact_name(symbol: Symbol) -> bytes:
    name = encode(symbol.name)
    if not name or b"\0" in name:
        raise UserError(f"{symbol.name!r} cannot be the name of a linker symbol")
    # LLVM drops one leading \1 and takes the rest as it stands.
    special = name.startswith((b"\1", b"llvm.")) and not is_intrinsic(symbol)
    return b"\1" + name if special else name


def _local_name(symbol: Symbol) -> bytes:
    name = encode(symbol.name)
    if len(name) > _LONGEST_NAME:
        name = b"%s...%d" % (name[:_LONGEST_NAME], zlib.crc32(name))
    name = _UNSAFE_BYTES.sub(b".", name)
    if name.startswith((b".", b"llvm.", b"druse.")):  # sections, labels, intrinsics, fast paths
        return b"_" + name
    # Under a C name it could capture the calls that LLVM and the runtime make to the C library.
    return (name or b"_") + b".local" if _C_IDENTIFIER.fullmatch(name) else name
