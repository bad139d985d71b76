"""Makes and calls procs.

A proc is a function and a context. The function takes the context first unless that is null.
The library takes procs apart and builds them by hand, so both conventions are fixed.
"""

from __future__ import annotations

from druse.frontends.crystal import functions
from druse.frontends.crystal.c_abi import CSignature
from druse.frontends.crystal.context import Context, lowers
from druse.frontends.crystal.conversions import convert, proc_signature
from druse.frontends.crystal.environment import Activation, Datum, Operand
from druse.frontends.crystal.export import REST, Node, Unit
from druse.frontends.crystal.joins import Path, arrive, leave, open_join
from druse.frontends.crystal.scopes import enter_closure, record_shape
from druse.frontends.crystal.sharing import share_with_c
from druse.frontends.crystal.types import CrystalType
from druse.ir import ops
from druse.ir.attributes import Call, Offset
from druse.ir.nodes import NULL, Block, Function, Param, Scope
from druse.ir.types import PTR

WITH_CONTEXT = "closure"  # starts the signature of a function that takes a context


def follows_c_abi(proc: CrystalType) -> bool:
    """C may call a proc that has no context, so one that passes C structs does so as C does."""
    return any(member.is_extern for member in proc.members)


class ProcFunction:
    """The function behind a proc of type `proc`, in whichever convention applies."""

    def __init__(
        self, cx: Context, proc: CrystalType, unit: Unit, result: CrystalType, has_context: bool
    ) -> None:
        self.types = proc.members[:-1]
        self.has_context = has_context
        self.c_signature: CSignature | None = None
        name = f"~proc{proc.name}@{cx.pos.file.rpartition('/')[2]}:{cx.pos.line}"
        self.function: Function
        if follows_c_abi(proc) and not has_context:
            self.c_signature = CSignature(cx.program, self.types, result)
            self.function = functions.add_c_function(cx.program, name, unit, self.c_signature)
        else:
            params = [Param(PTR, "context")] * has_context
            params += functions.parameters([("", type) for type in self.types])
            self.function = functions.add_function(cx.program, name, unit, params, result)
        self.function.signature = WITH_CONTEXT * has_context + proc_signature(proc)

    def received(self, cx: Context) -> list[Datum]:
        if self.c_signature:
            return self.c_signature.received(cx)
        params = iter(self.function.params[self.has_context :])
        return [functions.take(params, type) for type in self.types]

    def give_back(self, cx: Context, result: Datum) -> None:
        if self.c_signature:
            self.c_signature.give_back(cx, result)
            return
        if not self.has_context:
            share_with_c(cx, result)
        functions.give_back(cx, result)


@lowers("Proc")
def _proc_literal(cx: Context, node: Node, needed: bool) -> Operand:
    program, type = cx.program, cx.type_of(node)
    unit = program.units[node[REST]]
    record = cx.env.record if unit["closure"] else None
    self_type = cx.env.activation.self_type
    result = functions.result_of(program, unit)

    def declare() -> Function:
        proc = ProcFunction(cx, type, unit, result, record is not None)

        def define() -> None:
            inner = Context(program, proc.function, Activation(unit, self_type))
            inner.scope = inner.block.scope = Scope("closure")
            if record is not None:
                enter_closure(inner, record, proc.function.params[0])
            names = [name for name, _ in unit["args"]]
            received = dict(zip(names, proc.received(inner), strict=False))
            functions.lower_body(inner, received, result, proc.give_back)

        program.define_later(proc.function, define)
        return proc.function

    function = program.once((node[REST], self_type, record_shape(record)), declare)
    return Datum(type, [function, record.address if record else NULL])


def call_proc(cx: Context, proc: Datum, arguments: list[Datum], wanted: CrystalType) -> Operand:
    *types, result = proc.type.members
    arguments = [convert(cx, each, type) for each, type in zip(arguments, types, strict=True)]
    values = [part for argument in arguments for part in argument.parts]
    function, context = proc.parts
    signature = proc_signature(proc.type)

    def call(with_context: bool) -> Datum:
        if with_context:
            attr = Call(WITH_CONTEXT + signature)
            return functions.call_function(cx, function, [context, *values], result, attr)
        if follows_c_abi(proc.type):
            return CSignature(cx.program, types, result).call(cx, function, arguments)
        return functions.call_function(cx, function, values, result, Call(signature))

    if isinstance(function, Function):
        # Just made, so its context is known. The call stays indirect: its result may differ.
        function = cx.emit(ops.FIELD, PTR, [function], Offset(0))
        return convert(cx, call(context is not NULL), wanted)
    join = open_join(cx, wanted)
    plain, closure = Block(), Block()
    cx.branch(cx.binary(ops.EQ, context, NULL), plain, closure)
    for block in plain, closure:
        with Path(cx):
            cx.start(block)
            leave(cx, join, call(block is closure))
    return arrive(cx, join)
