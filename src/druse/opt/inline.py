"""Chooses which calls to inline.

`inline_calls.py` and LLVM inline for speed later. The aim here is to help escape analysis: to
dissolve wrappers, to make an allocation local to the function that uses it, and to free slots
whose address is passed.
"""

from __future__ import annotations

from typing import Final

from druse.analysis.cold import cold_blocks
from druse.ir import ops
from druse.ir.nodes import Block, Const, Function, Op
from druse.ir.ops import CALL
from druse.opt.addresses import slot_behind
from druse.opt.bodies import Body, calls_to
from druse.opt.prune import prune_blocks
from druse.opt.splice import splice_calls

# The largest callee, in operations, for each reason to inline.
TINY_SIZE: Final = 12
SLOT_ARGUMENT_SIZE: Final = 30
CONSTANT_ARGUMENT_SIZE: Final = 40
ALLOCATING_SIZE: Final = 70
ALWAYS_INLINE_SIZE: Final = 5000  # nested requests could otherwise grow exponentially

# What callees that are not tiny may add to a caller: a base, and a multiple of its own size.
GROWTH_BASE: Final = 500
GROWTH_FACTOR: Final = 2

TABLE_ROWS: Final = 64
MAX_CALLEE_FRAME: Final = 64  # bytes of slots; a recursive caller pays them at every level
MAX_NESTING: Final = 64  # bounds the chains of positions, which every copy repeats

_BARRING_FLAGS: Final = frozenset({"cold", "opaque", "variadic"})


class _Candidate:
    """A finished function that may be inlined."""

    __slots__ = ("allocates", "always", "calls", "function", "size")

    def __init__(self, function: Function, size: int) -> None:
        self.function = function
        self.size = size
        self.always = "always_inline" in function.flags
        self.calls = any(op.code is CALL for block in function.blocks for op in block.ops)
        self.allocates = TINY_SIZE < size <= ALLOCATING_SIZE and _allocates_object(function)


class Inliner:
    """Inlines only functions passed to `finish`, so callers should come after their callees.

    Into the functions in `cold` it inlines no more than it would into a cold block. With `folds`
    it also inlines for a constant argument, so that a profile counts no branch which that decides.
    """

    def __init__(self, cold: set[Function], folds: bool = False) -> None:
        self.folds = folds
        self.cold = cold
        self.candidates: dict[Function, _Candidate] = {}
        self.budgets: dict[Function, int] = {}
        self.nesting: dict[Function, int] = {}

    def finish(self, function: Function) -> None:
        """Says that `function` will not change again."""
        size = function.size()
        limit = ALWAYS_INLINE_SIZE if "always_inline" in function.flags else ALLOCATING_SIZE
        if size <= limit and self.nesting.get(function, 0) < MAX_NESTING and can_copy(function):
            self.candidates[function] = _Candidate(function, size)

    def inline_into(self, caller: Function) -> int:
        if "naked" in caller.flags or not calls_to(self.candidates, caller):
            return 0
        changes = prune_blocks(caller)
        if caller not in self.budgets:
            self.budgets[caller] = GROWTH_BASE + GROWTH_FACTOR * caller.size()
        cold: set[Block] | None = None
        chosen: dict[Op, Function] = {}
        sites = calls_to(self.candidates, caller)
        in_tables = _table_calls(sites)
        for block, call, callee in sites:
            if is_barred(call) or (call in in_tables and not callee.always):
                continue
            call_size = len(call.args) + len(call.type.fields)
            if not callee.always and callee.size > max(TINY_SIZE, call_size):
                if caller in self.cold or callee.size > self.budgets[caller]:
                    continue
                if not (_helps_analysis(call, callee) or (self.folds and _may_fold(call, callee))):
                    continue
                if cold is None:
                    cold = cold_blocks(caller)
                if block in cold:
                    continue
                self.budgets[caller] -= callee.size
            chosen[call] = callee.function
        if chosen:
            deepest = max(self.nesting.get(function, 0) for function in chosen.values())
            self.nesting[caller] = max(self.nesting.get(caller, 0), deepest + 1)
            splice_calls(caller, chosen)
        return changes + len(chosen)


def _table_calls(sites: list[tuple[Block, Op, _Candidate]]) -> set[Op]:
    """Calls of one function, many in a row. They fill a table, and are best left short."""
    if len(sites) < TABLE_ROWS:
        return set()
    rows: dict[tuple[Block, _Candidate], list[Op]] = {}
    for block, call, callee in sites:
        if callee.size > len(call.args) and callee.calls and not callee.allocates:
            rows.setdefault((block, callee), []).append(call)
    return {call for calls in rows.values() if len(calls) >= TABLE_ROWS for call in calls}


def _helps_analysis(call: Op, callee: _Candidate) -> bool:
    if callee.allocates:
        return True
    return callee.size <= SLOT_ARGUMENT_SIZE and any(slot_behind(arg) for arg in call.args[1:])


def _may_fold(call: Op, callee: _Candidate) -> bool:
    is_small = callee.size <= CONSTANT_ARGUMENT_SIZE
    return is_small and any(isinstance(arg, Const) and arg.type.is_int for arg in call.args[1:])


def is_barred(call: Op) -> bool:
    return call.attr.no_inline or call.attr.tail or any(map(_is_in_memory, call.attr.passing))


def _is_in_memory(passing: str) -> bool:
    return passing.startswith(("byval", "sret"))


def can_copy(function: Function, may_recurse: bool = False) -> bool:
    if not _BARRING_FLAGS.isdisjoint(function.flags):
        return False
    if any(_is_in_memory(param.passing) for param in function.params):
        return False
    body = Body(function)
    if not body.is_movable or body.has_asm or (body.calls_itself and not may_recurse):
        return False
    return body.frame <= MAX_CALLEE_FRAME or "always_inline" in function.flags


def _allocates_object(function: Function) -> bool:
    """Whether it allocates an object of known size, other than on an error path."""
    allocating = [
        block
        for block in function.blocks
        for op in block.ops
        if op.code is ops.ALLOC and op.attr.type_id >= 0 and isinstance(op.args[0], Const)
    ]
    return bool(allocating) and not cold_blocks(function).issuperset(allocating)
