"""What the lowered code does with each type, noted for the passes that follow lowering."""

from __future__ import annotations

from collections.abc import Iterable

from druse.frontends.crystal.environment import Claim
from druse.frontends.crystal.types import CrystalType
from druse.ir.nodes import Function, Op


class TypeUses:
    def __init__(self) -> None:
        self.changed: set[CrystalType] = set()  # a field is assigned outside `initialize`
        self.addressed: set[CrystalType] = set()  # a field's address is taken
        self.bound: set[CrystalType] = set()  # is the context of a proc, as in `->object.method`
        self.nested_records: set[tuple[int, int]] = set()  # ids of a closure record and its parent
        self.punned: set[CrystalType] = set()  # a value may be seen as another type, or be one
        self.foreign: set[CrystalType] = set()  # a value becomes a `Void*`, or C may keep it
        self.borrowers: frozenset[str] = frozenset()  # C functions that make no type foreign
        self.watched: set[CrystalType] = set()  # a value is finalised or weakly referenced
        self.interior: set[CrystalType] = set()  # pointers that `pointerof` makes
        self.addresses: list[tuple[Function, Op, CrystalType]] = []  # made into integers
        self.accesses: list[tuple[Op, Claim]] = []

    def give_to_c(self, types: Iterable[CrystalType], kept: bool) -> None:
        for type in types:
            self.punned.add(type)
            if kept:
                self.foreign.add(type)
