"""A profile's counts, as the metadata that steers LLVM's inlining and layout."""

from __future__ import annotations

from typing import Final

from druse.analysis.loops import Loops
from druse.ir import ops
from druse.ir.nodes import Block, Function

_LARGEST_WEIGHT: Final = (1 << 31) - 1
_LARGEST_COUNT: Final = (1 << 62) - 1
_SHORT_LOOP: Final = "!8"

SHORT_LOOP: Final = f", !llvm.loop {_SHORT_LOOP}"
SHORT_LOOP_NODE: Final = (
    f'{_SHORT_LOOP} = distinct !{{{_SHORT_LOOP}, !{{!"llvm.loop.unroll.runtime.disable"}}, '
    '!{!"llvm.loop.vectorize.width", i32 1}, !{!"llvm.loop.interleave.count", i32 1}}'
)


def branch_weights(counts: tuple[int, ...]) -> str:
    """None is 0, since what one input never did, another may."""
    if not any(counts):
        return ""
    divisor = max(counts) // _LARGEST_WEIGHT + 1
    weights = ", ".join([f"i32 {count // divisor + 1}" for count in counts])
    return f', !prof !{{!"branch_weights", {weights}}}'


def entry_count(function: Function) -> str:
    """One that never ran gets none, or LLVM would make it small at any cost in speed."""
    if function.entered <= 0:
        return ""
    return f'!prof !{{!"function_entry_count", i64 {min(function.entered, _LARGEST_COUNT)}}} '


def summary(hot: int) -> str:
    """LLVM reads only its thresholds from this: what is hot, and that no count above 0 is cold."""
    hot = min(hot, _LARGEST_COUNT)
    totals = ("TotalCount", "MaxCount", "MaxInternalCount", "MaxFunctionCount")
    rows = [
        '!{!"ProfileFormat", !"InstrProf"}',
        *[f'!{{!"{name}", i64 {hot}}}' for name in totals],
        *[f'!{{!"{name}", i64 1}}' for name in ("NumCounts", "NumFunctions")],
        f'!{{!"DetailedSummary", !{{!{{i32 10000, i64 {hot}, i32 1}}, '
        f"!{{i32 990000, i64 {hot}, i32 1}}, !{{i32 999999, i64 0, i32 1}}}}}}",
    ]
    return (
        f'!9 = !{{i32 1, !"ProfileSummary", !{{{", ".join(rows)}}}}}\n!llvm.module.flags = !{{!9}}'
    )


def short_latches(function: Function) -> set[Block]:
    """The blocks that close a loop which seldom goes round often."""
    exits = [block for block in function.blocks if _has_few_trips(block)]
    if not exits:
        return set()
    loops = Loops(function)
    short = {loops.of[block] for block in exits if block in loops.of}
    return {
        block
        for block, loop in loops.of.items()
        if loop in short and loop.header in block.successors
    }


def _has_few_trips(block: Block) -> bool:
    last = block.ops[-1]
    return last.code is ops.BRANCH and bool(last.attr.few_trips)
