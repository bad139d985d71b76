"""Arenas. Each object has a cell of its own, so that its bounds and its death can be checked."""

from __future__ import annotations

from typing import Final

from druse.backends.interp.collector import Collector
from druse.backends.interp.heap import ARENA, COLLECTED, LIVE, SCANNED
from druse.backends.interp.memory import Memory
from druse.backends.interp.traps import Kind, Trap
from druse.ir.nodes import Position

NO_REGION: Final = 8  # the collector's handle

# Past this, the collector serves a region, as it does in compiled code.
_BUDGET: Final = 8 << 20
_OVERHEAD: Final = 32


class Region:
    __slots__ = ("objects", "room")

    def __init__(self) -> None:
        self.objects: list[int] = []
        self.room = _BUDGET


class Regions:
    """A handle is an address in the owner's frame."""

    def __init__(self, memory: Memory, collector: Collector) -> None:
        self.used: dict[int, Region] = {}
        self._speculative: dict[int, None] = {}
        self._memory = memory
        self._heap = memory.heap
        self._collector = collector

    def allocate(self, handle: int, size: int, made: Position, scanned: int) -> int:
        region = self.used.get(handle)
        if region is None and handle != NO_REGION:
            region = self.used[handle] = Region()
        if region is None or size > region.room:
            return self._collector.allocate(size, made, scanned)
        region.room -= size + _OVERHEAD
        address = self._heap.allocate(size, ARENA | scanned, made)
        region.objects.append(address)
        return address

    def resize(self, handle: int, block: int, size: int, made: Position) -> int:
        """The old block lives on, as it may in compiled code."""
        if not block:
            return self.allocate(handle, size, made, SCANNED)
        state, old_size = self._heap.object_at(block)
        if not state & LIVE:
            on_stack = self._memory.frames.live_size(block)
            if on_stack is None:
                where, history = self._memory.describe(block)
                kind = Kind.USE_AFTER_FREE if state else Kind.INVALID_FREE
                raise Trap(kind, f"realloc {where}", history)
            state, old_size = SCANNED, on_stack
        if state & COLLECTED:
            handle = NO_REGION
        moved = self.allocate(handle, size, made, state & SCANNED)
        self._memory.copy(moved, block, min(size, old_size))
        return moved

    def reset(self, handle: int, freed: Position | None) -> None:
        release = self._heap.release
        for address in self.used.pop(handle).objects:
            release(address, freed)

    def end(self, handle: int, freed: Position | None) -> None:
        """Its owner's call is over."""
        self._speculative.pop(handle, None)
        if handle in self.used:
            self.reset(handle, freed)

    def speculate(self, handle: int) -> None:
        self._speculative[handle] = None

    def abandon(self) -> None:
        for handle in self._speculative:
            region = self.used.setdefault(handle, Region())
            for address in region.objects:
                self._collector.adopt(address)
            region.objects, region.room = [], -1
