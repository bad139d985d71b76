"""Does the arithmetic of f128 in calls of libgcc, and may turn the type into i128."""

from __future__ import annotations

from typing import Final

from druse.ir import ops
from druse.ir.nodes import Function, Module, Op, Value, const
from druse.ir.types import F128, I1, I32, I128
from druse.target.as_integers import retype_body, retype_signature
from druse.target.expansion import Expander
from druse.target.libgcc import MODES

_ARITHMETIC: Final = (ops.FADD, ops.FSUB, ops.FMUL, ops.FDIV)
# Each routine's result is compared with zero, and makes that false for NaN, except for `fne`.
_TESTS: Final = {ops.FEQ: ops.EQ, ops.FNE: ops.NE, ops.FLT: ops.SLT, ops.FLE: ops.SLE}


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
        retype_signature(function, F128)


def soften_function(function: Function, module: Module) -> None:
    """The signatures of the declarations that it calls change too."""
    has_quads = any(map(_has_quad, function.ops()))
    call_quad_routines(function, module)  # while the parameters still have their types
    retype_signature(function, F128)
    if not has_quads:
        return
    for op in function.ops():
        if op.code is ops.FNEG and op.type is F128:
            op.code, op.args = ops.XOR, [op.args[0], const(I128, 1 << 127)]
    retype_body(function, F128)


def _has_quad(op: Op) -> bool:
    return op.type is F128 or F128 in op.type.fields or any(arg.type is F128 for arg in op.args)


def _routine(x: Expander, op: Op) -> Value | None:
    code, args = op.code, op.args
    if code in _ARITHMETIC:
        return x.call(f"__{code.name[1:]}tf3", F128, args)
    if code in _TESTS:
        order = x.call(f"__{code.name[1:]}tf2", I32, args)
        return x.emit(_TESTS[code], I1, [order, const(I32, 0)])
    if code is ops.FPEXT:
        return x.call(f"__extend{MODES[args[0].type]}tf2", F128, args)
    if code is ops.FPTRUNC:
        return x.call(f"__trunctf{MODES[op.type]}2", op.type, args)
    if code is ops.FPTOSI or code is ops.FPTOUI:
        wide = op.type if op.type in MODES else I32
        whole: Value = x.call(f"__fix{'uns' * (code is ops.FPTOUI)}tf{MODES[wide]}", wide, args)
        return x.resize(whole, op.type)
    if code is ops.SITOFP or code is ops.UITOFP:
        whole = args[0] if args[0].type in MODES else x.resize(args[0], I32, code is ops.SITOFP)
        return x.call(f"__float{'un' * (code is ops.UITOFP)}{MODES[whole.type]}tf", F128, [whole])
    return None
