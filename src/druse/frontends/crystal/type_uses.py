"""What the lowered code does with each type, noted for the passes that follow lowering."""

from __future__ import annotations

from druse.frontends.crystal.types import CrystalType


class TypeUses:
    def __init__(self) -> None:
        self.changed: set[CrystalType] = set()  # a field is assigned outside `initialize`
        self.addressed: set[CrystalType] = set()  # a field's address is taken
        self.nested_records: set[tuple[int, int]] = set()  # ids of a closure record and its parent
