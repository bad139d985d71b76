"""Checked reads and writes, and the reports of those that fail."""

from __future__ import annotations

import ctypes
from bisect import bisect_right
from collections.abc import Callable
from typing import Any, Final

from druse.backends.interp.frames import Frames
from druse.backends.interp.heap import Heap
from druse.backends.interp.scalars import DECODERS, ENCODERS, M64, footprint
from druse.backends.interp.space import BYTES, LARGE, PAGE, Extent, Space, shadow_of
from druse.backends.interp.statics import Statics
from druse.backends.interp.traps import Kind, Trap, describe_position
from druse.ir.nodes import Symbol
from druse.ir.types import Type

READ: Final = "read"
WRITE: Final = "write"
NULL_BYTES: Final = 1 << 16  # an address this near to zero is an offset from null

_FARTHEST_MISS: Final = 1 << 20  # past this, an address is not blamed on the nearest object
_PAINTED_AT_ONCE: Final = 1 << 16


class Foreign:
    """What else the process has mapped. It is read again before any access is refused."""

    def __init__(self) -> None:
        self._ranges: dict[str, list[int]] = {READ: [], WRITE: []}  # starts and ends in turn
        self._code: list[int] = []

    def forget(self) -> None:
        self._ranges = {READ: [], WRITE: []}

    def extent(self, address: int, how: str, wanted: int = 1) -> int:
        """How many bytes may be used from there on."""
        if (found := _bytes_within(self._ranges[how], address)) >= wanted:
            return found
        self._read_map()
        return _bytes_within(self._ranges[how], address)

    def is_code(self, address: int) -> bool:
        if not _bytes_within(self._code, address):
            self._read_map()
        return bool(_bytes_within(self._code, address))

    def _read_map(self) -> None:
        ranges: dict[str, list[int]] = {"r": [], "w": [], "x": []}
        try:
            with open("/proc/self/maps", encoding="latin-1") as file:
                lines = file.readlines()
        except OSError:  # out of descriptors, say: the hardware must check instead
            lines = [f"{NULL_BYTES:x}-{len(BYTES):x} rwx"]
        for line in lines:
            span, rights = line.split()[:2]
            start, end = (int(each, 16) for each in span.split("-"))
            for right, bounds in ranges.items():
                if right in rights and end <= len(BYTES):
                    if bounds and bounds[-1] == start:
                        bounds[-1] = end
                    else:
                        bounds += (start, end)
        self._ranges, self._code = {READ: ranges["r"], WRITE: ranges["w"]}, ranges["x"]


def _bytes_within(bounds: list[int], address: int) -> int:
    index = bisect_right(bounds, address)
    return bounds[index] - address if index & 1 else 0


