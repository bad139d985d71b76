"""A failed `as`, for a library that words the error itself from the names of the types."""

from __future__ import annotations

import struct

from druse.frontends.crystal.context import Context, Program, lowers
from druse.frontends.crystal.environment import Activation, Operand
from druse.frontends.crystal.export import REST, Node
from druse.frontends.crystal.type_ids import FIRST_UNUSED_ID
from druse.frontends.crystal.values import type_id_of
from druse.ir import ops
from druse.ir.attributes import Offset
from druse.ir.nodes import NULL, Block, Function, Global, Param
from druse.ir.types import I32, I64, PTR, VOID

_ROW = struct.Struct("<II")


@lowers("FailedCast")
def _failed_cast(cx: Context, node: Node, needed: bool) -> Operand:
    program = cx.program
    subject_name, wanted, place = node[REST:]
    subject = cx.env.find(subject_name)
    assert subject is not None
    namer = program.once("type namer", lambda: _namer(program))
    (found,) = cx.call(namer, [type_id_of(cx, subject)], PTR)
    texts = [program.string(text, len(text)) if text else NULL for text in (wanted, place)]
    cx.call(program.funs["__crystal_raise_cast_failed"], [found, *texts], VOID)
    cx.diverge()


def _namer(program: Program) -> Function:
    """Finds the name of a type by its id."""
    id = Param(I32, "id")
    function = Function("~type name", [id], PTR, ["cold", "no_unwind"])
    cx = Context(program, function, Activation({}, program.nil.type))
    table = _name_table(program)
    cursor, search, found = cx.slot(8, 8), Block(), Block()
    cx.store(cursor, table)
    cx.jump(search)
    cx.start(search)
    row = cx.load(PTR, cursor)
    cx.store(cursor, cx.field(row, _ROW.size))
    cx.branch(cx.binary(ops.ULE, id, cx.load(I32, row)), found, search)
    cx.start(found)
    distance = cx.emit(ops.ZEXT, I64, [cx.load(I32, row, 4)])
    cx.ret([cx.emit(ops.INDEX, PTR, [table, distance], Offset(1))])
    return program.module.add_function(function)


def _name_table(program: Program) -> Global:
    """Rising ids with offsets, then the Strings that those lead to. It needs no relocations."""
    names: list[tuple[int, str]] = [*program.export["type_names"], (FIRST_UNUSED_ID, "?")]
    rows, strings = bytearray(), bytearray()
    for id, name in names:
        rows += _ROW.pack(id, _ROW.size * len(names) + len(strings))
        strings += program.string_bytes(name, len(name))
        strings += bytes(-len(strings) % 4)
    return program.constant_data("~type names", bytes(rows + strings))
