"""The `llvm.*` functions that plain operations cannot stand for."""

from __future__ import annotations

from typing import Final

from druse.backends.c.writer import Writer
from druse.ir.nodes import Const, Op

TRAPS: Final = ("trap", "debugtrap", "ubsantrap")


def translate(writer: Writer, op: Op, full_name: str) -> None:
    name = full_name.split(".")[1]
    args = op.args[1:]
    if name in TRAPS:
        writer.emit(f"{writer.prelude.need('DRUSE_TRAP')};")
    elif name in ("frameaddress", "returnaddress") and isinstance(args[0], Const):
        builtin = f"__builtin_{name.removesuffix('address')}_address"
        writer.define(op, f"(uintptr_t){builtin}({args[0].value})")
    elif full_name == "llvm.eh.sjlj.setjmp":
        writer.define(op, f"(uint32_t)__builtin_setjmp((void **){writer.value(args[0])})")
    elif full_name == "llvm.eh.sjlj.longjmp":
        # gcc forbids it in the function that it goes back to, so this one is never inlined.
        jump = "druse_longjmp"
        start = f"static __attribute__((__noinline__)) void {jump}(uintptr_t buffer)"
        writer.prelude.add(jump, f"{start} {{ __builtin_longjmp((void **)buffer, 1); }}")
        writer.emit(f"{jump}({writer.value(args[0])});")
    else:
        raise writer.refusal(op, f"a call of '{full_name}'")
