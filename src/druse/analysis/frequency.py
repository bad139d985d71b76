"""How often each block ran in a profile, from the counts on functions and branches."""

from __future__ import annotations

from typing import Final

from druse.analysis.call_graph import reachable
from druse.ir import ops
from druse.ir.flow import reverse_postorder
from druse.ir.nodes import Block, Function, Module, Op

_WEIGHED: Final = (ops.BRANCH, ops.SWITCH, ops.LANDING)
# Hot blocks are the most frequent ones, which between them run this share of all operations.
_HOT_SHARE: Final = 0.995
_FEWEST_HOT_RUNS: Final = 64


def counts_on(op: Op) -> tuple[int, ...]:
    counts: tuple[int, ...] = op.attr.counts if op.code in _WEIGHED else ()
    return counts


def block_counts(function: Function) -> dict[Block, int]:
    """Has every reachable block, unless the function has no profile. Then it is empty.

    A choice with no counts is taken to go each way alike.
    """
    if function.entered < 0 or not function.blocks:
        return {}
    order = reverse_postorder(function)
    counts: dict[Block, int] = {}
    arriving: dict[Block, int] = {}
    for _ in range(2):  # the second time, with what came round each loop in the first
        arriving[order[0]] = function.entered
        for block in order:
            count = arriving.pop(block, 0)
            for op in block.ops:
                if not op.code.effects & ops.PINNED:
                    break
                count += sum(counts_on(op))
            last = block.ops[-1]
            leaving = counts_on(last)
            count = counts[block] = max(count, sum(leaving))
            targets = last.targets[:1] if last.code.effects & ops.RAISES else last.targets
            for index, target in enumerate(targets):
                share = leaving[index] if leaving else -(-count // len(targets))
                arriving[target] = arriving.get(target, 0) + share
    return counts


def scale_counts(op: Op, part: int, whole: int) -> None:
    """Rounds up, so that what ran at all is never taken for what did not."""
    if counts := counts_on(op):
        scaled = [-(-count * min(part, whole) // max(whole, 1)) for count in counts]
        op.attr = op.attr._replace(counts=tuple(scaled))


class Frequencies:
    """`counts` has the functions with a profile. A block that ran `hot` times is worth effort."""

    def __init__(self, module: Module) -> None:
        self.counts = {each: block_counts(each) for each in module.defined() if each.entered >= 0}
        runs = [
            (count, count * len(block.ops))
            for counts in self.counts.values()
            for block, count in counts.items()
            if count
        ]
        runs.sort(reverse=True)
        self.total = sum(work for _, work in runs)
        self.hot = _FEWEST_HOT_RUNS
        left = int(self.total * _HOT_SHARE)
        for count, work in runs:
            left -= work
            if left <= 0:
                # A power of two, so that a small edit leaves the text of most units as it was.
                self.hot = max(self.hot, 1 << count.bit_length() - 1)
                break

    def hot_functions(self) -> set[Function]:
        """Those with a hot block, and the chief caller of each that is called but seldom.

        A loop may be far faster where it knows that caller's constants and objects.
        """
        callers: dict[Function, list[Function]] = {}
        for caller, counts in self.counts.items():
            for block, count in counts.items():
                for op in block.ops if 0 < count < self.hot else ():
                    callee = op.args[0] if op.code is ops.CALL else None
                    if isinstance(callee, Function) and 2 * count > callee.entered:
                        callers.setdefault(callee, []).append(caller)
        own = [each for each, counts in self.counts.items() if max(counts.values()) >= self.hot]
        return reachable(own, lambda each: callers.get(each, ()))
