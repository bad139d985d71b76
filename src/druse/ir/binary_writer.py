"""Writes the tables of the binary form. `binary_reader` mirrors it, method for method."""

from __future__ import annotations

import struct
from collections.abc import Collection
from typing import Any, Final

from druse.errors import InternalError
from druse.ir.fields import changed_fields
from druse.ir.nodes import Const, Function, Global, Module, Op, Position, Scope, Value
from druse.ir.ops import Opcode
from druse.ir.types import Type, parts_of
from druse.ir.varints import pack_varints, zigzag

# The tags of attribute values.
TAG_FALSE: Final = 0
TAG_TRUE: Final = 1
TAG_INTEGER: Final = 2
TAG_STRING: Final = 3
TAG_LIST: Final = 4


def write_tables(module: Module) -> bytes:
    return _Writer(module).write()


class _Table:
    """Distinct rows of numbers, in the order of their first use."""

    __slots__ = ("rows",)

    def __init__(self) -> None:
        self.rows: dict[tuple[int, ...], int] = {}

    def index(self, *row: int) -> int:
        return self.rows.setdefault(row, len(self.rows))

    def packed(self) -> bytearray:
        return pack_varints([len(self.rows), *[number for row in self.rows for number in row]])


class _Writer:
    __slots__ = (
        "constants",
        "form_indexes",
        "forms",
        "module",
        "out",
        "position_indexes",
        "positions",
        "shared",
        "strings",
        "symbol_count",
        "type_indexes",
        "types",
    )

    def __init__(self, module: Module) -> None:
        self.module = module
        self.out: list[int] = []
        self.strings: dict[bytes, int] = {}
        self.types = _Table()
        self.forms = _Table()
        self.positions = _Table()
        self.constants = _Table()
        self.type_indexes: dict[Type, int] = {}
        self.form_indexes: dict[tuple[Opcode, Any], int] = {}
        self.position_indexes: dict[Position, int] = {}
        symbols = [*module.globals.values(), *module.functions.values()]
        self.symbol_count = len(symbols)
        self.shared: dict[Value, int] = {symbol: index for index, symbol in enumerate(symbols)}

    def write(self) -> bytes:
        module, out = self.module, self.out
        out += (self.string(module.level), self.string(module.source))
        self.string_list(module.link_flags)
        self.string_list(module.assembly)
        out.append(self.string(module.target))
        out.append(len(module.types))
        for name, type in module.types.items():
            out += (self.string(name), *self.fields(type))
        out.append(len(module.globals))
        for variable in module.globals.values():
            out += (self.string(variable.name), zigzag(variable.size), zigzag(variable.align))
            self.string_list(sorted(variable.flags))
            out.append(self.string(variable.section))
        out.append(len(module.functions))
        for function in module.functions.values():
            self.heading(function)
        out.append(0 if module.personality is None else self.shared_value(module.personality) + 1)
        for variable in module.globals.values():
            self.contents(variable)
        for function in module.functions.values():
            try:
                self.body(function)
            except KeyError:
                cause = "cannot store a target that is not a block of the function"
                raise InternalError(cause, function=function.name) from None
            except InternalError as error:
                raise InternalError(error.cause, function=function.name) from None

        data = pack_varints([len(self.strings)])
        for string in self.strings:
            data += pack_varints([len(string)]) + string
        for table in (self.types, self.forms, self.positions, self.constants):
            data += table.packed()
        return bytes(data + pack_varints(out))

    def data(self, data: bytes) -> int:
        return self.strings.setdefault(data, len(self.strings))

    def string(self, text: str) -> int:
        return self.data(text.encode("utf-8", "surrogatepass"))

    def string_list(self, texts: Collection[str]) -> None:
        self.out += (len(texts), *[self.string(text) for text in texts])

    def type(self, type: Type) -> int:
        index = self.type_indexes.get(type)
        if index is None:
            names = [self.string(part.name) for part in parts_of(type)]
            index = self.type_indexes[type] = self.types.index(len(names), *names)
        return index

    def form(self, op: Op) -> int:
        """An opcode together with an attribute: few pairs occur, so each is stored once."""
        key = (op.code, op.attr)
        index = self.form_indexes.get(key)
        if index is None:
            row = [self.string(op.code.name), *self.fields(op.attr)]
            index = self.form_indexes[key] = self.forms.index(*row)
        return index

    def fields(self, attr: Any) -> list[int]:
        fields = [] if attr is None else changed_fields(attr)
        row = [len(fields)]
        for name, value in fields:
            row += (self.string(name), *self.field_value(value))
        return row

    def field_value(self, value: Any) -> list[int]:
        if isinstance(value, tuple):
            return [TAG_LIST, len(value), *[n for item in value for n in self.field_value(item)]]
        if isinstance(value, bool):
            return [TAG_TRUE if value else TAG_FALSE]
        if isinstance(value, str):
            return [TAG_STRING, self.string(value)]
        return [TAG_INTEGER, zigzag(value)]

    def position(self, pos: Position) -> int:
        indexes = self.position_indexes
        for each in pos.links_not_in(indexes):
            caller = 0 if each.caller is None else indexes[each.caller] + 1
            place = (self.string(each.file), zigzag(each.line), zigzag(each.column))
            callee = [0] if each.callee is None else [1, *self.fields(each.callee)]
            indexes[each] = self.positions.index(
                *place, caller, *callee, zigzag(each.return_column)
            )
        return indexes[pos]

    def shared_value(self, value: Value) -> int:
        """The index of a global, function or constant, which are numbered in that order."""
        index = self.shared.get(value)
        if index is None:
            if not isinstance(value, Const):
                raise InternalError(f"cannot store a use of {value!r}, which is defined elsewhere")
            bits = value.value
            if value.type.is_float:
                bits = int.from_bytes(struct.pack("<d", bits), "little")
            index = self.symbol_count + self.constants.index(self.type(value.type), bits)
            self.shared[value] = index
        return index

    def heading(self, function: Function) -> None:
        out = self.out
        out += (self.string(function.name), len(function.params))
        for param in function.params:
            out += (self.type(param.type), self.string(param.name), self.string(param.passing))
        out.append(self.type(function.result))
        self.string_list(sorted(function.flags))
        out += (self.string(function.signature), self.string(function.contract))
        out += (self.position(function.pos), self.string(function.source_name))
        out += (function.entered + 1, self.string(function.section))

    def contents(self, variable: Global) -> None:
        self.out.append(len(variable.contents))
        for offset, item in variable.contents:
            if isinstance(item, bytes):
                self.out += (zigzag(offset), self.data(item) << 1 | 1)
            else:
                self.out += (zigzag(offset), self.shared_value(item) << 1)
        self.out.append(len(variable.addends))
        for offset, addend in variable.addends.items():
            self.out += (zigzag(offset), zigzag(addend))

    def scopes(self, function: Function) -> dict[Scope | None, int]:
        indexes: dict[Scope | None, int] = {None: 0}
        rows: list[int] = []
        for scope in function.scopes():
            rows += (self.string(scope.kind), indexes[scope.parent])
            indexes[scope] = len(indexes)
        self.out += (len(indexes) - 1, *rows)
        return indexes

    def body(self, function: Function) -> None:
        out = self.out
        scopes = self.scopes(function)
        out.append(len(function.blocks))
        for block in function.blocks:
            out += (scopes[block.scope], len(block.ops))
        blocks = {block: index for index, block in enumerate(function.blocks)}
        values: list[Value] = [*function.params, *function.ops()]
        local = {value: index << 1 | 1 for index, value in enumerate(values)}
        for op in function.ops():
            out += (self.form(op), self.type(op.type), self.position(op.pos), len(op.args))
            for arg in op.args:
                out.append(local.get(arg) or self.shared_value(arg) << 1)
            out.append(len(op.targets))
            for target in op.targets:
                out.append(blocks[target])
