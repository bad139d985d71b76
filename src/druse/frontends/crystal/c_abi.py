"""Passes Crystal values the way C does, on both sides of a call."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from druse.frontends.crystal import storage
from druse.frontends.crystal.context import Context
from druse.frontends.crystal.environment import Datum
from druse.frontends.crystal.sharing import share_with_c
from druse.frontends.crystal.types import EMPTY, PROCS, RECORDS, CrystalType
from druse.frontends.crystal.values import from_c_function, to_c_function
from druse.ir.attributes import Call
from druse.ir.nodes import NULL, Param, Value
from druse.ir.types import PTR, Type, result_type
from druse.target import sysv


class Passage(NamedTuple):
    """How one value crosses a call: as a `scalar`, in `pieces`, in `memory` or by `address`."""

    type: CrystalType
    way: str
    scalars: tuple[Type, ...]


def _is_aggregate(type: CrystalType) -> bool:
    return type.in_memory or type.kind in RECORDS or type.kind == "union"


def _passage(type: CrystalType) -> Passage:
    if not _is_aggregate(type):
        return Passage(type, "scalar", type.part_types[:1] or (PTR,))
    pieces = sysv.eightbytes(type.size, type.stored_scalars())
    return Passage(type, "memory", (PTR,)) if pieces is None else Passage(type, "pieces", pieces)


def _passing(passage: Passage, in_memory: str) -> str:
    type = passage.type
    if passage.way == "memory":
        return f"{in_memory}:{type.size}:{max(type.align, 8 if in_memory == 'byval' else 1)}"
    if passage.way == "scalar" and type.kind in ("int", "enum") and type.size < 4:
        return "sext" if type.signed else "zext"
    return ""


class CSignature:
    """`named` counts the arguments before the `...` of a variadic function."""

    def __init__(
        self, arguments: Sequence[CrystalType], result: CrystalType, named: int | None = None
    ) -> None:
        self.returned = Passage(result, "pieces", ()) if result.kind in EMPTY else _passage(result)
        self.result = result_type(() if self.returned.way == "memory" else self.returned.scalars)
        self.arguments: list[Passage] = []
        self.params: list[Param] = []
        registers = sysv.ArgumentRegisters()
        if self.returned.way == "memory":
            registers.take([PTR])
            self.params.append(Param(PTR, "result", _passing(self.returned, "sret")))
        counts = [len(self.params)]
        for type in arguments:
            passage = Passage(type, "address", (PTR,)) if type.kind == "array" else _passage(type)
            fits = passage.way == "memory" or registers.take(passage.scalars)
            if not fits and passage.way == "pieces":
                passage = Passage(type, "memory", (PTR,))
            self.arguments.append(passage)
            self.params += [Param(each, "", _passing(passage, "byval")) for each in passage.scalars]
            counts.append(len(self.params))
        self.fixed = -1 if named is None else counts[named]

    def follow_llvm(self) -> None:
        """For an intrinsic, which extends no argument and returns a tuple as it is."""
        for param in self.params:
            param.passing = ""
        type = self.returned.type
        if type.kind == "tuple" and self.returned.way == "pieces" and not type.in_memory:
            self.returned = Passage(type, "scalar", type.part_types)
            self.result = result_type(type.part_types)

    def call(
        self, cx: Context, callee: Value, arguments: list[Datum], signature: str = ""
    ) -> Datum:
        type = self.returned.type
        values: list[Value] = []
        if self.returned.way == "memory":
            values.append(cx.slot(type.size, type.align))
        for passage, argument in zip(self.arguments, arguments, strict=True):
            values += _send(cx, passage, argument)
        passing = tuple(param.passing for param in self.params)
        attr = Call(signature, self.fixed, passing if any(passing) else ())
        results = cx.call(callee, values, self.result, attr)
        if type.kind == "noreturn":
            cx.diverge()
        return _receive(cx, self.returned, values[:1] if self.returned.way == "memory" else results)

    def received(self, cx: Context) -> list[Datum]:
        """The arguments, in the function that has this signature."""
        params = iter(self.params[self.returned.way == "memory" :])
        return [
            _receive(cx, passage, [next(params) for _ in passage.scalars])
            for passage in self.arguments
        ]

    def give_back(self, cx: Context, result: Datum) -> None:
        share_with_c(cx, result)
        if self.returned.way == "memory":
            storage.write(cx, result, self.params[0])
            cx.ret()
        else:
            cx.ret(_send(cx, self.returned, result) if self.returned.scalars else [])


def _send(cx: Context, passage: Passage, datum: Datum) -> list[Value]:
    if passage.way == "scalar":
        return [to_c_function(cx, datum)] if datum.type.kind in PROCS else datum.parts or [NULL]
    if passage.way != "pieces":
        return [storage.spill(cx, datum).address]
    words = cx.slot(8 * len(passage.scalars), 8)
    storage.write(cx, datum, words)
    return [cx.load(type, words, 8 * index) for index, type in enumerate(passage.scalars)]


def _receive(cx: Context, passage: Passage, values: list[Value]) -> Datum:
    type = passage.type
    if type.kind in EMPTY:
        return Datum(type, [])
    if passage.way == "scalar":
        return from_c_function(cx, type, values[0]) if type.kind in PROCS else Datum(type, values)
    if passage.way != "pieces":
        return storage.read(cx, type, values[0])
    words = cx.slot(8 * len(values), 8)
    for index, piece in enumerate(values):
        cx.store(words, piece, 8 * index)
    return storage.read(cx, type, words)
