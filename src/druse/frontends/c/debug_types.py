"""Describes C's types to debuggers. Bit-fields are left out, and an enum is its integer."""

from __future__ import annotations

from druse.frontends.c import types
from druse.frontends.c.types import CType
from druse.ir.attributes import SourceType
from druse.ir.nodes import Module


def describe(module: Module, root: CType) -> str:
    """Adds the type and all that it leads to, and gives its name."""
    pending = [root]

    def name_of(type: CType) -> str:
        pending.append(type)
        return _name(type)

    while pending:
        type = pending.pop()
        if _name(type) in module.types:
            continue
        size = max(type.size, 0)
        if type.kind == types.POINTER:
            is_known = type.target.kind not in (types.NOTHING, types.FUNCTION)
            described = SourceType("pointer", size, name_of(type.target) if is_known else "")
        elif type.kind in (types.ARRAY, types.VECTOR, types.COMPLEX):
            described = SourceType("array", size, name_of(type.target))
        elif type.kind == types.RECORD:
            fields = [field for field in (type.fields if size else []) if field.width < 0]
            names = tuple([field.name for field in fields])
            members = tuple([name_of(field.type) for field in fields])
            offsets = tuple([field.offset for field in fields])
            described = SourceType("record", size, "", names, members, offsets)
        else:
            described = SourceType(_scalar_kind(type), size)
        module.types[_name(type)] = described
    return _name(root)


def _name(type: CType) -> str:
    if type.kind == types.POINTER:
        return f"{_name(type.target)} *"
    return type.name.removeprefix("struct ").removeprefix("union ")


def _scalar_kind(type: CType) -> str:
    if type.kind == types.INTEGER:
        return "text" if type.name == "char" else "signed" if type.is_signed else "unsigned"
    return "bool" if type.kind == types.BOOL else "float"
