"""Gives a slot to each small `malloc` or `calloc` that is freed, and not kept, by its function."""

from __future__ import annotations

from typing import Final, NamedTuple

from druse.analysis.c_library import library_name
from druse.analysis.loops import Loops, may_loop, may_resume
from druse.analysis.recursion import recursive_functions
from druse.ir import ops
from druse.ir.attributes import Slot, Transfer
from druse.ir.nodes import Block, Const, Function, Module, Op, Position, Value, const
from druse.ir.types import I8, I64, PTR, VOID
from druse.opt.edges import jump_to
from druse.opt.pointer_groups import Group, PointerGroups
from druse.opt.prune import prune_blocks

# In bytes: one object, and all those of a function.
LARGEST_OBJECT: Final = 4096
FRAME_GROWTH: Final = 8192
RECURSIVE_FRAME_GROWTH: Final = 256

MALLOC_ALIGNMENT: Final = 16
MOST_JOINS: Final = 64  # each is checked against each site of its group

_FACTORS: Final = {"malloc": 1, "calloc": 2}


class PromotedSite(NamedTuple):
    pos: Position
    allocator: str
    size: int
    freed_at: list[Position]
    lent_to: list[tuple[str, Position]]  # the functions that are given it, and keep nothing


class HeapToStack:
    """Learns from each function that it is shown, so callers should come after their callees.

    `borrowed` says the same of declared functions' parameters, as `PointerGroups` takes it.
    """

    def __init__(self, module: Module, borrowed: dict[Value, bool] | None = None) -> None:
        self.sites: list[PromotedSite] = []
        external = {each.name for each in module.functions.values() if not each.blocks}
        self._has_work = "free" in external and not external.isdisjoint(_FACTORS)
        self._recursive = recursive_functions(module) if self._has_work else set()
        self._borrowed = dict(borrowed or {})
        self._spent: dict[Function, int] = {}

    def promote(self, function: Function) -> int:
        if not self._has_work or "naked" in function.flags:
            return 0
        homes = {op: block for block in function.blocks for op in block.ops if _known_size(op)}
        params: list[Value] = [each for each in function.params if each.type is PTR]
        if "weak" in function.flags:
            params = []
        if not homes and all(self._borrowed.get(each) is False for each in params):
            return 0
        groups = self._learn(function, params)
        if not homes or may_resume(function):
            return 0

        loops = Loops(function) if may_loop(function) else None
        chosen: set[Op] = set()
        freeing: set[Op] = set()
        for group in dict.fromkeys([groups.of(site) for site in homes]):
            if group.is_kept or group.is_returned or len(group.joins) > MOST_JOINS:
                continue
            for sites, frees in _units(group, groups, homes):
                if any(_outlives_its_trip(homes[each], group, loops) for each in sites):
                    continue
                if self._reserve(function, sum(map(_known_size, sites))):
                    chosen.update(sites)
                    freeing.update(frees)
                    self.sites += [_report(site, frees, group) for site in sites]
        if chosen:
            _rewrite(function, chosen, freeing)
        return len(chosen)

    def _learn(self, function: Function, params: list[Value]) -> PointerGroups:
        """A call of itself is first taken to borrow, and to return all it is given if it can."""
        borrowed = self._borrowed
        calls_itself = any(op.code is ops.CALL and op.args[0] is function for op in function.ops())
        borrowed.update(dict.fromkeys(params, function.result is PTR))
        while True:
            groups = PointerGroups(function, borrowed)
            lost = [
                param
                for param in params
                if (group := groups.of(param)).is_kept
                or group.frees
                or (group.is_returned and function.result is not PTR)
            ]
            if not (lost and calls_itself):
                break
            # One more try for the others, so that the time stays linear.
            is_retry = any(param not in borrowed for param in function.params if param.type is PTR)
            for param in params if is_retry else lost:
                del borrowed[param]
            params = [param for param in params if param in borrowed]
        for param in params:
            borrowed[param] = groups.of(param).is_returned
        for param in lost:
            del borrowed[param]
        return groups

    def _reserve(self, function: Function, size: int) -> bool:
        spent = self._spent.get(function, 0) + -(-size // MALLOC_ALIGNMENT) * MALLOC_ALIGNMENT
        if spent > (RECURSIVE_FRAME_GROWTH if function in self._recursive else FRAME_GROWTH):
            return False
        self._spent[function] = spent
        return True


def _known_size(op: Op) -> int:
    """Of what `op` allocates, if that is small enough. Otherwise 0."""
    if op.code is not ops.CALL or op.type is not PTR or op.attr.tail:
        return 0
    if _FACTORS.get(library_name(op.args[0])) != len(op.args) - 1:
        return 0
    size = 1
    for factor in op.args[1:]:
        if not isinstance(factor, Const) or not factor.type.is_int:
            return 0
        size *= factor.value
    return size if size <= LARGEST_OBJECT else 0


def _units(
    group: Group, groups: PointerGroups, homes: dict[Op, Block]
) -> list[tuple[list[Op], list[Op]]]:
    """Sites that can only move together, each time with the calls that free them and no other."""
    sites = [each for each in group.sources if isinstance(each, Op) and each in homes]
    if all(groups.is_source(call.args[1]) for call in group.frees):
        frees: dict[Value, list[Op]] = {}
        for call in group.frees:
            frees.setdefault(call.args[1], []).append(call)
        return [([site], frees[site]) for site in sites if site in frees]
    return [(sites, group.frees)] if len(sites) == len(group.sources) else []


def _outlives_its_trip(home: Block, group: Group, loops: Loops | None) -> bool:
    """Whether an object may still be in use when its site runs again, and reuses the slot."""
    if loops is None or not group.joins:
        return False
    if loops.irreducible:
        return True
    return any(
        (loop := loops.of.get(join)) is not None
        and loop.header is join
        and loops.contains(loop, home)
        for join in group.joins
    )


def _report(site: Op, frees: list[Op], group: Group) -> PromotedSite:
    lent_to = [
        (callee.name, call.pos)
        for call in group.lent_to
        if isinstance(callee := call.args[0], Function)
    ]
    allocator = library_name(site.args[0])
    return PromotedSite(site.pos, allocator, _known_size(site), [op.pos for op in frees], lent_to)


def _rewrite(function: Function, sites: set[Op], frees: set[Op]) -> None:
    edges_changed = False
    for block in function.blocks:
        if sites.isdisjoint(block.ops) and frees.isdisjoint(block.ops):
            continue
        kept: list[Op] = []
        for op in block.ops:
            if op in sites:
                size = _known_size(op)
                slot = op.replacement = Op(ops.SLOT, PTR, [], Slot(size, MALLOC_ALIGNMENT), op.pos)
                kept.append(slot)
                if library_name(op.args[0]) == "calloc":
                    operands = [slot, const(I8, 0), const(I64, size)]
                    kept.append(Op(ops.FILL, VOID, operands, Transfer(MALLOC_ALIGNMENT), op.pos))
            elif op not in frees:
                kept.append(op)
                continue
            if op.targets:
                kept.append(jump_to(op.targets[0], op))
                edges_changed = True
        block.ops = kept
    function.resolve()
    if edges_changed:
        prune_blocks(function, edges_changed=True)
