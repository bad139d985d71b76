"""The rules for a module's table of source types."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Final

from druse.ir.attributes import SourceType

_INTEGERS: Final = ("signed", "unsigned")
_KINDS: Final = (
    *_INTEGERS,
    *("float", "bool", "char", "text", "pointer", "array", "enum", "record", "variant"),
)


def source_type_fault(type: SourceType, table: Mapping[str, SourceType]) -> str:
    """Why `type` cannot stand in `table`; empty if it can."""
    if type.kind not in _KINDS:
        return f"unknown kind '{type.kind}'; the kinds are {', '.join(_KINDS)}"
    needs_target = bool(type.target) or type.kind in ("array", "enum", "variant")
    for name in (type.target,) * needs_target + type.types:
        if name not in table:
            return f"the type '{name}' is not declared"
    if type.kind == "enum" and table[type.target].kind not in _INTEGERS:
        return "an enum's target must be an integer"
    if type.kind == "variant" and table[type.target].kind not in (*_INTEGERS, "enum"):
        return "a variant's target must be an integer or an enum"
    count = len(type.names)
    if len(type.numbers) != count or len(type.types) != (0 if type.kind == "enum" else count):
        return "its lists of members differ in length"
    if min(type.size, type.payload, *(type.numbers if type.kind == "record" else ())) < 0:
        return "a size or offset is negative"
    return ""