class Memory:
    def __init__(self, address_of: Callable[[Symbol], int]) -> None:
        self.space = space = Space()
        self.heap = Heap(space)
        self.frames = Frames(space)
        self.statics = Statics(space, address_of)
        self.foreign = Foreign()
        self._shadow = space.shadow
        self._ends = {READ: space.functions, WRITE: space.constants}

    def owns(self, address: int) -> bool:
        return self.space.frames <= address < self.space.end

    def check(self, address: int, size: int, how: str, by: str = "") -> None:
        """Raises unless the program may read or write all these bytes."""
        end = address + size
        if end < self._ends[how] and address >= 0 and self._shadow.find(b"\0", address, end) < 0:
            return
        if size and (usable := self.usable(address, size, how)) < size:
            raise self._refusal(address, size, how, by, address + usable)

    def usable(self, address: int, most: int, how: str = READ) -> int:
        """How many of the next `most` bytes may be used, before the first that may not."""
        if not self.owns(address):
            return min(self.foreign.extent(address, how, most), most)
        if address >= self._ends[how]:
            return 0
        stop = self._shadow.find(b"\0", address, min(address + most, self.space.end))
        if stop < 0:
            return most
        for extent in self._near(address) if address >= self.space.variables else ():
            left = extent.start + extent.size - address
            if extent.alive and extent.size > LARGE and 0 < left <= extent.size:
                start = max(extent.start, address & -_PAINTED_AT_ONCE)
                size = min(extent.start + extent.size - start, _PAINTED_AT_ONCE)
                self._shadow[start : start + size] = shadow_of(size)
                return min(left, most)
        return stop - address

    def check_alive(self, address: int, by: str) -> None:
        """For a pointer that is given to C, which may or may not use it."""
        if self.owns(address) and not self._shadow[address]:
            for extent in self._near(address):
                if not extent.alive and 0 <= address - extent.start < extent.size:
                    raise _blame(extent, address, f"{by} is given a pointer")

    def read(self, address: int, size: int, by: str = "") -> bytes:
        self.check(address, size, READ, by)
        return bytes(BYTES[address : address + size])

    def write(self, address: int, data: bytes, by: str = "") -> None:
        self.check(address, len(data), WRITE, by)
        if data:
            BYTES[address : address + len(data)] = data

    def load(self, type: Type, address: int) -> Any:
        return DECODERS[type](self.read(address & M64, footprint(type)))

    def store(self, type: Type, address: int, value: Any) -> None:
        self.write(address & M64, ENCODERS[type](value))

    def copy(self, target: int, source: int, size: int, by: str = "") -> None:
        if size:
            self.check(source, size, READ, by)
            self.check(target, size, WRITE, by)
            BYTES[target : target + size] = BYTES[source : source + size]

    def fill(self, target: int, byte: int, size: int, by: str = "") -> None:
        self.check(target, size, WRITE, by)
        if size > PAGE:
            ctypes.memset(target, byte, size)
        elif size:
            BYTES[target : target + size] = bytes((byte,)) * size

    def find(self, address: int, byte: int, most: int = M64, by: str | None = "") -> int:
        """The offset of the first such byte, or `most`. Reads nothing past it.

        If `by` is None, a byte that may not be read ends the search too.
        """
        offset, step = 0, 64
        while offset < most:
            start = address + offset
            count = self.usable(start, min(step, most - offset, PAGE - start % PAGE))
            if not count:
                if by is None:
                    return offset
                raise self._refusal(address, offset + 1, READ, by, start)
            if (found := bytes(BYTES[start : start + count]).find(byte)) >= 0:
                return offset + found
            offset, step = offset + count, PAGE
        return most

    def string(self, address: int, most: int = M64, by: str | None = "") -> bytes:
        """The C string there, without its final zero."""
        return bytes(BYTES[address : address + self.find(address, 0, most, by)])

    def stray(self, address: int, size: int, how: str, start: int) -> None:
        """Reports an access that has left the variable from which its address was made."""
        extent = next(each for each in self._near(start) if each.start == start)
        raise _blame(extent, address, _access(size, how, ""))

    def describe(self, address: int) -> tuple[str, list[str]]:
        """Where an address points, and the history of the object there."""
        extent = self._nearest(address)
        if extent is None:
            return f"at address {address:#x}", []
        return _relative(extent, address), _history(extent)

    def _near(self, address: int) -> list[Extent]:
        space = self.space
        if not space.frames <= address < space.functions:
            return []
        if address < space.variables:
            return self.frames.near(address)
        if address < space.heap:
            return self.statics.variables.near(address)
        if address < space.constants:
            return self.heap.near(address)
        return self.statics.constants.near(address)

    def _nearest(self, address: int) -> Extent | None:
        def distance(extent: Extent) -> int:
            """Overruns are more common than underruns."""
            return max(4 * (extent.start - address), address - extent.start - extent.size + 1, 0)

        nearest = min(self._near(address), key=distance, default=None)
        return nearest if nearest and distance(nearest) < _FARTHEST_MISS else None

    def _refusal(self, address: int, size: int, how: str, by: str, first_bad: int) -> Trap:
        access = _access(size, how, by)
        if address < NULL_BYTES or address > M64 - NULL_BYTES:
            return Trap(Kind.NULL, f"{access} at address {address:#x}")
        extent = self._nearest(address)
        if extent is None:
            if how == WRITE and not self.owns(address) and self.foreign.extent(first_bad, READ):
                return Trap(Kind.READ_ONLY, f"{access} at address {address:#x}")
            return Trap(Kind.WILD, f"{access} at address {address:#x}, where there is no object")
        if extent.alive and extent.start <= address <= extent.start + extent.size - size:
            return Trap(Kind.READ_ONLY, f"{access} {_relative(extent, address)}")
        return _blame(extent, address, access)


def _access(size: int, how: str, by: str) -> str:
    return f"{how} of {_bytes(size)}" + (f" by {by}" if by else "")


def _bytes(count: int) -> str:
    return "1 byte" if count == 1 else f"{count} bytes"


def _relative(extent: Extent, address: int) -> str:
    offset = (address - extent.start + (1 << 63) & M64) - (1 << 63)
    return f"at offset {offset} of {extent.what}, which has {_bytes(extent.size)}"


def _history(extent: Extent) -> list[str]:
    notes = [f"allocated at {describe_position(extent.made)}"] if extent.made.file else []
    if not extent.alive and extent.freed is not None:
        notes.append(f"freed at {describe_position(extent.freed)}")
    return notes


def _blame(extent: Extent, address: int, access: str) -> Trap:
    kind = Kind.OUT_OF_BOUNDS
    if not extent.alive and extent.start <= address <= extent.start + extent.size:
        kind = Kind.USE_AFTER_RETURN if extent.freed is None else Kind.USE_AFTER_FREE
    return Trap(kind, f"{access} {_relative(extent, address)}", _history(extent))
