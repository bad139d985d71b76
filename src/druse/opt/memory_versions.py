"""What memory is known to hold, at one point of a walk of the dominator tree.

A write forgets the cells that it overlaps under its own root. For all else that it may change, it
only advances a version, so neither a write nor a question takes longer in a larger function.
"""

from __future__ import annotations

from typing import Final

from druse.ir.nodes import Value
from druse.opt.effects import Place
from druse.opt.scoped import UndoLog

MAX_CELL_BYTES: Final = 16
MAX_EXACT_WRITE: Final = 64  # a longer one spoils its whole object

# These have versions: all memory, all but private slots, and any distinct object but those.
_ALL: Final = 0
_SHARED: Final = 1
_SOME_OBJECT: Final = 2


class Cell:
    __slots__ = ("size", "time", "value")

    def __init__(self, value: Value, size: int, time: int) -> None:
        self.value = value
        self.size = size
        self.time = time


class MemoryVersions:
    def __init__(self, log: UndoLog) -> None:
        self._log = log
        self._clock = 0
        self._cells: dict[Value, dict[int, Cell]] = {}
        self._versions = {_ALL: 0, _SHARED: 0, _SOME_OBJECT: 0}
        # For each distinct object, and under None for unknown ones: the root and time of the last
        # write, and the time of the last one through another root.
        self._writes: dict[Value | None, tuple[Value | None, int, int]] = {}

    def note(self, place: Place, value: Value) -> None:
        cells = self._cells.setdefault(place.root, {})
        self._log.put(cells, place.offset, Cell(value, place.size, self._clock))

    def cell(self, place: Place, offset: int) -> Cell | None:
        """The one that begins at `offset` from the place's root, if it still holds."""
        cells = self._cells.get(place.root)
        cell = None if cells is None else cells.get(offset)
        return cell if cell is not None and cell.time >= self._version(place) else None

    def write(self, place: Place) -> None:
        self._clock += 1
        root = place.root if place.size <= MAX_EXACT_WRITE else None
        group = place.base if place.distinct else None
        last_root, last, earlier = self._writes.get(group, (None, 0, 0))
        self._log.put(
            self._writes, group, (root, self._clock, earlier if root is last_root else last)
        )
        if place.distinct and not place.private:
            self._log.put(self._versions, _SOME_OBJECT, self._clock)
        cells = None if root is None else self._cells.get(root)
        if cells:
            start, end = place.offset, place.offset + place.size
            near = (
                list(cells)
                if len(cells) < MAX_CELL_BYTES
                else list(range(start - MAX_CELL_BYTES + 1, end))
            )
            for offset in near:
                if offset < end and offset in cells and start < offset + cells[offset].size:
                    self._log.remove(cells, offset)

    def write_anywhere(self, even_private: bool = False) -> None:
        self._clock += 1
        self._log.put(self._versions, _ALL if even_private else _SHARED, self._clock)

    def _version(self, place: Place) -> int:
        """The time of the last write that may have changed the place, but for those to its root."""
        if place.is_constant:
            return 0
        versions = self._versions
        root, last, earlier = self._writes.get(place.base if place.distinct else None, (None, 0, 0))
        version = max(versions[_ALL], earlier if root is place.root else last)
        if place.private:
            return version
        if not place.distinct:
            return max(version, versions[_SHARED], versions[_SOME_OBJECT])
        return max(version, versions[_SHARED], self._writes.get(None, (None, 0, 0))[1])
