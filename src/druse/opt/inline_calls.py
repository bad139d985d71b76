"""Inlines for speed, callees first, within budgets for each caller, its frame and the module."""

from __future__ import annotations

from typing import Final

from druse.analysis.c_library import library_name
from druse.analysis.cold import cold_blocks
from druse.analysis.loops import Loops, may_loop, may_resume
from druse.analysis.recursion import recursive_functions
from druse.analysis.references import reachable_symbols, root_symbols
from druse.ir import ops
from druse.ir.nodes import Block, Const, Function, Module, Op, Symbol, Value
from druse.ir.ops import CALL
from druse.opt.addresses import slot_behind
from druse.opt.bodies import Body, byval_slot, calls_to, code_size
from druse.opt.inline import ALWAYS_INLINE_SIZE, MAX_NESTING
from druse.opt.prune import prune_blocks
from druse.opt.splice import splice_calls

# How much larger than its call a callee may be, as `code_size` counts.
TINY: Final = 4
SMALL: Final = 16
HINTED: Final = 60
ONLY_CALL: Final = 600
KNOWN_ARGUMENT: Final = 20  # more, for each constant or slot that the callee can make use of
MOST_KNOWN_ARGUMENTS: Final = 3
LOOP_FACTOR: Final = 3

# What callees that are not tiny may add: a base, and a multiple of the size at the start.
CALLER_GROWTH_BASE: Final = 800
CALLER_GROWTH_FACTOR: Final = 2
MOST_CALLER_GROWTH: Final = 4000
MODULE_GROWTH_BASE: Final = 2000
MODULE_GROWTH_FACTOR: Final = 1

# In bytes. The slots of inlined callees do not share room, as those of calls in a row do.
FRAME_GROWTH: Final = 4096
RECURSIVE_FRAME_GROWTH: Final = 128

MOST_LEVELS: Final = 12  # each level is copied and optimised again by the next
MOST_ROUNDS: Final = 4  # a function that is passed itself reveals a new call in each

_ALLOCATOR: Final = ("malloc", "calloc", "free")
_FOLD_ON_A_CONSTANT: Final = frozenset(
    {
        *(ops.EQ, ops.NE, ops.SLT, ops.SLE, ops.ULT, ops.ULE, ops.BRANCH, ops.SWITCH, ops.SELECT),
        *(ops.SDIV, ops.UDIV, ops.SREM, ops.UREM, ops.MUL, ops.SHL, ops.LSHR, ops.ASHR, ops.AND),
        *(ops.COPY, ops.FILL),
    }
)


