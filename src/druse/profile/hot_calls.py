"""Inlines the hot calls that hide something from the planner, and unrolls hot recursions.

LLVM inlines the rest, for speed alone.
"""

from __future__ import annotations

from typing import Final

from druse.analysis.alias import base_of
from druse.analysis.call_graph import reachable
from druse.analysis.frequency import block_counts, scale_counts
from druse.ir import ops
from druse.ir.builder import Builder
from druse.ir.nodes import Block, Const, Function, Op, Param
from druse.opt.addresses import is_plain
from druse.opt.inline import MAX_NESTING, can_copy, is_barred
from druse.opt.prune import prune_blocks
from druse.opt.splice import splice_calls

LARGEST_CALLEE: Final = 250  # in operations
LARGEST_FAVOURITE: Final = 600
LARGEST_UNROLLED: Final = 700
MOST_LEVELS: Final = 4
LONGEST_BASE_TEST: Final = 8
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
        for count, call, callee in _calls_made(caller, self._hot):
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
        """Puts a small function's body in the place of its calls of itself, a few levels deep."""
        calls, size = _recursive_calls(function, self._hot), function.size()
        if not calls or size * (1 + len(calls)) > LARGEST_UNROLLED:
            return 0
        if not can_copy(function, may_recurse=True):
            return 0
        body, base_case = _copy_of(function), _base_case_of(function)
        entered, per_call = function.entered, sum(calls.values()) / max(function.entered, 1)
        levels = 1
        while calls and levels < MOST_LEVELS:
            if function.size() + size * len(calls) > LARGEST_UNROLLED:
                break
            splice_calls(function, dict.fromkeys(calls, body), calls)
            calls = _recursive_calls(function, 1)
            levels += 1
        if calls and base_case is not None:
            splice_calls(function, dict.fromkeys(calls, base_case), calls)
        # Each call now does the work of several, so fewer are made.
        work = sum(min(per_call, 1.0) ** level for level in range(levels))
        _keep_share(function, int(entered / work) + 1, entered)
        return levels - 1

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

    def _limit(self, call: Op, callee: Function) -> int:
        if call in self._favourites:
            return LARGEST_FAVOURITE
        bases = [base_of(argument) for argument in call.args[1:]]
        lends_new = any(isinstance(each, Op) and each.code is ops.ALLOC for each in bases)
        return LARGEST_CALLEE if lends_new or callee in self._allocating else 0


def _calls_made(caller: Function, fewest: int) -> list[tuple[int, Op, Function]]:
    """The direct calls that ran so often and may be inlined, the most frequent first."""
    calls = [
        (count, op, callee)
        for block, count in block_counts(caller).items()
        if count >= fewest
        for op in block.ops
        if op.code is ops.CALL and isinstance(callee := op.args[0], Function)
        if not is_barred(op)
    ]
    return sorted(calls, key=lambda each: -each[0])


def _recursive_calls(function: Function, fewest: int) -> dict[Op, int]:
    return {call: count for count, call, to in _calls_made(function, fewest) if to is function}


def _allocates(block: Block) -> bool:
    return any(op.code is ops.ALLOC and isinstance(op.args[0], Const) for op in block.ops)


def _keep_share(function: Function, part: int, whole: int) -> None:
    function.entered = -(-function.entered * part // max(whole, 1))
    for op in function.ops():
        scale_counts(op, part, whole)


def _base_case_of(function: Function) -> Function | None:
    """A copy that does the work only if its first test leads away from the recursion."""
    first = function.blocks[0].ops
    if first[-1].code is not ops.BRANCH or len(first) > LONGEST_BASE_TEST:
        return None
    if any(
        op.code.effects & ~ops.READS or (op.code is ops.LOAD and not is_plain(op))
        for op in first[:-1]
    ):
        return None  # the test is made again by the call
    copy = _copy_of(function)
    test = copy.blocks[0].ops[-1]
    recursive = [_may_call(target, function) for target in test.targets]
    if recursive.count(True) != 1:
        return None
    builder = Builder(copy)
    builder.pos = test.pos
    builder.ret(builder.call(function, copy.params, function.result))
    test.targets = tuple(
        [
            builder.block if recurses else to
            for to, recurses in zip(test.targets, recursive, strict=True)
        ]
    )
    prune_blocks(copy, edges_changed=True)
    return copy


def _may_call(start: Block, callee: Function) -> bool:
    blocks = reachable([start], lambda block: block.successors)
    return any(op.code is ops.CALL and op.args[0] is callee for block in blocks for op in block.ops)


def _copy_of(function: Function) -> Function:
    copy = Function(function.name, [Param(each.type) for each in function.params], function.result)
    copy.pos, copy.source_name, copy.entered = function.pos, function.source_name, function.entered
    builder = Builder(copy)
    builder.ret(builder.call(function, copy.params, function.result))
    call = copy.blocks[0].ops[0]
    splice_calls(copy, {call: function}, {call: function.entered})
    return copy
