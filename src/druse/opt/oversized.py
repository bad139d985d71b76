"""Flags the functions on which LLVM's time would grow faster than their size."""

from __future__ import annotations

from typing import Final

from druse.analysis.loops import Loops
from druse.ir.nodes import Function

LONGEST_VECTORISED_BLOCK: Final = 1000
LONGEST_BLOCK: Final = 8000
MOST_LOOPS: Final = 300
MOST_CASES: Final = 2000


def flag_if_oversized(function: Function) -> bool:
    """Says whether LLVM is to leave all optimisation of it to Druse."""
    longest = max([len(block.ops) for block in function.blocks])
    if longest > LONGEST_VECTORISED_BLOCK:
        function.flags.add("long_blocks")
    has_many_loops = len(function.blocks) > MOST_LOOPS and len(Loops(function).loops) > MOST_LOOPS
    widest = max([len(block.successors) for block in function.blocks])
    if longest > LONGEST_BLOCK or has_many_loops or widest > MOST_CASES:
        function.flags.add("oversized")
    return "oversized" in function.flags
