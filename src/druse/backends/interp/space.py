"""The address range that holds a program's own memory, and its shadow.

The shadow has a byte for each address: the width of the widest aligned access that is allowed
there, or 0. So one comparison checks liveness, bounds and alignment. Whatever fails it takes a
slow path, as does all memory that C libraries own.
"""

from __future__ import annotations

import ctypes
import gc
import mmap
import os
import weakref
from typing import Any, Final, NamedTuple

from druse.errors import UserError
from druse.ir.nodes import Position

GIB: Final = 1 << 30
PAGE: Final = mmap.PAGESIZE
LARGE: Final = 1 << 20  # the shadow of a larger object is filled in as it is used

_SIZE: Final = 32 * GIB
_MOST_SPACES: Final = 64
_UNRESERVED: Final = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | 0x4000
_GRANULE: Final = bytes((8, 1, 2, 1, 4, 1, 2, 1))
_TAILS: Final = [
    bytes(max(w for w in (1, 2, 4) if at % w == 0 and at + w <= size) for at in range(size))
    for size in range(8)
]

# All of the process's memory, by address.
BYTES: Final[Any] = memoryview((ctypes.c_char * (1 << 47)).from_address(0)).cast("B")
WORDS: Final[Any] = BYTES.cast("Q")

libc: Final = ctypes.CDLL(None, use_errno=True)
libc.mmap.restype = ctypes.c_size_t
libc.mmap.argtypes = [ctypes.c_size_t] * 6
libc.munmap.argtypes = [ctypes.c_size_t] * 2
libc.madvise.argtypes = libc.mprotect.argtypes = [ctypes.c_size_t] * 3


class Extent(NamedTuple):
    """An object, as a report describes it."""

    start: int
    size: int
    what: str
    made: Position
    alive: bool = True
    freed: Position | None = None  # None for a dead object whose function has returned


def shadow_of(size: int) -> bytes:
    """For a live object that starts at a multiple of 8."""
    return _GRANULE * (size >> 3) + _TAILS[size & 7]


class Space:
    """From the lowest address: frames, variables, the heap, constants, and functions."""

    def __init__(self) -> None:
        self.frames = _reserve()
        self.variables = self.frames + 2 * GIB
        self.heap = self.frames + 8 * GIB
        self.constants = self.frames + 28 * GIB
        self.functions = self.frames + 30 * GIB
        self.end = self.frames + _SIZE
        self._release = weakref.finalize(self, libc.munmap, self.frames, _SIZE)
        self._release.atexit = False  # the C library may still use a buffer here
        try:
            self.shadow = mmap.mmap(-1, self.end, _UNRESERVED)
        except OSError as error:
            raise _no_room(error.errno or 0) from None

    def close(self) -> None:
        self.shadow.close()
        self._release()

    def allow(self, start: int, size: int) -> None:
        if size <= LARGE:
            self.shadow[start : start + size] = shadow_of(size)

    def discard(self, start: int, size: int) -> None:
        """Gives whole pages back to the system, which zeroes them and their shadow."""
        libc.madvise(start, size, mmap.MADV_DONTNEED)
        self.shadow.madvise(mmap.MADV_DONTNEED, start, size)


def make_executable(start: int, size: int) -> None:
    if libc.mprotect(start, size, mmap.PROT_READ | mmap.PROT_EXEC):
        reason = os.strerror(ctypes.get_errno())
        raise UserError(f"Error: the interpreter cannot make memory executable: {reason}")


def _reserve() -> int:
    """As low as it can, which keeps the shadow short and addresses the same in every run."""
    for count in range(8, _MOST_SPACES, 8):
        if (start := _reserve_lowest(count)) is not None:
            return start
        gc.collect()  # machines that were dropped but not closed
    raise UserError("Error: the interpreter finds no free range of addresses")


def _reserve_lowest(count: int) -> int | None:
    for wanted in range(_SIZE, count * _SIZE, _SIZE):
        start: int = libc.mmap(wanted, _SIZE, mmap.PROT_READ | mmap.PROT_WRITE, _UNRESERVED, -1, 0)
        if start == wanted:
            return start
        if start >> 63:
            raise _no_room(ctypes.get_errno())
        libc.munmap(start, _SIZE)
    return None


def _no_room(errno: int) -> UserError:
    return UserError(
        f"Error: the interpreter cannot reserve its address space: {os.strerror(errno)}. "
        "Lift any limit set with 'ulimit -v'."
    )
