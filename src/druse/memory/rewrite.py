"""Carries out the plan for one function: stack objects, regions, and regions passed to calls."""

from __future__ import annotations

from typing import Final

from druse.ir import ops
from druse.ir.attributes import Region
from druse.ir.nodes import Function, Op, Param, Value
from druse.ir.types import PTR, VOID
from druse.memory.placement import RECURSIVE_FRAME_BUDGET, Home, LocalRegion, Placement, Stack
from druse.memory.region_flow import RegionFlow
from druse.opt.edges import first_free_place

INLINE_REGION_BYTES: Final = 1024


def parameter_count(regions: RegionFlow, function: Function) -> int:
    return max(regions.parameter.get(function, {}).values(), default=-1) + 1


def _add_guards(placement: Placement) -> int:
    guarded = placement.flow.guarded()
    for block in placement.flow.function.blocks if guarded else ():
        original, block.ops = block.ops, []
        for op in original:
            if op in guarded:
                block.ops.append(Op(ops.REGION_ABANDON, VOID, [], None, op.pos))
            block.ops.append(op)
    return len(guarded)


class Rewriter:
    def __init__(self, placements: dict[Function, Placement], regions: RegionFlow) -> None:
        self._placements = placements
        self._regions = regions
        self._handles: dict[LocalRegion | int | None, Value] = {}
        self._speculates = any(
            isinstance(home, LocalRegion) and home.speculative
            for placement in placements.values()
            for home in placement.homes.values()
        )

    def rewrite(self, function: Function) -> int:
        """Changes `function`'s parameters too, so all functions must be rewritten or none."""
        placement = self._placements[function]
        params = [Param(PTR, "region") for _ in range(parameter_count(self._regions, function))]
        function.params += params
        self._handles = dict(enumerate(params))
        changes = self._rewrite_sites(placement) + self._rewrite_calls(placement)
        self._open_regions(placement)
        return changes + (_add_guards(placement) if self._speculates else 0)

    def _handle(self, placement: Placement, home: Home | None) -> Value:
        function = placement.flow.function
        region: LocalRegion | int | None = None
        if home is not None:
            region = self._regions.region_for(function, home)
        if region not in self._handles:
            if region is None:
                self._handles[region] = Op(ops.REGION_NONE, PTR, [], None, function.pos)
            else:
                assert isinstance(region, LocalRegion)
                room = placement.room.get(region, INLINE_REGION_BYTES)
                if placement.is_recursive or region.speculative:
                    room = 0
                is_lasting = region == LocalRegion(None) and "program" in function.flags
                attr = Region(room, is_lasting, region.speculative)
                self._handles[region] = Op(ops.REGION_OPEN, PTR, [], attr, function.pos)
        return self._handles[region]

    def _rewrite_sites(self, placement: Placement) -> int:
        changes = 0
        for op, node in placement.flow.sites.items():
            if op.code is ops.SLOT:
                continue
            home = placement.homes[node]
            if isinstance(home, Stack):
                op.code = ops.STACK_ALLOC
            elif self._regions.region_for(placement.flow.function, home) is not None:
                op.code = ops.ARENA_ALLOC if op.code is ops.ALLOC else ops.ARENA_REALLOC
                op.args = [self._handle(placement, home), *op.args]
            else:
                continue
            changes += 1
        return changes

    def _rewrite_calls(self, placement: Placement) -> int:
        changes = 0
        for op in placement.flow.function.ops():
            if op.code is not ops.CALL or not isinstance(callee := op.args[0], Function):
                continue
            homes: list[Home | None] = [None] * parameter_count(self._regions, callee)
            for output, index in self._regions.parameter.get(callee, {}).items():
                node = placement.flow.made.get((op, callee, output))
                if node is not None:
                    homes[index] = placement.homes[node]
            if homes:
                op.args = op.args + [self._handle(placement, home) for home in homes]
                if op.attr.passing:
                    op.attr = op.attr._replace(passing=op.attr.passing + ("",) * len(homes))
                changes += 1
            if placement.is_recursive and self._has_large_frame(callee):
                op.attr = op.attr._replace(no_inline=True)
        return changes

    def _has_large_frame(self, function: Function) -> bool:
        placement = self._placements.get(function)
        return placement is not None and placement.frame_bytes > RECURSIVE_FRAME_BUDGET

    def _open_regions(self, placement: Placement) -> None:
        function = placement.flow.function
        function.blocks[0].ops[:0] = [op for op in self._handles.values() if isinstance(op, Op)]
        own = {key: op for key, op in self._handles.items() if isinstance(key, LocalRegion)}
        for (loop, _), handle in own.items():
            if loop is not None:
                header, start = loop.header.ops, first_free_place(loop.header)
                header.insert(start, Op(ops.REGION_RESET, VOID, [handle], None, header[start].pos))
        for block in function.blocks:
            last = block.ops[-1]
            if last.code is ops.RET:
                block.ops[-1:-1] = [
                    Op(ops.REGION_CLOSE, VOID, [handle], None, last.pos) for handle in own.values()
                ]
