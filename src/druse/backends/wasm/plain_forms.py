"""Rewrites atomics, which need nothing special with one thread, empty assembly and rotations."""

from __future__ import annotations

from functools import partial
from typing import Final

from druse.backends.wasm.refusals import refusal_at
from druse.ir import ops
from druse.ir.attributes import Access
from druse.ir.nodes import Function, Module, Op, Value, const
from druse.ir.types import BY_NAME, I1, I64, PTR, VOID, Type, parts_of
from druse.target.expansion import Expander
from druse.target.intrinsics import intrinsic_name

_NO_CODE: Final = (ops.FENCE, ops.EXPOSE, ops.SHARE, ops.DECLARE)
_EXTREMES: Final = {"max": ops.SLT, "min": ops.SLT, "umax": ops.ULT, "umin": ops.ULT}
_ROTATIONS: Final = {
    f"fsh{side}.{type}": f"llvm.rot{side}.{type}" for side in "lr" for type in ("i32", "i64")
}


def make_plain(function: Function, module: Module) -> None:
    x = Expander(module)
    x.rewrite(function, partial(_visit, x, function))


def _visit(x: Expander, function: Function, op: Op) -> Value | None:
    code, args = op.code, op.args
    if code.attribute is Access and op.attr.ordering:
        op.attr = op.attr._replace(ordering="")
    elif code is ops.CALL and intrinsic_name(op) in _ROTATIONS and args[1] is args[2]:
        return x.call(_ROTATIONS[intrinsic_name(op)], op.type, args[2:], "pure")
    elif code is ops.CMPXCHG:
        return x.with_parts(op, _compare_and_swap(x, op))
    elif code is ops.ATOMICRMW:
        old = x.emit(ops.LOAD, op.type, [args[0]], Access())
        x.emit(ops.STORE, VOID, [args[0], _updated(x, op.attr.operator, old, args[1])], Access())
        return old
    elif code is ops.ASM or code is ops.ASM_GOTO:
        if op.attr.text.strip():
            raise refusal_at(function, op, "inline assembly")
        results = _empty_assembly(x, op)
        return x.with_parts(op, results) if op.type.fields else results[0] if results else op
    return op if code in _NO_CODE else None


def _compare_and_swap(x: Expander, op: Op) -> list[Value]:
    address, expected, new = op.args
    old = x.emit(ops.LOAD, new.type, [address], Access())
    matches = x.emit(ops.EQ, I1, [old, expected])
    x.emit(ops.STORE, VOID, [address, x.choose(matches, new, old)], Access())
    return [old, matches]


def _updated(x: Expander, operator: str, old: Value, value: Value) -> Value:
    type = old.type
    if operator == "xchg":
        return value
    if type is PTR:
        left, right = [x.emit(ops.PTRTOINT, I64, [each]) for each in (old, value)]
        return x.emit(ops.INTTOPTR, PTR, [_updated(x, operator, left, right)])
    if operator in _EXTREMES:
        is_less = x.emit(_EXTREMES[operator], I1, [old, value])
        chosen = [value, old] if operator.endswith("max") else [old, value]
        return x.emit(ops.SELECT, type, [is_less, *chosen])
    if operator == "nand":
        both = x.emit(ops.AND, type, [old, value])
        return x.emit(ops.XOR, type, [both, const(type, -1)])
    return x.emit(ops.BY_NAME[operator], type, [old, value])


def _empty_assembly(x: Expander, op: Op) -> list[Value]:
    """It only hides values from the optimiser: an output is the input that is tied to it."""
    stored = [BY_NAME[name] for name in op.attr.stored]
    operands = iter(op.args[len(stored) :])
    outputs: list[int] = []  # the numbers of the constraints that have results
    tied: dict[int, Value] = {}
    for number, constraint in enumerate(op.attr.constraints.split(",")):
        if constraint.startswith("=") and "*" not in constraint:
            outputs.append(number)
        elif constraint and constraint[0] not in "~!":
            operand = next(operands)
            if constraint.isdecimal():
                tied[int(constraint)] = operand
    types = stored or parts_of(op.type)
    results = [
        retyped(x, tied.get(number), type) for number, type in zip(outputs, types, strict=True)
    ]
    if op.code is ops.ASM_GOTO:
        for address, result in zip(op.args, results, strict=False):
            x.emit(ops.STORE, VOID, [address, result], Access())
        x.emit(ops.JUMP, VOID, []).targets = op.targets[:1]
    return results


def retyped(x: Expander, value: Value | None, type: Type) -> Value:
    """What a register that held `value`, or nothing known, gives when it is read as `type`."""
    if value is None:
        return const(type, 0)
    if value.type is type:
        return value
    if value.type.bits == type.bits:
        return x.emit(ops.BITCAST, type, [value])
    if value.type is PTR and type.is_int:
        return retyped(x, x.emit(ops.PTRTOINT, I64, [value]), type)
    if value.type.is_int and type is PTR:
        return x.emit(ops.INTTOPTR, PTR, [retyped(x, value, I64)])
    return x.resize(value, type) if value.type.is_int and type.is_int else const(type, 0)
