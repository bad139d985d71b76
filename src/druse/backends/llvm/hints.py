"""Guesses that steer LLVM's optimiser. A wrong one costs time, and changes no behaviour."""

from __future__ import annotations

from typing import Final

from druse.ir import ops
from druse.ir.nodes import Const, Op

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
