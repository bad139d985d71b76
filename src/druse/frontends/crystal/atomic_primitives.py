"""The primitives behind `Atomic`."""

from __future__ import annotations

from typing import Final

from druse.frontends.crystal import storage
from druse.frontends.crystal.context import Context
from druse.frontends.crystal.conversions import convert
from druse.frontends.crystal.environment import Datum, Operand
from druse.frontends.crystal.primitives import Use, expands
from druse.ir import ops
from druse.ir.attributes import Access, Atomic
from druse.ir.nodes import Const, Value
from druse.ir.types import I1, VOID, result_type

# The tuples are indexed by the library's enums.
_ORDERINGS: Final = ("", "unordered", "monotonic", "", "acquire", "release", "acq_rel", "seq_cst")
_SHORT_ORDERINGS: Final = {"acquire_release": "acq_rel", "sequentially_consistent": "seq_cst"}
_OPERATORS: Final = ("xchg", "add", "sub", "and", "nand", "or", "xor", "max", "min", "umax", "umin")


def _choice(cx: Context, argument: Datum, names: tuple[str, ...]) -> str:
    (part,) = argument.parts
    if isinstance(part, Const) and argument.type.kind == "symbol":
        symbol: str = cx.program.export["symbols"][part.value]
        symbol = _SHORT_ORDERINGS.get(symbol, symbol)
        if symbol not in names:
            cx.refuse(f"an atomic operation with the option :{symbol}")
        return symbol
    if not isinstance(part, Const) or part.value >= len(names):
        cx.refuse("an atomic operation whose options are not constants")
    name: str = names[part.value]
    return name


def _flag(cx: Context, argument: Datum) -> bool:
    return bool(_choice(cx, argument, ("", "set")))


def _atomic_operand(cx: Context, pointer: Datum, operand: Datum) -> Value:
    parts = convert(cx, operand, pointer.type.element).parts
    if len(parts) != 1 or pointer.type.element.in_memory:
        cx.refuse(f"an atomic operation on {pointer.type.element}")
    return parts[0]


@expands("cmpxchg")
def _cmpxchg(cx: Context, use: Use) -> Operand:
    pointer, expected, new, success, failure = use.arguments
    operands = [_atomic_operand(cx, pointer, each) for each in (expected, new)]
    attr = Atomic(_choice(cx, success, _ORDERINGS), _choice(cx, failure, _ORDERINGS))
    type = result_type([operands[0].type, I1])
    return Datum(use.result, cx.parts(cx.emit(ops.CMPXCHG, type, pointer.parts + operands, attr)))


@expands("atomicrmw")
def _atomicrmw(cx: Context, use: Use) -> Operand:
    operator, pointer, datum, ordering, single_thread = use.arguments
    attr = Atomic(
        _choice(cx, ordering, _ORDERINGS),
        operator=_choice(cx, operator, _OPERATORS),
        single_thread=_flag(cx, single_thread),
    )
    operand = _atomic_operand(cx, pointer, datum)
    old = cx.emit(ops.ATOMICRMW, operand.type, [*pointer.parts, operand], attr)
    return Datum(use.result, [old])


@expands("fence")
def _fence(cx: Context, use: Use) -> Operand:
    ordering, single_thread = use.arguments
    attr = Atomic(_choice(cx, ordering, _ORDERINGS), single_thread=_flag(cx, single_thread))
    cx.emit(ops.FENCE, VOID, [], attr)
    return cx.nil


def _atomic_access(cx: Context, use: Use) -> Access:
    pointer, *_, ordering, volatile = use.arguments
    size = pointer.type.element.size
    return Access(0, size, "", _flag(cx, volatile), _choice(cx, ordering, _ORDERINGS))


@expands("load_atomic")
def _load_atomic(cx: Context, use: Use) -> Operand:
    pointer = use.arguments[0]
    type = _atomic_operand(cx, pointer, storage.zero(cx, pointer.type.element)).type
    return Datum(use.result, [cx.emit(ops.LOAD, type, [*pointer.parts], _atomic_access(cx, use))])


@expands("store_atomic")
def _store_atomic(cx: Context, use: Use) -> Operand:
    pointer, datum = use.arguments[:2]
    operands = [*pointer.parts, _atomic_operand(cx, pointer, datum)]
    cx.emit(ops.STORE, VOID, operands, _atomic_access(cx, use))
    return cx.nil
