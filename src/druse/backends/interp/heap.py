"""Objects made at run time, each in a cell with unusable bytes on both sides.

A freed cell waits behind many others before it is used again, so that a stale pointer finds it
dead. What is known of a cell is kept apart from it, where no C library can overwrite it.
"""

from __future__ import annotations

from collections import deque
from typing import Final

from druse.backends.interp.space import BYTES, GIB, LARGE, Extent, Space, shadow_of
from druse.backends.interp.traps import Kind, Trap
from druse.ir.nodes import Position
from druse.target.images import aligned

# Bits of a cell's state.
LIVE: Final = 1
SCANNED: Final = 2  # by the collector
MALLOC: Final = 4
COLLECTED: Final = 8
ARENA: Final = 16
STACK: Final = 32
MARKED: Final = 64

CHUNK_SHIFT: Final = 20
LARGEST_OBJECT: Final = 8 * GIB

_NAMES: Final = {
    MALLOC: "a block from malloc",
    COLLECTED: "an object of the collector's",
    ARENA: "an object in an arena",
    STACK: "a block on the stack",
}
_CHUNK: Final = 1 << CHUNK_SHIFT
_QUARANTINE_BYTES: Final = 4 << 20  # for each size of cell
_FEWEST_WAITING: Final = 4
_WIDEST_MARGIN: Final = 1 << 16
_LARGEST_REMEMBERED: Final = 4096
# A program's first blocks from malloc lie so far apart that even a bad index misses them all.
_ROOMY_BLOCKS: Final = 1000
_ROOMY_LEAD: Final = 1 << 16


