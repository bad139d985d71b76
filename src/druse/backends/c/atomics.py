"""Atomic operations, through <stdatomic.h>."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.c.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Op
from druse.ir.ops import Opcode
from druse.ir.types import F80, I1, I128, INT_OF_BITS, PTR, Type
from druse.target.orderings import FOR_READING, FOR_WRITING

_RELAXED: Final = ("unordered", "monotonic")
_IN_C: Final = {
    "xchg": "exchange",
    **{name: f"fetch_{name}" for name in ("add", "sub", "and", "or", "xor")},
}


def _order(ordering: str) -> str:
    return "memory_order_" + ("relaxed" if ordering in _RELAXED else ordering)


def _bits_of(writer: Writer, op: Op, type: Type) -> Type:
    if type is F80:
        raise writer.refusal(op, "an atomic access to 80 bits")
    return type if type.is_int or type is PTR else INT_OF_BITS.get(type.bits, I128)


def _object(writer: Writer, op: Op, type: Type, offset: int = 0) -> str:
    writer.prelude.need("stdatomic")
    address = writer.displaced(op.args[0], offset)
    return f"(volatile _Atomic {writer.prelude.type(type)} *){address}"


def load(writer: Writer, op: Op) -> str:
    bits, ordering = _bits_of(writer, op, op.type), op.attr.ordering
    order = _order(FOR_READING.get(ordering, ordering))
    loaded = f"atomic_load_explicit({_object(writer, op, bits, op.attr.offset)}, {order})"
    return loaded if bits is op.type else f"{writer.prelude.bitcast(bits, op.type)}({loaded})"


def store(writer: Writer, op: Op) -> None:
    value, ordering = op.args[1], op.attr.ordering
    bits, stored = _bits_of(writer, op, value.type), writer.value(value)
    if bits is not value.type:
        stored = f"{writer.prelude.bitcast(value.type, bits)}({stored})"
    order = _order(FOR_WRITING.get(ordering, ordering))
    target = _object(writer, op, bits, op.attr.offset)
    writer.emit(f"atomic_store_explicit({target}, {stored}, {order});")


def _compare_and_swap(writer: Writer, op: Op) -> None:
    _, expected, new = op.args
    success, failure = op.attr.ordering, FOR_READING.get(op.attr.failure, op.attr.failure)
    if failure == "seq_cst":  # C11 lets failure be no stronger than success
        success = failure
    elif failure == "acquire" and success in (*_RELAXED, "release"):
        success = "acq_rel"
    old, swapped = writer.define_parts(op)
    seen = writer.fresh("t")
    writer.emit(f"{{ {writer.prelude.type(new.type)} {seen} = {writer.value(expected)};")
    writer.emit(
        f"  {swapped} = atomic_compare_exchange_strong_explicit({_object(writer, op, new.type)}, "
        f"&{seen}, {writer.value(new)}, {_order(success)}, {_order(failure)});"
    )
    writer.emit(f"  {old} = {seen}{' & 1' * (new.type is I1)}; }}")


def _read_modify_write(writer: Writer, op: Op) -> None:
    operator, prelude = op.attr.operator, writer.prelude
    target, operand = _object(writer, op, op.type), writer.value(op.args[1])
    order = _order(op.attr.ordering)
    if operator in _IN_C:
        old = f"atomic_{_IN_C[operator]}_explicit({target}, {operand}, {order})"
    else:
        type = prelude.type(op.type)
        cast = "" if operator[0] == "u" else f"({prelude.signed_type(op.type)})"
        new = f"{cast}old {'>' if operator.endswith('max') else '<'} {cast}x ? old : x"
        if operator == "nand":
            new = f"({type})~(old & x)"
        function = prelude.function(
            type,
            f"druse_{operator}_{op.type.name}_{op.attr.ordering}",
            f"volatile _Atomic {type} *p, {type} x",
            f"{type} old = atomic_load_explicit(p, memory_order_relaxed);",
            f"while (!atomic_compare_exchange_weak_explicit(p, &old, {new},",
            f"    {order}, memory_order_relaxed)) {{}}",
            "return old;",
        )
        old = f"{function}({target}, {operand})"
    writer.define(op, old + " & 1" * (op.type is I1))


def _fence(writer: Writer, op: Op) -> None:
    writer.prelude.need("stdatomic")
    scope = "signal" if op.attr.single_thread else "thread"
    writer.emit(f"atomic_{scope}_fence({_order(op.attr.ordering)});")


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    ops.CMPXCHG: _compare_and_swap,
    ops.ATOMICRMW: _read_modify_write,
    ops.FENCE: _fence,
}
