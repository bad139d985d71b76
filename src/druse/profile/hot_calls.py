"""Inlines the hot calls that hide something from the planner, and unrolls hot recursions.

LLVM inlines the rest, for speed alone.
"""

from __future__ import annotations

from typing import Final

from druse.analysis.alias import base_of
from druse.analysis.frequency import block_counts, scale_counts
from druse.ir import ops
from druse.ir.builder import Builder
from druse.ir.nodes import Block, Const, Function, Op, Param
from druse.opt.inline import MAX_NESTING, can_copy, is_barred
from druse.opt.splice import splice_calls

LARGEST_CALLEE: Final = 250  # in operations
LARGEST_FAVOURITE: Final = 600
LARGEST_RECURSION: Final = 80
MOST_RECURSIVE_CALLS: Final = 2
GROWTH: Final = 3000  # of one caller


class HotInliner:
    """Takes callers after their callees. The calls in `favourites` were indirect."""

    def __init__(self, hot: int, favourites: set[Op]) -> None:
        self._hot = hot
        self._favourites = favourites
        self._finished: dict[Function, int] = {}  # the sizes of those that can be copied
        self._allocating: set[Function] = set()
        self._nesting: dict[Function, int] = {}
        self._taken: dict[Function, int] = {}  # calls that no longer enter it

    def inline_into(self, caller: Function) -> int:
        chosen: dict[Op, Function] = {}
        runs: dict[Op, int] = {}
        room = GROWTH
        for count, call, callee in self._hot_calls(caller):
            size = self._finished.get(callee)
            if size is not None and size <= min(room, self._limit(call, callee)):
                room -= size
                chosen[call], runs[call] = callee, count
                self._taken[callee] = self._taken.get(callee, 0) + count
        if chosen:
            self._nesting[caller] = 1 + max(self._nesting.get(each, 0) for each in chosen.values())
            splice_calls(caller, chosen, runs)
        return len(chosen)

    def unroll(self, function: Function) -> int:
        """Puts a small function's body in the place of its calls of itself."""
        calls = {call: count for count, call, to in self._hot_calls(function) if to is function}
        if not 0 < len(calls) <= MOST_RECURSIVE_CALLS or function.size() > LARGEST_RECURSION:
            return 0
        if not can_copy(function, may_recurse=True):
            return 0
        splice_calls(function, dict.fromkeys(calls, _copy_of(function)), calls)
        # Each level now does the work of two, so only every other one is entered.
        ratio = sum(calls.values()), function.entered
        _keep_share(function, ratio[1], ratio[0] + ratio[1])
        return len(calls)

    def finish(self, function: Function) -> None:
        """Says that `function` will not change again."""
        size = function.size()
        is_shallow = self._nesting.get(function, 0) < MAX_NESTING // 8
        if function.entered > 0 and size <= LARGEST_FAVOURITE and is_shallow and can_copy(function):
            self._finished[function] = size
            if any(count and _allocates(block) for block, count in block_counts(function).items()):
                self._allocating.add(function)

    def settle_counts(self) -> None:
        """Takes from each callee the counts that went into its copies."""
        for function, taken in self._taken.items():
            _keep_share(function, max(function.entered - taken, 0), function.entered)

    def _hot_calls(self, caller: Function) -> list[tuple[int, Op, Function]]:
        calls = [
            (count, op, callee)
            for block, count in block_counts(caller).items()
            if count >= self._hot
            for op in block.ops
            if op.code is ops.CALL and isinstance(callee := op.args[0], Function)
            if not is_barred(op)
        ]
        return sorted(calls, key=lambda each: -each[0])

    def _limit(self, call: Op, callee: Function) -> int:
        if call in self._favourites:
            return LARGEST_FAVOURITE
        bases = [base_of(argument) for argument in call.args[1:]]
        lends_new = any(isinstance(each, Op) and each.code is ops.ALLOC for each in bases)
        return LARGEST_CALLEE if lends_new or callee in self._allocating else 0


def _allocates(block: Block) -> bool:
    return any(op.code is ops.ALLOC and isinstance(op.args[0], Const) for op in block.ops)


def _keep_share(function: Function, part: int, whole: int) -> None:
    function.entered = -(-function.entered * part // max(whole, 1))
    for op in function.ops():
        scale_counts(op, part, whole)


def _copy_of(function: Function) -> Function:
    copy = Function(function.name, [Param(each.type) for each in function.params], function.result)
    copy.pos, copy.source_name, copy.entered = function.pos, function.source_name, function.entered
    builder = Builder(copy)
    builder.ret(builder.call(function, copy.params, function.result))
    call = copy.blocks[0].ops[0]
    splice_calls(copy, {call: function}, {call: function.entered})
    return copy