class Chunk:
    """Cells of one size. `first` is the address of the first cell's object."""

    __slots__ = ("cell", "first", "freed", "made", "pool", "room", "sizes", "states")

    def __init__(self, pool: Pool, start: int) -> None:
        self.pool = pool
        self.cell = pool.cell
        self.first = start + pool.lead
        self.room = max(_CHUNK // pool.cell, 1)
        self.states = bytearray()
        self.sizes: list[int] = []
        self.made: list[Position] = []
        self.freed: list[Position | None] = []


class Pool:
    __slots__ = ("cell", "lead", "newest", "quarantine", "waiting")

    def __init__(self, cell: int, lead: int) -> None:
        self.cell = cell
        self.lead = lead
        self.newest: Chunk | None = None
        self.waiting: deque[int] = deque()
        self.quarantine = max(_QUARANTINE_BYTES // cell, _FEWEST_WAITING if cell < GIB else 0)
        if lead == _ROOMY_LEAD and cell < _CHUNK:
            self.quarantine = _ROOMY_BLOCKS


class Heap:
    def __init__(self, space: Space) -> None:
        self.chunks: dict[int, Chunk] = {}  # by address, shifted; a large one has several keys
        self.all_chunks: list[Chunk] = []
        self._space = space
        self._shadow = space.shadow
        self._top = space.heap
        self._pools: dict[tuple[int, int], Pool] = {}
        self._roomy_left = _ROOMY_BLOCKS
        self._usual: dict[int, tuple[Pool, bytes]] = {}

    def allocate(self, size: int, state: int, made: Position, align: int = 16) -> int:
        """Zeroed memory."""
        key = size << 6 | state & (MALLOC | STACK) if align <= 16 else -1
        pool, shadow = self._usual.get(key) or self._choose(key, size, state, align)
        if len(pool.waiting) > pool.quarantine:
            address = pool.waiting.popleft()
            chunk = self.chunks[address >> CHUNK_SHIFT]
            index = (address - chunk.first) // pool.cell
            chunk.states[index] = state | LIVE
            chunk.sizes[index] = size
            chunk.made[index] = made
            if pool.cell < _CHUNK:
                BYTES[address : address + size] = bytes(size)
        else:
            newest = pool.newest
            chunk = newest if newest and len(newest.sizes) < newest.room else self._grow(pool)
            address = chunk.first + len(chunk.sizes) * pool.cell
            chunk.states.append(state | LIVE)
            chunk.sizes.append(size)
            chunk.made.append(made)
            chunk.freed.append(None)
        self._shadow[address : address + len(shadow)] = shadow
        return address

    def release(self, address: int, freed: Position | None) -> None:
        """Frees the live object that starts there."""
        chunk = self.chunks[address >> CHUNK_SHIFT]
        index = (address - chunk.first) // chunk.cell
        chunk.states[index] &= ~LIVE
        chunk.freed[index] = freed
        if chunk.cell < _CHUNK:
            size = chunk.sizes[index]
            self._shadow[address : address + size] = bytes(size)
        else:
            self._space.discard(address - chunk.pool.lead, chunk.cell)
        chunk.pool.waiting.append(address)

    def cell_at(self, address: int) -> tuple[Chunk, int] | None:
        """The cell, live or not, whose object starts at this address or last before it."""
        chunk = self.chunks.get(address >> CHUNK_SHIFT)
        if chunk is None:
            return None
        index = (address - chunk.first) // chunk.cell
        return (chunk, index) if 0 <= index < len(chunk.sizes) else None

    def object_at(self, address: int) -> tuple[int, int]:
        """The state and size of the object that starts there, or zeros."""
        chunk = self.chunks.get(address >> CHUNK_SHIFT)
        if chunk is not None:
            index, offset = divmod(address - chunk.first, chunk.cell)
            if not offset and 0 <= index < len(chunk.sizes):
                return chunk.states[index], chunk.sizes[index]
        return 0, 0

    def near(self, address: int) -> list[Extent]:
        found = []
        for key in (address >> CHUNK_SHIFT, (address >> CHUNK_SHIFT) - 1):
            if chunk := self.chunks.get(key):
                last = len(chunk.sizes) - 1
                index = min(max((address - chunk.first) // chunk.cell, 0), last)
                found += [self._extent(chunk, each) for each in (index, min(index + 1, last))]
        return found

    def _extent(self, chunk: Chunk, index: int) -> Extent:
        state = chunk.states[index]
        what = _NAMES[state & (MALLOC | COLLECTED | ARENA | STACK)]
        start, alive = chunk.first + index * chunk.cell, bool(state & LIVE)
        return Extent(start, chunk.sizes[index], what, chunk.made[index], alive, chunk.freed[index])

    def _choose(self, key: int, size: int, state: int, align: int) -> tuple[Pool, bytes]:
        if size > LARGEST_OBJECT:
            raise Trap(Kind.OUT_OF_MEMORY, f"cannot allocate {size} bytes")
        # C's indexes go wrong more often, and by more, than those of a checked language.
        in_c = state & (MALLOC | STACK)
        lead = max(align, 64 if in_c else 16)
        if state & MALLOC and self._roomy_left:
            self._roomy_left -= 1
            lead, key = max(align, _ROOMY_LEAD), -1
        needed = lead + size + (min(max(size, 64), _WIDEST_MARGIN) if in_c else 0)
        cell = aligned(needed, max(align, 16, 1 << needed.bit_length() >> 3))
        if cell >= _CHUNK:
            cell = aligned(cell, _CHUNK)
        pool = self._pools.get((cell, lead))
        if pool is None:
            pool = self._pools[cell, lead] = Pool(cell, lead)
        choice = pool, shadow_of(size) if size <= LARGE else b""
        if key >= 0 and size <= _LARGEST_REMEMBERED:
            self._usual[key] = choice
        return choice

    def _grow(self, pool: Pool) -> Chunk:
        start = aligned(self._top, pool.lead)
        end = start + max(pool.cell, _CHUNK)
        if end > self._space.constants:
            raise Trap(Kind.OUT_OF_MEMORY, "the interpreter's heap is full")
        self._top = end
        chunk = pool.newest = Chunk(pool, start)
        self.all_chunks.append(chunk)
        self.chunks.update(dict.fromkeys(range(start >> CHUNK_SHIFT, end >> CHUNK_SHIFT), chunk))
        return chunk