class _Callee:
    """`decisive` has the parameters that it tests, calls or computes with at some expense."""

    __slots__ = ("allocates", "always", "decisive", "frame", "function", "hinted", "size")

    def __init__(self, function: Function, body: Body, operations: int) -> None:
        self.function = function
        self.always = "always_inline" in function.flags
        self.hinted = "inline_hint" in function.flags
        self.frame = body.frame
        # What makes no code still takes time to compile.
        self.size = max(sum(map(code_size, function.ops())), operations // 3)
        used: set[Value] = set()
        for op in function.ops():
            if op.code in _FOLD_ON_A_CONSTANT:
                used.update(op.args)
            elif op.code is CALL:
                used.add(op.args[0])
        self.allocates = any(library_name(each) in _ALLOCATOR for each in used)
        self.decisive = used.intersection(function.params)


class _Budget:
    __slots__ = ("frame", "rounds", "size")

    def __init__(self, size: int, frame: int) -> None:
        self.size = size
        self.frame = frame
        self.rounds = MOST_ROUNDS


class SpeedInliner:
    """Inlines only functions passed to `finish`, so callers should come after their callees.

    Unless `eager`, it takes only those that are tiny or `always_inline`.
    """

    def __init__(self, module: Module, eager: bool = True) -> None:
        self._eager = eager
        self._recursive = recursive_functions(module)
        self._room = MODULE_GROWTH_BASE
        self._callees: dict[Function, _Callee] = {}
        self._budgets: dict[Function, _Budget] = {}
        self._levels: dict[Function, int] = {}
        # The functions that each live function names, and how often each is named in all.
        self._named_by: dict[Function, list[Function]] = {}
        self._mentions: dict[Symbol, int] = {}
        live = reachable_symbols(root_symbols(module))
        for function in module.defined():
            if function in live:
                self._room += MODULE_GROWTH_FACTOR * function.size()
                self._count_mentions(function, _functions_named(function))
        for variable in module.globals.values():
            for _, item in variable.contents:
                if isinstance(item, Function):
                    self._mentions[item] = self._mentions.get(item, 0) + 1

    def finish(self, function: Function) -> None:
        """Says that `function` will not change again, in any way that matters to its callers."""
        if function in self._named_by:
            self._count_mentions(function, _functions_named(function))
        self._callees.pop(function, None)
        always = "always_inline" in function.flags
        operations = function.size()
        if operations > (ALWAYS_INLINE_SIZE if always else 3 * ONLY_CALL):
            return
        if self._levels.get(function, 0) >= (MAX_NESTING if always else MOST_LEVELS):
            return
        body = Body(function)
        if not body.is_movable or body.calls_itself:
            return
        # Assembly may define a label, unless its author expects it to be copied.
        if always or not (
            "cold" in function.flags or (body.has_asm and "inline_hint" not in function.flags)
        ):
            self._callees[function] = _Callee(function, body, operations)

    def inline_into(self, caller: Function) -> int:
        if "naked" in caller.flags or not self._sites(caller):
            return 0
        budget = self._budgets.get(caller) or self._new_budget(caller)
        if not budget.rounds:
            return 0
        changes = prune_blocks(caller)
        chosen = self._choose(caller, budget)
        if chosen:
            budget.rounds -= 1
            deepest = max([self._levels.get(each, 0) for each in chosen.values()])
            self._levels[caller] = max(self._levels.get(caller, 0), deepest + 1)
            splice_calls(caller, chosen)
            prune_blocks(caller)
            self._note_inlined(caller, list(chosen.values()))
        return changes + len(chosen)

    def _new_budget(self, caller: Function) -> _Budget:
        size = min(CALLER_GROWTH_BASE + CALLER_GROWTH_FACTOR * caller.size(), MOST_CALLER_GROWTH)
        frame = RECURSIVE_FRAME_GROWTH if caller in self._recursive else FRAME_GROWTH
        budget = self._budgets[caller] = _Budget(size, frame)
        return budget

    def _sites(self, caller: Function) -> list[tuple[Block, Op, _Callee]]:
        return [
            (block, call, callee)
            for block, call, callee in calls_to(self._callees, caller)
            if callee.function is not caller and _can_replace(call, callee.function)
        ]

    def _choose(self, caller: Function, budget: _Budget) -> dict[Op, Function]:
        """Spends the budget on the deepest loops first, and there on the smallest callees."""
        sites = self._sites(caller)
        if self._eager and may_loop(caller):
            loops = Loops(caller)
            depths = {block: loops.depth_of(block) for block, _, _ in sites}
        else:
            depths = {block: 0 for block, _, _ in sites}
        sites.sort(key=lambda site: (-depths[site[0]], site[2].size))
        is_eager = self._eager and "cold" not in caller.flags and not may_resume(caller)
        cold = cold_blocks(caller) if is_eager else set()
        chosen: dict[Op, Function] = {}
        for block, call, callee in sites:
            if not callee.always:
                if callee.frame > budget.frame:
                    continue
                growth = callee.size - code_size(call)
                if growth > TINY:
                    if not is_eager or block in cold or growth > budget.size:
                        continue
                    if growth > ONLY_CALL or not self._is_called_once(callee.function):
                        if growth > min(self._room, _allowance(call, callee, depths[block] > 0)):
                            continue
                        self._room -= growth
                    budget.size -= growth
                budget.frame -= callee.frame
            chosen[call] = callee.function
        return chosen

    def _is_called_once(self, function: Function) -> bool:
        return not function.is_entry and self._mentions.get(function) == 1

    def _note_inlined(self, caller: Function, callees: list[Function]) -> None:
        if caller in self._named_by:
            self._count_mentions(caller, _functions_named(caller))
        for callee in callees:
            if not callee.is_entry and not self._mentions.get(callee):
                self._count_mentions(callee, [])

    def _count_mentions(self, function: Function, named: list[Function]) -> None:
        mentions = self._mentions
        for each in self._named_by.get(function, []):
            mentions[each] -= 1
        for each in named:
            mentions[each] = mentions.get(each, 0) + 1
        self._named_by[function] = named


def _functions_named(function: Function) -> list[Function]:
    return [arg for op in function.ops() for arg in op.args if isinstance(arg, Function)]


def _can_replace(call: Op, callee: Function) -> bool:
    attr = call.attr
    if attr.no_inline or attr.tail:
        return False
    return all(
        byval_slot(passing) == byval_slot(param.passing)
        for passing, param in zip(attr.passing, callee.params, strict=False)
    )


def _allowance(call: Op, callee: _Callee, is_in_loop: bool) -> int:
    known = int(callee.allocates)  # it may bring a `malloc` and its `free` together
    for param, arg in zip(callee.function.params, call.args[1:], strict=False):
        if isinstance(arg, Const | Function):
            known += param in callee.decisive
        elif slot_behind(arg) is not None:
            known += 1
    allowance = HINTED if callee.hinted else SMALL
    if is_in_loop:
        allowance *= LOOP_FACTOR
    return allowance + KNOWN_ARGUMENT * min(known, MOST_KNOWN_ARGUMENTS)
