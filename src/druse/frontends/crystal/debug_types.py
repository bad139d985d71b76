"""Describes Crystal's types for debuggers, in the module's table of source types."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Final

from druse.frontends.crystal.context import Program
from druse.frontends.crystal.types import METACLASSES, PAYLOAD, PROCS, REFERENCES, CrystalType
from druse.ir.attributes import SourceType

_ADDRESS: Final = "void*"
_TYPE_ID: Final = "type id"
_TEXT: Final = "text"
_CHARACTER: Final = "char32_t"  # the only name under which gdb prints a code point as text
_STRING_TEXT_OFFSET: Final = 12

_Member = tuple[str, str, int]  # name, type and number


class TypeDescriber:
    """A class's name stands for its instances, and the name with `*` for references to them."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._table = program.module.types
        self._names: dict[tuple[CrystalType, bool], str] = {}
        self._pending: list[tuple[CrystalType, bool]] = []
        self._by_id = {type.id: type for type in program.types if not type.dynamic}
        ids = {type.name: id for id, type in sorted(self._by_id.items())}
        self._table.update(
            {
                _ADDRESS: SourceType("pointer", 8),
                "uint32": SourceType("unsigned", 4),
                "char": SourceType("text", 1),
                _TEXT: SourceType("array", 0, "char"),
                _TYPE_ID: _enum(4, "uint32", ids),
            }
        )

    def describe(self, type: CrystalType) -> str:
        name = self._name(type)
        while self._pending:
            key = type, is_instance = self._pending.pop()
            self._table[self._names[key]] = (self._instance if is_instance else self._value)(type)
        return name

    def _name(self, type: CrystalType, is_instance: bool = False) -> str:
        name = self._names.get((type, is_instance))
        if name is None:
            name = _CHARACTER if type.kind == "char" else type.name
            name += "*" * (type.kind in REFERENCES and not is_instance)
            while name in self._table:  # private types of different files may share a name
                name += "_"
            self._names[type, is_instance] = name
            self._table[name] = SourceType()
            self._pending.append((type, is_instance))
        return name

    def _value(self, type: CrystalType) -> SourceType:
        kind, size = type.kind, type.size
        if kind == "int":
            return self._integer(type)
        if kind in ("float", "bool", "char"):
            return SourceType(kind, size)
        if kind == "enum":
            base = f"{'int' if type.signed else 'uint'}{8 * size}"
            self._table[base] = self._integer(type)
            return _enum(size, base, {name: int(number) for name, number in type.entry["values"]})
        if kind == "symbol":
            return _enum(
                size, "uint32", {f":{name}": n for name, n in self._program.symbols.items()}
            )
        if kind in METACLASSES:
            return self._table[_TYPE_ID]
        if kind in REFERENCES:
            classes = [member for member in type.members if member.kind != "nil"]
            return SourceType(
                "pointer", 8, self._name(classes[0] if len(classes) == 1 else type, True)
            )
        if kind == "pointer":
            return SourceType(
                "pointer", 8, self._name(type.element) if type.element.part_types else ""
            )
        if kind == "array":
            return SourceType("array", size, self._name(type.element))
        if kind in PROCS:
            return _members("record", size, [("function", _ADDRESS, 0), ("context", _ADDRESS, 8)])
        if kind == "union":
            cases = [
                (member.name, self._name(member), id)
                for member in type.members
                for id in self._ids(member)
            ]
            return _members("variant", size, cases)._replace(target=_TYPE_ID, payload=PAYLOAD)
        return _members("record", size, self._fields(type))

    def _instance(self, type: CrystalType) -> SourceType:
        if type.kind == "references":
            classes = [self._by_id[id] for id in self._ids(type) if self._by_id[id].kind == "class"]
            cases = [(each.name, self._name(each, True), each.id) for each in classes]
            size = max((each.entry["instance_size"] for each in classes), default=4)
            return _members("variant", size, cases)._replace(target=_TYPE_ID)
        fields = [("type_id", _TYPE_ID, 0), *self._fields(type)]
        if type is self._program.string_type:
            fields[-1] = (fields[-1][0], _TEXT, _STRING_TEXT_OFFSET)
        return _members("record", type.entry.get("instance_size", 4), fields)

    def _integer(self, type: CrystalType) -> SourceType:
        return SourceType("signed" if type.signed else "unsigned", type.size)

    def _ids(self, type: CrystalType) -> list[int]:
        return [id for id in type.each_id if id in self._by_id]

    def _fields(self, type: CrystalType) -> Iterator[_Member]:
        for field in type.fields.values():
            if field.type.part_types:
                name = f"_{field.name}" if type.kind == "tuple" else field.name.removeprefix("@")
                held = _ADDRESS if type.holds_c_function(field) else self._name(field.type)
                yield name, held, field.offset


def _enum(size: int, base: str, values: dict[str, int]) -> SourceType:
    return SourceType("enum", size, base, tuple(values), numbers=tuple(values.values()))


def _members(kind: str, size: int, members: Iterable[_Member]) -> SourceType:
    names, types, numbers = tuple(zip(*members, strict=True)) or ((), (), ())
    return SourceType(kind, size, "", names, types, numbers)
