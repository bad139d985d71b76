"""Flags the functions whose bodies show that they never unwind, never return or only fail."""

from __future__ import annotations

from druse.analysis.cold import always_fails
from druse.ir.nodes import Function
from druse.ir.ops import ASM, ASM_GOTO, RAISES, RET
from druse.opt.splice import may_unwind


def infer_flags(function: Function) -> int:
    if not function.blocks or "naked" in function.flags or "weak" in function.flags:
        return 0
    proven = {"no_return", "no_unwind"}
    for block in function.blocks:
        for op in block.ops:
            code = op.code
            if code is RET:
                proven.discard("no_return")
            elif code is ASM or code is ASM_GOTO:
                return 0  # it may leave the function in ways that the IR does not show
            elif code.effects & RAISES and not op.targets and may_unwind(op):
                proven.discard("no_unwind")
    if "no_return" in proven and not function.is_entry and always_fails(function):
        proven.add("cold")
    proven -= function.flags
    function.flags |= proven
    return len(proven)
