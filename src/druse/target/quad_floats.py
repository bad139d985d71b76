"""Does the arithmetic of f128 in calls of libgcc, and may turn the type into i128."""

from __future__ import annotations

from typing import Final

from druse.ir import ops
from druse.ir.nodes import Const, Function, Module, Op, Value, const
from druse.ir.types import F32, F64, F128, I1, I32, I64, I128, Type, parts_of, result_type
from druse.target.constants import quad_bits
from druse.target.expansion import Expander

_ARITHMETIC: Final = (ops.FADD, ops.FSUB, ops.FMUL, ops.FDIV)
# Each routine's result is compared with zero, and makes that false for NaN, except for `fne`.
_TESTS: Final = {ops.FEQ: ops.EQ, ops.FNE: ops.NE, ops.FLT: ops.SLT, ops.FLE: ops.SLE}
_MODES: Final = {F32: "sf", F64: "df", I32: "si", I64: "di", I128: "ti"}


def call_quad_routines(function: Function, module: Module) -> None:
    """It leaves `fneg`, and the operations that only move the bits."""
    if any(map(_has_quad, function.ops())):
        x = Expander(module)
        x.rewrite(function, lambda op: _routine(x, op) if _has_quad(op) else None)


def soften_quads(module: Module) -> None:
    """For an ABI that passes f128 and i128 alike."""
    for function in module.defined():
        soften_function(function, module)
    for function in module.functions.values():
        _soften_signature(function)


def soften_function(function: Function, module: Module) -> None:
    """The signatures of the declarations that it calls change too."""
    has_quads = any(map(_has_quad, function.ops()))
    call_quad_routines(function, module)  # while the parameters still have their types
    _soften_signature(function)
    if not has_quads:
        return
    for op in function.ops():
        if op.code is ops.FNEG and op.type is F128:
            op.code, op.args = ops.XOR, [op.args[0], const(I128, 1 << 127)]
        op.type = _softened(op.type)
        for index, arg in enumerate(op.args):
            if isinstance(arg, Const) and arg.type is F128:
                op.args[index] = const(I128, quad_bits(arg.value))
            elif isinstance(arg, Function) and not arg.blocks:
                _soften_signature(arg)


def _has_quad(op: Op) -> bool:
    return op.type is F128 or F128 in op.type.fields or any(arg.type is F128 for arg in op.args)


def _soften_signature(function: Function) -> None:
    function.result = _softened(function.result)
    for param in function.params:
        param.type = _softened(param.type)


def _softened(type: Type) -> Type:
    return result_type([I128 if each is F128 else each for each in parts_of(type)])


def _routine(x: Expander, op: Op) -> Value | None:
    code, args = op.code, op.args
    if code in _ARITHMETIC:
        return x.call(f"__{code.name[1:]}tf3", F128, args)
    if code in _TESTS:
        order = x.call(f"__{code.name[1:]}tf2", I32, args)
        return x.emit(_TESTS[code], I1, [order, const(I32, 0)])
    if code is ops.FPEXT:
        return x.call(f"__extend{_MODES[args[0].type]}tf2", F128, args)
    if code is ops.FPTRUNC:
        return x.call(f"__trunctf{_MODES[op.type]}2", op.type, args)
    if code is ops.FPTOSI or code is ops.FPTOUI:
        wide = op.type if op.type in _MODES else I32
        whole: Value = x.call(f"__fix{'uns' * (code is ops.FPTOUI)}tf{_MODES[wide]}", wide, args)
        return x.resize(whole, op.type)
    if code is ops.SITOFP or code is ops.UITOFP:
        whole = args[0] if args[0].type in _MODES else x.resize(args[0], I32, code is ops.SITOFP)
        return x.call(f"__float{'un' * (code is ops.UITOFP)}{_MODES[whole.type]}tf", F128, [whole])
    return None
