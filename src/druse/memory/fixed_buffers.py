"""Inlines the allocation of a buffer where its size is given, so that it can be on the stack.

`Bytes.new(64)` allocates inside a library routine, where the size is only a parameter.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Final

from druse.analysis.call_graph import CallGraph, reachable
from druse.analysis.cold import cold_blocks
from druse.ir import ops
from druse.ir.nodes import Const, Function, Module, Op, Value
from druse.opt.dead_code import remove_dead_code
from druse.opt.inline import can_copy, is_barred
from druse.opt.prune import prune_blocks
from druse.opt.simplify import simplify
from druse.opt.splice import splice_calls

LARGEST_CALLEE: Final = 120  # operations
LARGEST_COUNT: Final = 4096
MOST_LEVELS: Final = 4
MOST_CALLS: Final = 32  # in one function, at each level


def fix_buffers(module: Module, borrowers: Collection[Function]) -> int:
    """Changes only the functions that lead to a call of one of `borrowers`."""
    callers: dict[Function, list[Function]] = {}
    for function, callees in CallGraph(module).callees.items():
        for callee in callees:
            callers.setdefault(callee, []).append(function)
    lenders = reachable(borrowers, lambda each: callers.get(each, ()))
    sizes = _Sizes(lenders)
    changes = 0
    for function in module.defined():
        for _ in range(MOST_LEVELS if function in lenders and "naked" not in function.flags else 0):
            chosen = sizes.fixed_calls(function)
            if not chosen:
                break
            splice_calls(function, chosen)
            simplify(function)
            remove_dead_code(function)
            changes += len(chosen)
    return changes


class _Sizes:
    def __init__(self, changing: Collection[Function]) -> None:
        self._places: dict[Function, list[int]] = {each: [] for each in changing}

    def fixed_calls(self, function: Function) -> dict[Op, Function]:
        prune_blocks(function)
        cold = cold_blocks(function)
        calls = [
            (op, callee)
            for block in function.blocks
            if block not in cold
            for op in block.ops
            if op.code is ops.CALL and isinstance(callee := op.args[0], Function)
            if (sizes := self._sizes_in(op, 0)) and all(map(_is_small_constant, sizes))
        ]
        return dict(calls[:MOST_CALLS])

    def _sizes_in(self, op: Op, depth: int) -> list[Value]:
        """The operands that decide how large a buffer `op` makes."""
        if op.code is ops.ALLOC:
            return op.args
        callee = op.args[0] if op.code is ops.CALL else None
        if not isinstance(callee, Function) or is_barred(op) or depth >= MOST_LEVELS:
            return []
        if callee not in self._places:
            self._places[callee] = []  # the answer for a recursive call
            if callee.blocks and callee.size() <= LARGEST_CALLEE and can_copy(callee):
                sizes = [size for each in callee.ops() for size in self._sizes_in(each, depth + 1)]
                sources = reachable(sizes, _computed_from)
                params = enumerate(callee.params, 1)
                self._places[callee] = [place for place, each in params if each in sources]
        return [op.args[place] for place in self._places[callee]]


def _computed_from(value: Value) -> list[Value]:
    if not isinstance(value, Op) or value.code.effects & ops.READS:
        return []
    return [each for each in value.args if each.type.is_int]


def _is_small_constant(value: Value) -> bool:
    return isinstance(value, Const) and 0 < value.value <= LARGEST_COUNT
