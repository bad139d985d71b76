"""Passes Crystal values the way C does, on both sides of a call."""

from __future__ import annotations

from collections.abc import Sequence

from druse.frontends.crystal import storage
from druse.frontends.crystal.c_conventions import Passage, convention_for
from druse.frontends.crystal.context import Context, Program
from druse.frontends.crystal.environment import Datum
from druse.frontends.crystal.sharing import expose, share_with_c
from druse.frontends.crystal.types import EMPTY, PROCS, CrystalType
from druse.frontends.crystal.values import from_c_function, to_c_function
from druse.ir.attributes import Call
from druse.ir.nodes import NULL, Param, Value, const
from druse.ir.types import PTR, result_type


def _passing(passage: Passage, in_memory: str) -> str:
    type = passage.type
    if passage.way == "memory":
        align = max(type.c_align, 8) if in_memory == "byval" else type.align
        return f"{in_memory}:{type.size}:{align}"
    if passage.way == "scalar" and type.kind in ("int", "enum") and type.size < 4:
        return "sext" if type.signed else "zext"
    return ""


class CSignature:
    """`named` counts the arguments before the `...` of a variadic function."""

    def __init__(
        self,
        program: Program,
        arguments: Sequence[CrystalType],
        result: CrystalType,
        named: int | None = None,
    ) -> None:
        convention = convention_for(program.module.target)
        is_empty = result.kind in EMPTY
        self.returned = Passage(result, "pieces", ()) if is_empty else convention.result(result)
        self.result = result_type(() if self.returned.way == "memory" else self.returned.scalars)
        self.arguments = [convention.argument(type) for type in arguments]
        self.params: list[Param] = []
        if self.returned.way == "memory":
            self.params.append(Param(PTR, "result", _passing(self.returned, "sret")))
        counts = [len(self.params)]
        for passage in self.arguments:
            self.params += [Param(each) for each in passage.padding]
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
            values.append(cx.slot(type.size, type.c_align))
        for passage, argument in zip(self.arguments, arguments, strict=True):
            values += [const(each, 0) for each in passage.padding]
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
        arguments = []
        for passage in self.arguments:
            values: list[Value] = [next(params) for _ in passage.padding + passage.scalars]
            arguments.append(_receive(cx, passage, values[len(passage.padding) :]))
        return arguments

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
    if passage.way == "copy" or (passage.way == "memory" and datum.type.c_align > 8):
        copy = cx.slot(datum.type.size, datum.type.c_align)
        storage.write(cx, datum, copy)
        return [copy]
    if passage.way != "pieces":
        return [storage.spill(cx, datum).address]
    words = _room_for_pieces(cx, passage)
    storage.write(cx, datum, words)
    stride = passage.stride
    return [cx.load(type, words, stride * index) for index, type in enumerate(passage.scalars)]


def _room_for_pieces(cx: Context, passage: Passage) -> Value:
    words = cx.slot(passage.stride * len(passage.scalars), 8)
    if passage.splits_pointer:
        expose(cx, words, may_hold_pointers=True)
    return words


def _receive(cx: Context, passage: Passage, values: list[Value]) -> Datum:
    type = passage.type
    if type.kind in EMPTY:
        return Datum(type, [])
    if passage.way == "scalar":
        return from_c_function(cx, type, values[0]) if type.kind in PROCS else Datum(type, values)
    if passage.way != "pieces":
        return storage.read(cx, type, values[0])
    words = _room_for_pieces(cx, passage)
    for index, piece in enumerate(values):
        cx.store(words, piece, passage.stride * index)
    return storage.read(cx, type, words)
