"""Casts to and from raw pointers, and what they mean for escape analysis.

The analysis follows pointers through memory only while they are read and written as pointers.
A cast that lets them be handled as plain bytes therefore marks the object with `expose`.
"""

from __future__ import annotations

from druse.frontends.crystal import library, storage
from druse.frontends.crystal.context import Context, lowers
from druse.frontends.crystal.conversions import convert, proc_signature
from druse.frontends.crystal.environment import Datum, Operand
from druse.frontends.crystal.export import KIND, REST, Node
from druse.frontends.crystal.sharing import expose, share
from druse.frontends.crystal.types import PROCS, REFERENCES, CrystalType
from druse.frontends.crystal.values import value
from druse.ir import ops
from druse.ir.nodes import Function, Op, Value
from druse.ir.types import PTR


@lowers("Reinterpret")
def _reinterpret(cx: Context, node: Node, needed: bool) -> Operand:
    source, to = value(cx, node[REST]), cx.types[node[REST + 1]]
    if not source.parts or not to.part_types:
        return storage.zero(cx, to)
    if source.type is not to:
        cx.program.uses.punned.update((source.type, to))
        if _is_void_pointer(to):
            cx.program.uses.foreign.add(source.type)
    if source.type.part_types != (PTR,) or to.part_types != (PTR,) or source.type.in_memory:
        return convert(cx, source, to)
    if source.type is not to:
        _open_procs_in(cx, to)
        made = to.element if to.kind == "pointer" else to
        for each in (made, *made.members):
            if each.kind == "class":
                cx.program.instances.note(each)
        if _hides_pointers(source.type, to):
            _hide(cx, source)
    return Datum(to, source.parts)


def _hide(cx: Context, source: Datum) -> None:
    (address,) = source.parts
    if not _is_untyped_memory(cx, address):
        expose(cx, address, source.type.addresses_pointers)
    elif source.type.addresses_pointers and not _is_void_pointer(source.type):
        share(cx, address)  # it was made with the layout of a type that it no longer has


def uncast(cx: Context, node: Node) -> Node:
    """An argument without its cast to `Void*`, for a callee that looks at the type itself."""
    if node[KIND] == "Reinterpret" and _is_void_pointer(cx.types[node[REST + 1]]):
        inner: Node = node[REST]
        if cx.type_of(inner).kind == "pointer":
            return inner
    return node


def _is_void_pointer(type: CrystalType) -> bool:
    return type.kind == "pointer" and type.element.kind == "void"


def _pointer_pattern(type: CrystalType) -> tuple[int, ...]:
    while type.kind == "array":
        type = type.element
    return type.size, *sorted({offset for offset, each in type.stored_scalars() if each is PTR})


def same_pointer_layout(first: CrystalType, second: CrystalType) -> bool:
    """Whether two types keep their pointers at the same offsets."""
    return first is second or _pointer_pattern(first) == _pointer_pattern(second)


def _hides_pointers(source: CrystalType, to: CrystalType) -> bool:
    if _is_void_pointer(to):
        # Typed pointers may now be copied in, while the old view still reads bytes.
        return source.kind == "pointer" and not source.element.has_pointers
    if _is_void_pointer(source):
        return True
    if not source.addresses_pointers and not to.addresses_pointers:
        return False
    both_raw = source.kind == to.kind == "pointer"
    return not (both_raw and same_pointer_layout(source.element, to.element))


def _is_untyped_memory(cx: Context, pointer: Value) -> bool:
    """Whether the cast only restores or first gives a type, which hides nothing."""
    activation = cx.env.activation
    if "method" in activation.unit and library.wraps_allocator(
        activation.self_type.name, activation.unit
    ):
        return True
    if not isinstance(pointer, Op):
        return False
    callee = pointer.args[0] if pointer.code is ops.CALL else None
    return pointer.code is ops.ALLOC or (isinstance(callee, Function) and callee.name == "memchr")


def _open_procs_in(cx: Context, type: CrystalType) -> None:
    """Procs read through a cast pointer may have been made as any other type."""
    pending = [type.element] if type.kind == "pointer" else _held_by(type)
    while pending:
        held = pending.pop()
        if held.kind in PROCS:
            cx.program.open_signatures.add(proc_signature(held))
        elif held.kind not in REFERENCES and held.kind != "pointer":
            pending += _held_by(held)


def _held_by(type: CrystalType) -> list[CrystalType]:
    return type.members + [field.type for field in type.fields.values()]
