"""Rewrites what needs no special instruction with one thread: atomics, and empty assembly."""

from __future__ import annotations

from typing import Final

from druse.backends.wasm.editing import Editor
from druse.backends.wasm.refusals import refusal_at
from druse.ir import ops
from druse.ir.attributes import Access
from druse.ir.nodes import Function, Op, Value, const
from druse.ir.types import BY_NAME, I1, I64, PTR, VOID, Type, parts_of

_NO_CODE: Final = (ops.FENCE, ops.EXPOSE, ops.SHARE, ops.DECLARE)
_REWRITTEN: Final = frozenset({*_NO_CODE, ops.CMPXCHG, ops.ATOMICRMW, ops.ASM, ops.ASM_GOTO})
_EXTREMES: Final = {"max": ops.SLT, "min": ops.SLT, "umax": ops.ULT, "umin": ops.ULT}


def make_plain(function: Function) -> None:
    editor = Editor(function.pos)
    for block in function.blocks:
        for op in block.ops:
            editor.pos = op.pos
            if op.code not in _REWRITTEN:
                if op.code.attribute is Access and op.attr.ordering:
                    op.attr = op.attr._replace(ordering="")
                editor.ops.append(op)
            elif op.code is ops.CMPXCHG:
                editor.replace(op, _compare_and_swap(editor, op))
            elif op.code is ops.ATOMICRMW:
                old = editor.load(op.type, op.args[0])
                editor.store(op.args[0], _updated(editor, op.attr.operator, old, op.args[1]))
                editor.replace(op, [old])
            elif op.code not in _NO_CODE:
                _empty_assembly(function, editor, op)
        block.ops = editor.take()
    editor.finish(function)


def _compare_and_swap(editor: Editor, op: Op) -> list[Value]:
    address, expected, new = op.args
    old = editor.load(new.type, address)
    matches = editor.emit(ops.EQ, I1, [old, expected])
    editor.store(address, editor.emit(ops.SELECT, new.type, [matches, new, old]))
    return [old, matches]


def _updated(editor: Editor, operator: str, old: Value, value: Value) -> Value:
    type = old.type
    if operator == "xchg":
        return value
    if type is PTR:
        left, right = [editor.emit(ops.PTRTOINT, I64, [each]) for each in (old, value)]
        return editor.emit(ops.INTTOPTR, PTR, [_updated(editor, operator, left, right)])
    if operator in _EXTREMES:
        is_less = editor.emit(_EXTREMES[operator], I1, [old, value])
        chosen = [value, old] if operator.endswith("max") else [old, value]
        return editor.emit(ops.SELECT, type, [is_less, *chosen])
    if operator == "nand":
        both = editor.emit(ops.AND, type, [old, value])
        return editor.emit(ops.XOR, type, [both, const(type, -1)])
    return editor.emit(ops.BY_NAME[operator], type, [old, value])


def _empty_assembly(function: Function, editor: Editor, op: Op) -> None:
    """It only hides values from the optimiser: an output is the input that is tied to it."""
    if op.attr.text.strip():
        raise refusal_at(function, op, "inline assembly")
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
        _retyped(editor, tied.get(number), type)
        for number, type in zip(outputs, types, strict=True)
    ]
    if op.code is ops.ASM:
        editor.replace(op, results)
        return
    for address, result in zip(op.args, results, strict=False):
        editor.store(address, result)
    editor.emit(ops.JUMP, VOID, []).targets = op.targets[:1]


def _retyped(editor: Editor, value: Value | None, type: Type) -> Value:
    if value is None:
        return const(type, 0)
    if value.type is type:
        return value
    if value.type.bits == type.bits:
        return editor.emit(ops.BITCAST, type, [value])
    if value.type is PTR and type.is_int:
        return _retyped(editor, editor.emit(ops.PTRTOINT, I64, [value]), type)
    if value.type.is_int and type is PTR:
        return editor.emit(ops.INTTOPTR, PTR, [_retyped(editor, value, I64)])
    if value.type.is_int and type.is_int:
        return editor.emit(ops.TRUNC if type.bits < value.type.bits else ops.ZEXT, type, [value])
    return const(type, 0)
