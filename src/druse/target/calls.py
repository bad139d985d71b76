"""What a call says of its callee, and of how its arguments travel."""

from __future__ import annotations

from typing import Final

from druse.ir.nodes import Function, Op, Value

SETJMPS: Final = frozenset({"setjmp", "_setjmp", "sigsetjmp", "__sigsetjmp", "llvm.eh.sjlj.setjmp"})


def is_intrinsic(callee: Value) -> bool:
    return isinstance(callee, Function) and not callee.blocks and callee.name.startswith("llvm.")


def passing_of(call: Op) -> list[str]:
    """One word for each argument."""
    callee = call.args[0]
    passing: list[str] = list(call.attr.passing)
    if not passing and isinstance(callee, Function):
        passing = [param.passing for param in callee.params]
    count = len(call.args) - 1
    return passing[:count] + [""] * (count - len(passing))


def block_layout(passing: str) -> tuple[int, int]:
    """The size and alignment in a word such as `byval:24:8` or `sret:32:16`."""
    _, size, align = passing.split(":")
    return int(size), int(align)
