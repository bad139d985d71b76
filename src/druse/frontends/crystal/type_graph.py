"""Which types a value of each type may hold or point to."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final

from druse.analysis.call_graph import reachable
from druse.frontends.crystal.context import Program
from druse.frontends.crystal.types import AGGREGATES, CrystalType

# A vertex is a type, the id of a closure record, or one of two hubs that keep the edges few.
Vertex = CrystalType | int | str
ANY_RECORD: Final = "any closure record"
ANYTHING: Final = "anything"


class TypeGraph:
    def __init__(self, program: Program) -> None:
        self.types = program.types
        self.edges: dict[Vertex, list[Vertex]] = {type: _held(type) for type in self.types}
        self._subtypes = _subtypes(self.types)
        for base, subtypes in self._subtypes.items():
            self.edges[base] += subtypes
        records = program.once("record ids", dict)
        for layout, id in records.items():
            # A proc adapter's record is named by the one proc that it holds.
            is_adapter = isinstance(layout, CrystalType)
            self.edges[id] = [layout] if is_adapter else [type for _, type, _ in layout]
        for id, parent in sorted(program.uses.nested_records):
            self.edges[id].append(parent)
        self.edges[ANY_RECORD] = [*records.values(), *program.uses.bound]
        self.edges[ANYTHING] = list(self.edges)

    def with_holders(self, types: Iterable[CrystalType]) -> set[Vertex]:
        """`types`, their subclasses, and all that contain one of them in their own bytes."""
        spread: dict[Vertex, list[Vertex]] = {type: [] for type in self.types}
        for type in self.types:
            spread[type] += self._subtypes.get(type, ())
            if type.kind in AGGREGATES or type.kind == "class":
                for part in _held(type):
                    if isinstance(part, CrystalType) and part.kind in AGGREGATES:
                        spread[part].append(type)
        alternatives: list[Vertex] = [
            member
            for type in types
            for member in (type.members if type.kind in ("union", "references") else [type])
        ]
        return reachable(alternatives, spread.__getitem__)


def _held(type: CrystalType) -> list[Vertex]:
    if type.kind == "proc":
        return [ANY_RECORD]
    if type.kind == "pointer" and type.element.kind == "void":
        return [ANYTHING]
    return [*type.members, *(field.type for field in type.fields.values())]


def _subtypes(types: list[CrystalType]) -> dict[CrystalType, list[CrystalType]]:
    """What lies directly under each virtual type. Ranges of ids nest as the classes do."""
    family = [type for type in types if type.kind in ("class", "virtual")]
    family.sort(key=lambda type: (type.ids[0][0], -type.ids[0][1], type.kind == "class"))
    under: dict[CrystalType, list[CrystalType]] = {}
    above: list[CrystalType] = []
    for type in family:
        while above and above[-1].ids[0][1] < type.ids[0][0]:
            above.pop()
        if above:
            under.setdefault(above[-1], []).append(type)
        if type.kind == "virtual":
            above.append(type)
    return under
