"""Reads the tables of the binary form.

Nothing is allocated on the word of a count: each row is made only once its numbers have been
taken from the stream. So time and memory follow the size of the file, whatever it claims.
"""

from __future__ import annotations

import struct
from typing import Any

from druse.ir import ops, types
from druse.ir.attributes import Callee, SourceType
from druse.ir.binary_writer import TAG_FALSE, TAG_INTEGER, TAG_LIST, TAG_STRING, TAG_TRUE
from druse.ir.fields import field_fault
from druse.ir.nodes import (
    ADDRESS_SIZES,
    FUNCTION_FLAGS,
    GLOBAL_FLAGS,
    HIR,
    MIR,
    NOWHERE,
    Block,
    Const,
    Function,
    Global,
    Module,
    Op,
    Param,
    Position,
    Scope,
    Symbol,
    Value,
    const,
)
from druse.ir.ops import Opcode
from druse.ir.shapes import is_scalar
from druse.ir.types import VOID, Type
from druse.ir.varints import unpack_varint_at, unpack_varints, unzigzag


class Unreadable(Exception):
    """Why a file cannot be read, in words for the user."""

    @staticmethod
    def corrupt(cause: str) -> Unreadable:
        return Unreadable(f"the file is corrupt: {cause}")

    @staticmethod
    def newer(feature: str) -> Unreadable:
        return Unreadable(f"the file needs a newer Druse, since it uses {feature}")


def read_tables(data: bytes, version: int) -> Module:
    # Indexes are never negative, so list indexing does all the bounds checks.
    try:
        return _Reader(data, version).read()
    except IndexError:
        raise Unreadable.corrupt("an index is out of range") from None
    except StopIteration:
        raise Unreadable.corrupt("a table runs past the end") from None
    except UnicodeDecodeError:
        raise Unreadable.corrupt("a string is not UTF-8") from None
    except ValueError as error:
        raise Unreadable.corrupt(str(error)) from None


def _read_strings(data: bytes) -> tuple[list[bytes], int]:
    strings = []
    count, offset = unpack_varint_at(data, 0)
    for _ in range(count):
        length, start = unpack_varint_at(data, offset)
        offset = start + length
        if offset > len(data):
            raise Unreadable.corrupt("a string runs past the end")
        strings.append(data[start:offset])
    return strings, offset


