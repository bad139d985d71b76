"""Crystal's types, and how their values are held.

A value is a short list of scalars, its *parts*, which analysis and LLVM follow far better than
memory. Static arrays, C unions and large aggregates are `in_memory`: their one part is the
address of a copy that belongs to whoever holds the value.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Final, NamedTuple

from druse.frontends.crystal.type_ids import NIL_ID
from druse.ir.types import F32, F64, I1, I32, I64, INT_OF_BITS, PTR, Type

MAX_PARTS: Final = 12
PAYLOAD: Final = 8  # where a mixed union keeps its value, after the type id

REFERENCES: Final = frozenset({"class", "virtual", "references"})
RECORDS: Final = frozenset({"struct", "tuple", "named_tuple"})
AGGREGATES: Final = RECORDS | {"union", "array", "c_union"}  # hold values in their own bytes
PROCS: Final = frozenset({"proc", "nilable_proc"})
METACLASSES: Final = frozenset({"metaclass", "virtual_metaclass"})
EMPTY: Final = frozenset({"nil", "void", "noreturn", "placeholder"})
_DYNAMIC: Final = frozenset({"virtual", "references", "nilable_proc", "union", "virtual_metaclass"})

Ranges = list[tuple[int, int]]
Scalars = tuple[tuple[int, Type], ...]


class Field(NamedTuple):
    name: str
    type: CrystalType
    offset: int


class CrystalType:
    __slots__ = (
        "acyclic",
        "align",
        "c_align",
        "dynamic",
        "each_id",
        "entry",
        "fields",
        "has_pointers",
        "ids",
        "in_memory",
        "kind",
        "members",
        "name",
        "part_types",
        "scalars",
        "self_by_address",
        "signed",
        "size",
    )

    def __init__(self, entry: dict[str, Any]) -> None:
        self.entry = entry
        self.name: str = entry["name"]
        self.kind: str = entry["kind"]
        self.size: int = entry["size"]
        self.c_align: int = entry["align"]  # what layouts and calls to C go by
        self.align = min(self.c_align, 8)  # what holds of every address: arenas give no more
        self.signed: bool = entry.get("signed", False)
        self.acyclic: bool = entry.get("acyclic", False)  # marked `@[Acyclic]`, or inherits it
        self.dynamic = self.kind in _DYNAMIC  # values differ in their type id
        self.ids: Ranges = [(low, high) for low, high in entry["ids"]]
        self.each_id: list[int] = entry["each_id"]  # those in `ids` that belong to some type
        self.members: list[CrystalType] = []  # of a union; a proc's arguments and result
        self.fields: dict[str, Field] = {}
        self.scalars: Scalars = ()  # the offset and type of each part, unless in memory
        self.part_types: tuple[Type, ...] = ()
        self.in_memory = False
        self.has_pointers = False
        self.self_by_address = False  # methods may change the receiver in place

    def __repr__(self) -> str:
        return self.name

    @property
    def id(self) -> int:
        base_id: int = self.entry.get("base_id", self.ids[-1][1])
        return base_id

    @property
    def nilable(self) -> bool:
        return bool(self.ids) and self.ids[0][0] == NIL_ID

    @property
    def element(self) -> CrystalType:
        return self.members[0]

    @property
    def is_extern(self) -> bool:
        return bool(self.entry.get("extern"))

    @property
    def instance_has_pointers(self) -> bool:
        return any(field.type.has_pointers for field in self.fields.values())

    @property
    def addresses_pointers(self) -> bool:
        """Whether what a pointer or reference addresses may hold pointers."""
        if self.kind == "pointer":
            return self.element.has_pointers
        return self.kind != "class" or self.instance_has_pointers

    def stored_scalars(self, base: int = 0) -> Iterator[tuple[int, Type]]:
        """Every scalar of a value in memory, also where it has no parts. They may overlap."""
        if not self.in_memory:
            yield from ((base + offset, type) for offset, type in self.scalars)
        elif self.kind == "array":
            for offset in range(0, self.size, self.element.size or 1):
                yield from self.element.stored_scalars(base + offset)
        elif self.kind == "union":
            yield base, I32
            for member in self.members:
                yield from member.stored_scalars(base + PAYLOAD)
        else:
            for field in self.fields.values():
                if self.holds_c_function(field):
                    yield base + field.offset, PTR
                else:
                    yield from field.type.stored_scalars(base + field.offset)

    def holds_c_function(self, field: Field) -> bool:
        """Whether `field` is a proc stored as C stores one, with no context."""
        return field.type.kind == "proc" and self.is_extern


def load_types(entries: list[dict[str, Any]]) -> list[CrystalType]:
    types = [CrystalType(entry) for entry in entries]
    for type in types:
        type.members = [types[index] for index in type.entry.get("members", ())]
        for name, index, offset in type.entry.get("fields", ()):
            type.fields[name] = Field(name, types[index], offset)
    done: set[CrystalType] = set()
    for type in types:
        _represent(type, done)
    return types


def _represent(type: CrystalType, done: set[CrystalType]) -> None:
    if type in done:
        return
    done.add(type)
    kind = type.kind
    if kind in ("union", "references", "nilable_proc"):
        type.ids = sorted(span for member in type.members for span in member.ids)
        type.each_id = [id for member in type.members for id in member.each_id]
    if kind in AGGREGATES:
        inner = type.members or [field.type for field in type.fields.values()]
        for each in inner:
            _represent(each, done)
        type.has_pointers = any(each.has_pointers for each in inner)
        type.self_by_address = kind in ("struct", "array", "c_union") or any(
            each.self_by_address for each in inner
        )
        type.in_memory = (
            kind in ("array", "c_union")
            or bool(type.entry.get("packed"))
            or any(each.in_memory for each in inner)
        )
        if not type.in_memory:
            type.scalars = _union_words(type) if kind == "union" else _record_scalars(type)
            type.in_memory = len(type.scalars) > MAX_PARTS
    else:
        type.scalars = tuple((8 * index, each) for index, each in enumerate(_simple_parts(type)))
        type.has_pointers = kind == "void" or any(each is PTR for _, each in type.scalars)
    if type.in_memory:
        type.scalars = ()
    type.part_types = (PTR,) if type.in_memory else tuple(each for _, each in type.scalars)


def _simple_parts(type: CrystalType) -> tuple[Type, ...]:
    kind = type.kind
    if kind in EMPTY:
        return ()
    if kind in PROCS:
        return PTR, PTR
    if kind in REFERENCES or kind == "pointer":
        return (PTR,)
    if kind == "float":
        return (F32 if type.size == 4 else F64,)
    return (I1 if kind == "bool" else INT_OF_BITS[8 * type.size],)


def _record_scalars(type: CrystalType) -> Scalars:
    scalars: list[tuple[int, Type]] = []
    for field in type.fields.values():
        own = field.type.scalars[:1] if type.holds_c_function(field) else field.type.scalars
        scalars += [(field.offset + offset, each) for offset, each in own]
    return tuple(scalars)


def _union_words(type: CrystalType) -> Scalars:
    """The type id, then whole words. A word is a pointer if any member keeps one there."""
    pointers = {offset for member in type.members for offset, each in member.scalars if each is PTR}
    words = range(0, type.size - PAYLOAD, 8)
    return (0, I32), *((PAYLOAD + word, PTR if word in pointers else I64) for word in words)
