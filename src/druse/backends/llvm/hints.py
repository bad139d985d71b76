"""Guesses that steer LLVM's optimiser. A wrong one costs time, and changes no behaviour."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Final

from druse.analysis.loops import Loops
from druse.ir import ops
from druse.ir.nodes import Const, Function, Op

_RESULT_REGISTERS: Final = 3
_LONGEST_WRAP: Final = 8  # operations, to find a length and add it


def wraps_negative_index(branch: Op) -> bool:
    """Whether `branch` is the test in `index += size if index < 0`.

    Left to itself LLVM does the addition without a branch, which delays every access.
    """
    test = branch.args[0]
    if not isinstance(test, Op) or test.code is not ops.SLT:
        return False
    index, bound = test.args
    wrap = branch.targets[0].ops
    if not isinstance(bound, Const) or bound.value != 0 or len(wrap) > _LONGEST_WRAP:
        return False
    return any(op.code is ops.SADD_CHECKED and op.args[0] is index for op in wrap)


def worth_inlining(functions: Iterable[Function]) -> set[Function]:
    """Those whose calls force into memory what could otherwise stay in registers."""
    found: set[Function] = set()
    for function in functions:
        # A wide result is often read in other pieces than it was written in, which stalls.
        if len(function.result.fields) > _RESULT_REGISTERS:
            found.add(function)
        found.update(_given_slots_in_loops(function))
    return found


def _given_slots_in_loops(caller: Function) -> Iterator[Function]:
    loops = None
    for block in caller.blocks:
        for op in block.ops:
            if op.code is not ops.CALL or not isinstance(callee := op.args[0], Function):
                continue
            if any(isinstance(arg, Op) and arg.code is ops.SLOT for arg in op.args):
                loops = loops or Loops(caller)
                if block in loops.of:
                    yield callee
