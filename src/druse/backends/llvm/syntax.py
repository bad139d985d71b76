"""LLVM's spelling of types, constants, strings and parameter attributes."""

from __future__ import annotations

import re
import struct
from typing import Final

from druse.ir.nodes import Const
from druse.ir.types import F32, F64, F80, I1, PTR, V128, Type
from druse.target.constants import constant_bytes, extended_bits

_NEEDS_ESCAPE: Final = re.compile(rb'[^ -~]|["\\]')
_ESCAPES: Final = {bytes([code]): b"\\%02X" % code for code in range(256)}


class _TypeNames(dict[Type, str]):
    def __missing__(self, type: Type) -> str:
        fields = ", ".join(self[field] for field in type.fields)
        self[type] = name = f"{{{fields}}}" if fields else type.name
        return name


TYPE: Final = _TypeNames({F32: "float", F64: "double", F80: "x86_fp80", V128: "<2 x i64>"})


def quoted(data: bytes) -> str:
    return '"' + _NEEDS_ESCAPE.sub(lambda match: _ESCAPES[match[0]], data).decode("ascii") + '"'


def constant(value: Const) -> str:
    type = value.type
    if type is I1:
        return "true" if value.value else "false"
    if type.is_int:
        return str(value.signed)
    if type is PTR:
        return f"inttoptr (i64 {value.signed} to ptr)" if value.value else "null"
    if type is V128:
        return "<i64 {}, i64 {}>".format(*struct.unpack("<qq", constant_bytes(value)))
    if type is F80:
        return f"0xK{extended_bits(value.value):020X}"
    # A `float` is written as the double that equals it.
    number = struct.unpack("<f", constant_bytes(value))[0] if type is F32 else value.value
    return "0x" + struct.pack(">d", number).hex()


def parameter(type: Type, passing: str, extends: bool) -> str:
    """The type of a parameter or argument, with the attributes that the C convention needs."""
    if not extends and passing in ("", "zext", "sext"):
        return TYPE[type]
    if not passing:
        return "i1 zeroext" if type is I1 else TYPE[type]
    if passing in ("zext", "sext"):
        return f"{TYPE[type]} {'zeroext' if passing == 'zext' else 'signext'}"
    if passing == "noalias":
        return "ptr noalias"
    kind, size, align = passing.split(":")
    return f"ptr {kind}([{size} x i8]) align {align}"


def result(type: Type, extends: bool) -> str:
    return "zeroext i1" if type is I1 and extends else TYPE[type]
