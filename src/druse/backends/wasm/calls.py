"""Calls, and the intrinsics that are instructions."""

from __future__ import annotations

from typing import Final

from druse.backends.wasm.code import FUNCTION_INDEX, JUMP_TAG, TYPE_INDEX
from druse.backends.wasm.encoding import signature
from druse.backends.wasm.refusals import refusal_at
from druse.backends.wasm.writer import ANY, SIGN, ZEROS, Writer
from druse.ir.nodes import Function, Op
from druse.target.calls import is_intrinsic

THROW: Final = "llvm.wasm.throw"

_ON_INTEGERS: Final = {
    "ctlz": "clz",
    "cttz": "ctz",
    "ctpop": "popcnt",
    "rotl": "rotl",
    "rotr": "rotr",
}
_ON_FLOATS: Final = {
    **{name: name for name in ("sqrt", "ceil", "floor", "trunc", "copysign")},
    **dict.fromkeys(("rint", "nearbyint", "roundeven"), "nearest"),
    **{"fabs": "abs", "minimum": "min", "maximum": "max"},
}
_INSTRUCTIONS: Final = {
    f"llvm.{intrinsic}.{type}": f"{type}.{name}"
    for names, types in ((_ON_INTEGERS, ("i32", "i64")), (_ON_FLOATS, ("f32", "f64")))
    for intrinsic, name in names.items()
    for type in types
}
_TRAPS: Final = ("llvm.trap", "llvm.debugtrap")
_FRAME_ADDRESS: Final = "llvm.frameaddress.p0"
KEPT_INTRINSICS: Final = frozenset(
    [name.removeprefix("llvm.") for name in (*_INSTRUCTIONS, *_TRAPS)]
)


def _intrinsic(writer: Writer, op: Op, name: str) -> None:
    code, args = writer.code, op.args[1:]
    if name in _TRAPS:
        code.emit("unreachable")
    elif name == _FRAME_ADDRESS:
        code.stack_pointer("global.get")
    elif name == THROW:
        writer.push(args[0])
        code.rare("throw")
        code.relocated(JUMP_TAG, None)
    elif name in _INSTRUCTIONS:
        for arg in args:
            if arg.type is op.type:  # and not the flag of `ctlz` and `cttz`
                writer.push(arg)
        code.emit(_INSTRUCTIONS[name])
    else:
        raise refusal_at(writer.function, op, f"'{name}'")


def call(writer: Writer, op: Op, wanted: int) -> int:
    """A narrow result's upper bits are up to the callee, which may be another compiler's."""
    callee, *args = op.args
    if isinstance(callee, Function) and is_intrinsic(callee):
        _intrinsic(writer, op, callee.name)
        return ANY
    passing = op.attr.passing
    for index, arg in enumerate(args):
        writer.push(arg, SIGN if passing and passing[index] == "sext" else ZEROS)
    if not isinstance(callee, Function):
        writer.push(callee)
    if op.attr.tail:
        writer.frame.leave()
    code, start = writer.code, "return_" if op.attr.tail else ""
    if isinstance(callee, Function):
        code.rare(f"{start}call")
        code.relocated(FUNCTION_INDEX, callee)
    else:
        code.rare(f"{start}call_indirect")
        code.relocated(TYPE_INDEX, signature(args, op.type))
        code.number(0)  # the table
    return ANY
