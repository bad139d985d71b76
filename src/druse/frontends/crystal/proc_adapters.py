"""Gives a proc another result type: Nil in place of any, or any in place of NoReturn."""

from __future__ import annotations

from druse.frontends.crystal import storage
from druse.frontends.crystal.c_abi import CSignature
from druse.frontends.crystal.context import Context
from druse.frontends.crystal.conversions import proc_of, proc_signature
from druse.frontends.crystal.environment import Activation, Datum
from druse.frontends.crystal.joins import Path
from druse.frontends.crystal.layouts import record_site
from druse.frontends.crystal.procs import ProcFunction, call_proc, follows_c_abi
from druse.frontends.crystal.scopes import record_id
from druse.frontends.crystal.types import RECORDS, CrystalType
from druse.frontends.crystal.values import load
from druse.ir import ops
from druse.ir.attributes import IdRange, Site
from druse.ir.nodes import NULL, Function, const
from druse.ir.types import I64, PTR
from druse.target import sysv


def retype_proc(cx: Context, proc: Datum, to: CrystalType) -> Datum:
    """Keeps the function where it can, since procs are compared by it and passed to C."""
    source, target = proc_of(proc.type), proc_of(to)
    if source is target:
        return Datum(to, proc.parts)
    if _called_alike(cx, source, target):
        cx.program.open_signatures.add(proc_signature(target))
        return Datum(to, proc.parts)
    site = record_site(Site("closure", record_id(cx, source)), [(source, 0)], source.size)
    record = cx.emit(ops.ALLOC, PTR, [const(I64, source.size)], site)
    storage.write(cx, proc, record)
    adapter = cx.program.once(("adapter", source, target), lambda: _adapter(cx, source, target))
    if not proc.type.nilable:
        return Datum(to, [adapter, record])
    is_nil = cx.binary(ops.EQ, proc.parts[0], NULL)
    return Datum(to, [cx.select(is_nil, NULL, part) for part in (adapter, record)])


def _called_alike(cx: Context, first: CrystalType, second: CrystalType) -> bool:
    if not _returns_in_registers(cx, first) or not _returns_in_registers(cx, second):
        return False
    return follows_c_abi(first) == follows_c_abi(second) or all(
        len(each.part_types) == 1 and not each.in_memory and each.kind not in RECORDS
        for each in first.members[:-1]
    )


def _returns_in_registers(cx: Context, proc: CrystalType) -> bool:
    """AArch64 returns in registers all that x86-64 does."""
    result = proc.members[-1]
    if follows_c_abi(proc) and CSignature(cx.program, [], result).returned.way == "memory":
        return False
    return not result.in_memory and sysv.returned_in_registers(result.part_types)


def _adapter(cx: Context, source: CrystalType, target: CrystalType) -> Function:
    """A closure of type `target`, whose context holds the `source` that it calls."""
    program, result, own_id = cx.program, target.members[-1], record_id(cx, source)
    adapter = ProcFunction(cx, target, {}, result, has_context=True)

    def define() -> None:
        inner = Context(program, adapter.function, Activation({}, program.nil.type))
        record = inner.emit(ops.NARROW, PTR, [adapter.function.params[0]], IdRange(own_id, own_id))
        with Path(inner):
            held = storage.read(inner, source, record)
            outcome = call_proc(inner, held, adapter.received(inner), result)
            adapter.give_back(inner, load(inner, outcome))

    program.define_later(adapter.function, define)
    return adapter.function