class _Reader:
    __slots__ = ("forms", "numbers", "positions", "shared", "strings", "texts", "types", "version")

    def __init__(self, data: bytes, version: int) -> None:
        self.version = version
        self.strings, end = _read_strings(data)
        self.texts: dict[int, str] = {}
        self.numbers = iter(unpack_varints(data[end:]))
        self.types: list[Type] = []
        self.forms: list[tuple[Opcode, Any]] = []
        self.positions: list[Position] = []
        self.shared: list[Const | Symbol] = []

    def read(self) -> Module:
        self.types = [self.type() for _ in self.rows()]
        self.forms = [self.form() for _ in self.rows()]
        for _ in self.rows():
            self.positions.append(self.position())
        constants = [self.constant() for _ in self.rows()]

        level = self.string()
        if level not in (HIR, MIR):
            raise Unreadable.newer(f"the level {level!r}")
        module = Module(self.string(), level)
        module.link_flags = [self.string() for _ in self.rows()]
        if self.version > 3:
            module.assembly = [self.string() for _ in self.rows()]
        if self.version > 4:
            module.target = self.string()
            if module.target not in ADDRESS_SIZES:
                raise Unreadable.newer(f"the target {module.target!r}")
        for _ in self.rows() if self.version > 1 else ():
            name = self.string()
            module.types[name] = self.fields(SourceType, "type")
        variables = [self.variable() for _ in self.rows()]
        functions = [self.heading() for _ in self.rows()]
        module.globals = {variable.name: variable for variable in variables}
        module.functions = {function.name: function for function in functions}
        if len(module.globals.keys() | module.functions.keys()) < len(variables) + len(functions):
            raise Unreadable.corrupt("two symbols have the same name")
        self.shared = [*variables, *functions, *constants]
        if index := next(self.numbers):
            personality = self.shared[index - 1]
            if not isinstance(personality, Function):
                raise Unreadable.corrupt("the personality is not a function")
            module.personality = personality
        for variable in variables:
            self.contents(variable)
        for function in functions:
            self.body(function)
        if next(self.numbers, None) is not None:
            raise Unreadable.corrupt("data follows the last table")
        return module

    def rows(self) -> range:
        return range(next(self.numbers))

    def signed(self) -> int:
        return unzigzag(next(self.numbers))

    def string(self) -> str:
        index = next(self.numbers)
        text = self.texts.get(index)
        if text is None:
            text = self.texts[index] = self.strings[index].decode("utf-8", "surrogatepass")
        return text

    def flags(self, known: tuple[str, ...]) -> list[str]:
        flags = [self.string() for _ in self.rows()]
        for flag in flags:
            if flag not in known:
                raise Unreadable.newer(f"the flag {flag!r}")
        return flags

    def type(self) -> Type:
        names = [self.string() for _ in self.rows()]
        for name in names:
            if types.BY_NAME.get(name, VOID) is VOID:
                raise Unreadable.newer(f"the type {name!r}")
        return types.result_type([types.BY_NAME[name] for name in names])

    def scalar_type(self) -> Type:
        type = self.types[next(self.numbers)]
        if not is_scalar(type):
            raise Unreadable.corrupt("a constant or parameter is not a scalar")
        return type

    def form(self) -> tuple[Opcode, Any]:
        name = self.string()
        code = ops.BY_NAME.get(name)
        if code is None:
            raise Unreadable.newer(f"the operation {name!r}")
        return code, self.fields(code.attribute, name)

    def fields(self, attribute: Any, owner: str) -> Any:
        fields = {}
        for _ in self.rows():
            field = self.string()
            # Dropping a field could change what the program does, so an unknown one is refused.
            if attribute is None or field not in attribute._fields:
                raise Unreadable.newer(f"the field {field!r} of {owner!r}")
            fields[field] = self.field_value()
            if fault := field_fault(attribute, field, fields[field]):
                raise Unreadable.corrupt(fault)
        return None if attribute is None else attribute(**fields)

    def field_value(self) -> object:
        tag = next(self.numbers)
        if tag == TAG_LIST:
            return tuple([self.field_item(next(self.numbers)) for _ in self.rows()])
        return self.field_item(tag)

    def field_item(self, tag: int) -> bool | int | str:
        if tag == TAG_INTEGER:
            return self.signed()
        if tag == TAG_STRING:
            return self.string()
        if tag not in (TAG_FALSE, TAG_TRUE):
            raise Unreadable.corrupt("an attribute value has an unknown tag")
        return tag == TAG_TRUE

    def position(self) -> Position:
        file, line, column, caller = self.string(), self.signed(), self.signed(), next(self.numbers)
        callee, return_column = None, 0
        if self.version > 1:
            callee = self.fields(Callee, "into") if next(self.numbers) else None
            return_column = self.signed()
        if not (file or line or column or caller or callee or return_column):
            return NOWHERE
        outer = self.positions[caller - 1] if caller else None
        return Position(file, line, column, outer, callee, return_column)

    def constant(self) -> Const:
        type, bits = self.scalar_type(), next(self.numbers)
        if bits >> (64 if type.is_float else type.bits):
            raise Unreadable.corrupt(f"a constant does not fit in {type}")
        if type.is_float:
            return const(type, struct.unpack("<d", bits.to_bytes(8, "little"))[0])
        return const(type, bits)

    def variable(self) -> Global:
        variable = Global(self.string(), self.signed(), self.signed(), self.flags(GLOBAL_FLAGS))
        if self.version > 3:
            variable.section = self.string()
        return variable

    def heading(self) -> Function:
        name = self.string()
        params = [Param(self.scalar_type(), self.string(), self.string()) for _ in self.rows()]
        result = self.types[next(self.numbers)]
        function = Function(name, params, result, self.flags(FUNCTION_FLAGS))
        function.signature = self.string()
        function.contract = self.string()
        function.pos = self.positions[next(self.numbers)]
        if self.version > 1:
            function.source_name = self.string()
        if self.version > 2:
            function.entered = next(self.numbers) - 1
        if self.version > 3:
            function.section = self.string()
        return function

    def contents(self, variable: Global) -> None:
        for _ in self.rows():
            offset, item = self.signed(), next(self.numbers)
            if item & 1:
                variable.contents.append((offset, self.strings[item >> 1]))
            else:
                variable.contents.append((offset, self.shared[item >> 1]))
        for _ in self.rows() if self.version > 3 else ():
            offset = self.signed()
            variable.addends[offset] = self.signed()
        addresses = {offset for offset, item in variable.contents if isinstance(item, Symbol)}
        if not addresses.issuperset(variable.addends) or 0 in variable.addends.values():
            raise Unreadable.corrupt("an addend is zero, or belongs to no address")

    def scopes(self) -> list[Scope | None]:
        scopes: list[Scope | None] = [None]
        for _ in self.rows():
            scopes.append(Scope(self.string(), scopes[next(self.numbers)]))
        return scopes

    def body(self, function: Function) -> None:
        numbers, shared, blocks = self.numbers, self.shared, function.blocks
        scopes = self.scopes()
        sizes = []
        for _ in self.rows():
            blocks.append(Block(scopes[next(numbers)]))
            sizes.append(next(numbers))
        values: list[Value] = list(function.params)
        operands = []
        for block, size in zip(blocks, sizes, strict=True):
            for _ in range(size):
                code, attr = self.forms[next(numbers)]
                op = Op(code, self.types[next(numbers)], [], attr, self.positions[next(numbers)])
                operands.append([next(numbers) for _ in range(next(numbers))])
                if count := next(numbers):
                    op.targets = tuple([blocks[next(numbers)] for _ in range(count)])
                block.ops.append(op)
            values += block.ops
        # Only now, since an operand may be defined further down.
        for op, indexes in zip(function.ops(), operands, strict=True):
            op.args = [values[i >> 1] if i & 1 else shared[i >> 1] for i in indexes]
