"""Each machine's rules for how a value crosses a call to or from C."""

from __future__ import annotations

from typing import NamedTuple

from druse.frontends.crystal.types import RECORDS, CrystalType
from druse.ir.types import I64, I128, PTR, Type
from druse.target import aapcs, sysv


class Passage(NamedTuple):
    """`way` is `scalar`, `pieces`, `memory`, or the `address` of the value or of a `copy`."""

    type: CrystalType
    way: str
    scalars: tuple[Type, ...]
    stride: int = 8  # from one piece to the next, in the value's bytes
    padding: tuple[Type, ...] = ()  # dummy arguments that go first

    @property
    def splits_pointer(self) -> bool:
        """Whether a packed struct has one that no single piece carries."""
        held = self.type.stored_scalars() if self.way == "pieces" else ()
        return any(type is PTR and offset % PTR.size for offset, type in held)


class Convention:
    """One call's state. It is asked for the result, and then for each argument in order."""

    def result(self, type: CrystalType) -> Passage:
        raise NotImplementedError

    def argument(self, type: CrystalType) -> Passage:
        raise NotImplementedError


def convention_for(target: str) -> Convention:
    return _Aarch64() if target == "aarch64" else _SystemV()


def _is_aggregate(type: CrystalType) -> bool:
    return type.in_memory or type.kind in RECORDS or type.kind == "union"


def _scalar(type: CrystalType) -> Passage:
    return Passage(type, "scalar", type.part_types[:1] or (PTR,))


def _in_memory(type: CrystalType) -> Passage:
    return Passage(type, "memory", (PTR,))


class _SystemV(Convention):
    def __init__(self) -> None:
        self._registers = sysv.ArgumentRegisters()

    def result(self, type: CrystalType) -> Passage:
        passage = self._classify(type)
        if passage.way == "memory":
            self._registers.take([PTR])
        return passage

    def argument(self, type: CrystalType) -> Passage:
        passage = Passage(type, "address", (PTR,)) if type.kind == "array" else self._classify(type)
        fits = passage.way == "memory" or self._registers.take(passage.scalars)
        return _in_memory(type) if not fits and passage.way == "pieces" else passage

    def _classify(self, type: CrystalType) -> Passage:
        if not _is_aggregate(type):
            return _scalar(type)
        pieces = sysv.eightbytes(type.size, type.stored_scalars())
        return _in_memory(type) if pieces is None else Passage(type, "pieces", pieces)


class _Aarch64(Convention):
    def __init__(self) -> None:
        self._registers = aapcs.ArgumentRegisters()

    def result(self, type: CrystalType) -> Passage:
        """The address of a large one has a register to itself."""
        if not _is_aggregate(type):
            return _scalar(type)
        if members := aapcs.homogeneous(type.size, type.stored_scalars()):
            return Passage(type, "pieces", members, members[0].size)
        if type.size > aapcs.LARGEST_IN_GENERAL:
            return _in_memory(type)
        pointers = {offset for offset, each in type.stored_scalars() if each is PTR}
        words = [PTR if offset in pointers else I64 for offset in range(0, type.size, 8)]
        return Passage(type, "pieces", tuple(words))

    def argument(self, type: CrystalType) -> Passage:
        passage = Passage(type, "address", (PTR,)) if type.kind == "array" else self.result(type)
        if passage.way == "memory":
            passage = Passage(type, "copy", (PTR,))
        scalars = passage.scalars
        if any(each.is_float for each in scalars):
            fits, padding = self._registers.take_vectors(len(scalars))
        else:
            count = len(scalars) + scalars.count(I128)
            fits, padding = self._registers.take_general(count, type.c_align == 16)
        if passage.way != "pieces":  # LLVM places a scalar by these rules itself
            return passage
        placed = passage if fits else _in_memory(type)
        return Passage(type, placed.way, placed.scalars, placed.stride, tuple(padding))
