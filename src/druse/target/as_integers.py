"""Turns a type of 128 bits into i128, once no operation does more with it than move it."""

from __future__ import annotations

from druse.ir.nodes import Const, Function, const
from druse.ir.types import I128, Type, parts_of, result_type
from druse.target.constants import constant_bytes


def retype_body(function: Function, old: Type) -> None:
    """The signatures of the declarations that it uses change too."""
    for op in function.ops():
        op.type = _retyped(op.type, old)
        for index, arg in enumerate(op.args):
            if isinstance(arg, Const) and arg.type is old:
                op.args[index] = const(I128, int.from_bytes(constant_bytes(arg), "little"))
            elif isinstance(arg, Function) and not arg.blocks:
                retype_signature(arg, old)


def retype_signature(function: Function, old: Type) -> None:
    function.result = _retyped(function.result, old)
    for param in function.params:
        param.type = _retyped(param.type, old)


def _retyped(type: Type, old: Type) -> Type:
    if type is not old and old not in type.fields:
        return type
    return result_type([I128 if part is old else part for part in parts_of(type)])
