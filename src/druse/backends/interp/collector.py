"""A conservative mark-and-sweep collector, which stands in for libgc.

libgc could not see the program's variables, which are those of Python's frames.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from types import FrameType
from typing import Final, NamedTuple

from druse.backends.interp.heap import ARENA, CHUNK_SHIFT, COLLECTED, LIVE, MARKED, SCANNED, STACK
from druse.backends.interp.linker import Linker
from druse.backends.interp.replacements import signature
from druse.backends.interp.space import WORDS
from druse.backends.interp.traps import Kind, Trap, current_position, listing_of
from druse.ir.nodes import Position

_FEWEST_BYTES_BETWEEN: Final = 16 << 20
_OVERHEAD: Final = 64  # of a cell and its records
# A program that drops open files needs its finalizers before it runs out of descriptors.
_BYTES_PER_FINALIZER: Final = _FEWEST_BYTES_BETWEEN // 256
_UNMARKED: Final = bytes(state & ~MARKED for state in range(256))
_FINALIZER: Final = signature("ptr ptr -> void")
_COLLECTABLE: Final = LIVE | COLLECTED


def _flags(test: Callable[[int], bool]) -> bytes:
    return bytes(map(test, range(256)))


_IS_ROOT: Final = _flags(
    lambda state: bool(state & LIVE and (state & STACK or (state & ARENA and state & SCANNED)))
)
_IS_GARBAGE: Final = _flags(lambda state: state & (_COLLECTABLE | MARKED) == _COLLECTABLE)


class Finalizer(NamedTuple):
    function: int
    data: int
    ignores_self: bool


class Collector:
    def __init__(self, linker: Linker) -> None:
        self.disabled = 0
        self.collections = 0
        self.total_bytes = 0
        self.live_bytes = 0  # at the last collection
        self.bytes_before = 0  # the total at the last collection
        self.most_bytes = 0  # in use before any collection
        self.kept: list[int] = []
        self.roots: list[tuple[int, int]] = []  # starts and ends
        self.finalizers: dict[int, Finalizer] = {}
        self.links: dict[int, int] = {}  # each word that is cleared when its object dies
        self._linker = linker
        self._memory = linker.memory
        self._heap = linker.memory.heap
        self._credit = _FEWEST_BYTES_BETWEEN
        self._ready: list[tuple[int, Finalizer]] = []
        self._is_finalizing = False

    def allocate(self, size: int, made: Position, scanned: int) -> int:
        if self._credit < 0:
            self.collect()
        self._credit -= size + _OVERHEAD
        self.total_bytes += size
        return self._heap.allocate(size, COLLECTED | scanned, made)

    def adopt(self, address: int) -> None:
        """Takes over an arena's object."""
        if cell := self._heap.cell_at(address):
            cell[0].states[cell[1]] ^= ARENA | COLLECTED

    def free(self, address: int) -> None:
        state, _ = self._heap.object_at(address)
        if state & COLLECTED:
            if not state & LIVE:
                raise Trap(Kind.DOUBLE_FREE, *self._memory.describe(address))
            self.finalizers.pop(address, None)
            self._heap.release(address, current_position())

    def base(self, address: int) -> int:
        """The start of the collector's object that holds this address, or 0."""
        cell = self._heap.cell_at(address)
        if cell is None or cell[0].states[cell[1]] & _COLLECTABLE != _COLLECTABLE:
            return 0
        return cell[0].first + cell[1] * cell[0].cell

    def watch(self, address: int, finalizer: Finalizer) -> None:
        self.finalizers[address] = finalizer
        self._credit -= _BYTES_PER_FINALIZER

    def collect(self) -> None:
        if self.disabled:
            self._credit = _FEWEST_BYTES_BETWEEN
            return
        self.most_bytes = max(
            self.most_bytes, self.live_bytes + self.total_bytes - self.bytes_before
        )
        self.live_bytes = 0
        work = self._mark(self._root_words())
        for link, target in list(self.links.items()):
            if not self._is_marked(target):
                WORDS[link >> 3] = 0
                del self.links[link]
        work += self._find_ready()
        self.links = {link: to for link, to in self.links.items() if not self._is_garbage(link)}
        self._sweep()
        self.collections += 1
        self.bytes_before = self.total_bytes
        self._credit = max(_FEWEST_BYTES_BETWEEN, 2 * (self.live_bytes + work * _OVERHEAD))
        self.run_finalizers()

    def run_finalizers(self) -> int:
        count = 0
        if not self._is_finalizing:
            self._is_finalizing = True
            try:
                while self._ready:
                    address, finalizer = self._ready.pop()
                    self._linker.call(finalizer.function, _FINALIZER, address, finalizer.data)
                    count += 1
            finally:
                self._is_finalizing = False
        return count

    def _root_words(self) -> list[int]:
        words = self.kept + [each.data for each in self.finalizers.values()]
        for address, finalizer in self._ready:
            words += (address, finalizer.data)
        for frame in sys._current_frames().values():
            _add_variables(frame, words)
        for extent in self._memory.statics.variables.extents:
            words += _words(extent.start, extent.size)
        for start, end in self.roots + self._linker.native.roots():
            words += _words(start, end - start)
        for chunk in self._heap.all_chunks:
            for index in _indexes(chunk.states.translate(_IS_ROOT)):
                words += _words(chunk.first + index * chunk.cell, chunk.sizes[index])
        return words

    def _mark(self, pending: list[int]) -> int:
        """Gives the number of objects that it marked."""
        chunks, count, size_marked = self._heap.chunks, 0, 0
        while pending:
            word = pending.pop()
            chunk = chunks.get(word >> CHUNK_SHIFT)
            if chunk is None:
                continue
            index = (word - chunk.first) // chunk.cell
            states = chunk.states
            if 0 <= index < len(states) and _IS_GARBAGE[states[index]]:
                states[index] |= MARKED
                size = chunk.sizes[index]
                count += 1
                size_marked += size
                if states[index] & SCANNED:
                    start = (chunk.first + index * chunk.cell) >> 3
                    pending += WORDS[start : start + (size >> 3)].tolist()
        self.live_bytes += size_marked
        return count

    def _is_garbage(self, address: int) -> bool:
        cell = self._heap.cell_at(address)
        return cell is not None and bool(_IS_GARBAGE[cell[0].states[cell[1]]])

    def _is_marked(self, address: int) -> bool:
        return bool(self.base(address)) and not self._is_garbage(address)

    def _find_ready(self) -> int:
        """As in libgc, what a dead object with a finalizer reaches waits for a later collection."""
        work = 0
        dead = [address for address in self.finalizers if self._is_garbage(address)]
        for address in dead:
            state, size = self._heap.object_at(address)
            if state & SCANNED and not state & MARKED:
                words = _words(address, size)
                if self.finalizers[address].ignores_self:
                    words = [word for word in words if not address <= word <= address + size]
                work += self._mark(words)
        ready = [address for address in dead if self._is_garbage(address)]
        self._ready += [(address, self.finalizers.pop(address)) for address in ready]
        return work + self._mark(ready)

    def _sweep(self) -> None:
        release, here = self._heap.release, current_position()
        for chunk in self._heap.all_chunks:
            for index in _indexes(chunk.states.translate(_IS_GARBAGE)):
                release(chunk.first + index * chunk.cell, here)
            chunk.states[:] = chunk.states.translate(_UNMARKED)


def _indexes(flags: bytearray) -> Iterable[int]:
    index = flags.find(1)
    while index >= 0:
        yield index
        index = flags.find(1, index + 1)


def _words(start: int, size: int) -> list[int]:
    words: list[int] = WORDS[(start + 7) >> 3 : (start + size) >> 3].tolist()
    return words


def _add_variables(frame: FrameType | None, words: list[int]) -> None:
    """Those of the interpreter's own frames too, which may hold the only copy of an argument."""
    while frame is not None:
        listing = listing_of(frame)
        if listing or frame.f_globals.get("__package__") == __package__:
            variables = frame.f_locals
            for value in variables.values():
                if type(value) is int:
                    words.append(value)
                    if value >> 64:  # an i128 or a vector
                        words += (value >> 64, value & (1 << 64) - 1)
                elif type(value) is tuple:
                    words += [part for part in value if type(part) is int]
            if listing and "fp" in variables:
                words += _words(variables["fp"], listing.frame_bytes)
        frame = frame.f_back
