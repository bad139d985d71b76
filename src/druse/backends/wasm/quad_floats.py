"""Turns f128 into i128 and calls of compiler-rt. The C ABI passes the two types alike."""

from __future__ import annotations

from typing import Final

from druse.backends.wasm.editing import Editor, library
from druse.ir import ops
from druse.ir.builder import PLAIN_CALL
from druse.ir.nodes import Const, Function, Module, Op, Value, const
from druse.ir.types import F32, F64, F128, I1, I32, I64, I128, Type, parts_of, result_type
from druse.target.constants import quad_bits

_ARITHMETIC: Final = (ops.FADD, ops.FSUB, ops.FMUL, ops.FDIV)
# Each routine's result is compared with zero, and makes that false for NaN, except for `fne`.
_TESTS: Final = {ops.FEQ: ops.EQ, ops.FNE: ops.NE, ops.FLT: ops.SLT, ops.FLE: ops.SLE}
_MODES: Final = {F32: "sf", F64: "df", I32: "si", I64: "di", I128: "ti"}


def soften_quads(module: Module) -> None:
    for function in module.defined():
        if any(map(_has_quad, function.ops())):
            _soften(module, function)
    for function in module.functions.values():
        function.result = _softened(function.result)
        for param in function.params:
            param.type = _softened(param.type)


def _has_quad(op: Op) -> bool:
    return F128 in parts_of(op.type) or any(arg.type is F128 for arg in op.args)


def _softened(type: Type) -> Type:
    return result_type([I128 if each is F128 else each for each in parts_of(type)])


def _soften(module: Module, function: Function) -> None:
    editor = Editor(function.pos)
    for block in function.blocks:
        for op in block.ops:
            editor.pos = op.pos
            op.replacement = _expansion(module, editor, op) if _has_quad(op) else None
            if op.replacement is None:
                editor.ops.append(op)
        block.ops = editor.take()
    editor.finish(function)
    for op in function.ops():
        op.type = _softened(op.type)
        for index, arg in enumerate(op.args):
            if isinstance(arg, Const) and arg.type is F128:
                op.args[index] = const(I128, quad_bits(arg.value))


def _expansion(module: Module, editor: Editor, op: Op) -> Value | None:
    """None for an operation that only moves the bits."""
    code, args = op.code, op.args

    def call(name: str, result: Type, operands: list[Value]) -> Value:
        routine = library(module, f"__{name}", [each.type for each in operands], result)
        return editor.emit(ops.CALL, result, [routine, *operands], PLAIN_CALL)

    if code in _ARITHMETIC:
        return call(f"{code.name[1:]}tf3", F128, args)
    if code in _TESTS:
        order = call(f"{code.name[1:]}tf2", I32, args)
        return editor.emit(_TESTS[code], I1, [order, const(I32, 0)])
    if code is ops.FNEG:
        return editor.emit(ops.XOR, I128, [args[0], const(I128, 1 << 127)])
    if code is ops.FPEXT:
        return call(f"extend{_MODES[args[0].type]}tf2", F128, args)
    if code is ops.FPTRUNC:
        return call(f"trunctf{_MODES[op.type]}2", op.type, args)
    if code is ops.FPTOSI or code is ops.FPTOUI:
        wide = op.type if op.type in _MODES else I32
        whole = call(f"fix{'uns' * (code is ops.FPTOUI)}tf{_MODES[wide]}", wide, args)
        return whole if wide is op.type else editor.emit(ops.TRUNC, op.type, [whole])
    if code is ops.SITOFP or code is ops.UITOFP:
        whole = args[0]
        if whole.type not in _MODES:
            whole = editor.emit(ops.SEXT if code is ops.SITOFP else ops.ZEXT, I32, [whole])
        return call(f"float{'un' * (code is ops.UITOFP)}{_MODES[whole.type]}tf", F128, [whole])
    if code is ops.BITCAST and _softened(op.type) is _softened(args[0].type):
        return args[0]
    return None
