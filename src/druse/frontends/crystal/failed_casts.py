"""A failed `as`, for a library that words the error itself from the names of the types."""

from __future__ import annotations

import struct

from druse.frontends.crystal.context import Context, Program, lowers
from druse.frontends.crystal.environment import Operand
from druse.frontends.crystal.export import REST, Node
from druse.frontends.crystal.values import type_id_of
from druse.ir import ops
from druse.ir.attributes import Offset
from druse.ir.nodes import NULL, Global
from druse.ir.types import I32, I64, PTR, VOID


@lowers("FailedCast")
def _failed_cast(cx: Context, node: Node, needed: bool) -> Operand:
    program = cx.program
    subject_name, wanted, place = node[REST:]
    subject = cx.env.find(subject_name)
    assert subject is not None
    names = program.once("type names", lambda: _name_table(program))
    index = cx.emit(ops.ZEXT, I64, [type_id_of(cx, subject)])
    distance = cx.load(I32, cx.emit(ops.INDEX, PTR, [names, index], Offset(4)))
    found = cx.emit(ops.INDEX, PTR, [names, cx.emit(ops.ZEXT, I64, [distance])], Offset(1))
    texts = [program.string(text, len(text)) if text else NULL for text in (wanted, place)]
    cx.call(program.funs["__crystal_raise_cast_failed"], [found, *texts], VOID)
    cx.diverge()


def _name_table(program: Program) -> Global:
    """An offset for each type id, then the Strings that they lead to. It needs no relocations."""
    names: dict[int, str] = dict(program.export["type_names"])
    offsets, strings = [0] * (max(names) + 1), bytearray()
    for id, name in names.items():
        offsets[id] = 4 * len(offsets) + len(strings)
        strings += program.string_bytes(name, len(name))
        strings += bytes(-len(strings) % 4)
    return program.constant_data(
        "~type names", struct.pack(f"<{len(offsets)}i", *offsets) + strings
    )
