"""The functions that the compiler knows, and what they become on unboxed operands.

None of them allocates, keeps an operand or has an effect, but that some throw. The escape analysis
reads the effects of all others from the library's own code.
"""

from __future__ import annotations

from typing import Final, NamedTuple

from druse.frontends.clojure import tree
from druse.frontends.clojure.forms import CORE
from druse.frontends.clojure.model import DOUBLE, Var
from druse.ir import ops
from druse.ir.ops import Opcode


class Known(NamedTuple):
    """An operation on two longs, and one on two doubles. `implied` is a second operand."""

    on_longs: Opcode | None
    on_doubles: Opcode | None = None
    implied: int | None = None
    is_swapped: bool = False
    is_chained: bool = False  # more operands are taken two at a time


KNOWN: Final = {
    "+": Known(ops.SADD_CHECKED, ops.FADD, is_chained=True),
    "-": Known(ops.SSUB_CHECKED, ops.FSUB, is_chained=True),
    "*": Known(ops.SMUL_CHECKED, ops.FMUL, is_chained=True),
    "/": Known(None, ops.FDIV, is_chained=True),
    "inc": Known(ops.SADD_CHECKED, ops.FADD, implied=1),
    "dec": Known(ops.SSUB_CHECKED, ops.FSUB, implied=1),
    "quot": Known(ops.SDIV),
    "rem": Known(ops.SREM),
    "mod": Known(ops.SREM),
    "min": Known(ops.SLT, is_chained=True),
    "max": Known(ops.SLT, is_swapped=True, is_chained=True),
    "<": Known(ops.SLT, ops.FLT),
    "<=": Known(ops.SLE, ops.FLE),
    ">": Known(ops.SLT, ops.FLT, is_swapped=True),
    ">=": Known(ops.SLE, ops.FLE, is_swapped=True),
    "==": Known(ops.EQ, ops.FEQ),
    "zero?": Known(ops.EQ, ops.FEQ, implied=0),
    "neg?": Known(ops.SLT, ops.FLT, implied=0),
    "pos?": Known(ops.SLT, ops.FLT, implied=0, is_swapped=True),
    "bit-and": Known(ops.AND, is_chained=True),
    "bit-or": Known(ops.OR, is_chained=True),
    "bit-xor": Known(ops.XOR, is_chained=True),
    "bit-not": Known(ops.XOR, implied=-1),
    "bit-shift-left": Known(ops.SHL),
    "bit-shift-right": Known(ops.ASHR),
    "unsigned-bit-shift-right": Known(ops.LSHR),
    "unchecked-add": Known(ops.ADD, ops.FADD),
    "unchecked-subtract": Known(ops.SUB, ops.FSUB),
    "unchecked-multiply": Known(ops.MUL, ops.FMUL),
    "unchecked-inc": Known(ops.ADD, ops.FADD, implied=1),
    "unchecked-dec": Known(ops.SUB, ops.FSUB, implied=1),
}

# What `*unchecked-math*` makes of a call, by name and number of operands.
UNCHECKED: Final = {
    ("+", 2): "unchecked-add",
    ("-", 2): "unchecked-subtract",
    ("-", 1): "unchecked-negate",
    ("*", 2): "unchecked-multiply",
    **{(name, 1): f"unchecked-{name}" for name in ("inc", "dec", "int", "long", "byte", "short")},
}
_CONTAGIOUS: Final = ("+", "-", "*", "/", "inc", "dec")


def core_name(var: Var) -> str:
    """Empty unless it is of `clojure.core`."""
    return var.name if var.namespace.name == CORE and var.owner is None else ""


def is_jvm_double(node: tree.Node) -> bool:
    """Only then does the JVM divide by zero without throwing, so Druse's own types do not count."""
    match node:
        case tree.Const(form=float()) | tree.LocalRef(local=tree.Local(is_jvm_double=True)):
            return True
        case tree.VarRef(var=var):
            return var.owner is not None and var.owner.simple_name in ("Math", "Double")
        case tree.Invoke(callee=tree.VarRef(var=var) as callee, arguments=arguments):
            if core_name(var) in _CONTAGIOUS:
                return any(map(is_jvm_double, arguments))
            if core_name(var) == "aget" and arguments:
                return isinstance(arguments[0], tree.Cast)
            if var.is_library or not isinstance(var.value, tree.Fn):
                return core_name(var) in ("double", "float") or is_jvm_double(callee)
            arity = var.value.arity_for(len(arguments))
            return arity is not None and arity.result is DOUBLE
    return False
