"""`malloc` and its family, and the routines on bytes that are simplest to check by doing them."""

from __future__ import annotations

import errno
from typing import Final

from druse.backends.interp.heap import LARGEST_OBJECT, LIVE, MALLOC
from druse.backends.interp.memory import READ
from druse.backends.interp.replacements import Replacements, replaces
from druse.backends.interp.scalars import M64
from druse.backends.interp.space import PAGE
from druse.backends.interp.traps import Kind, Trap, current_position
from druse.ir.types import I64, PTR

_M32: Final = (1 << 32) - 1
_MALLOC_ALIGN: Final = 16


class Allocator(Replacements):
    """A block that a C library allocated goes back to that library's allocator, unchecked."""

    @replaces("malloc", "i64 -> ptr")
    def malloc(self, size: int, align: int = _MALLOC_ALIGN) -> int:
        if size > LARGEST_OBJECT or align > LARGEST_OBJECT:
            self.native.set_errno(errno.ENOMEM)
            return 0
        return self.memory.heap.allocate(size, MALLOC, current_position(), align)

    @replaces("calloc", "i64 i64 -> ptr")
    def calloc(self, count: int, size: int) -> int:
        return self.malloc(count * size)

    @replaces("aligned_alloc memalign", "i64 i64 -> ptr")
    def aligned_alloc(self, align: int, size: int) -> int:
        return self.malloc(size, 1 << (max(align, 1) - 1).bit_length())

    @replaces("valloc", "i64 -> ptr")
    def valloc(self, size: int) -> int:
        return self.malloc(size, PAGE)

    @replaces("posix_memalign", "ptr i64 i64 -> i32")
    def posix_memalign(self, result: int, align: int, size: int) -> int:
        if align < 8 or align & (align - 1):
            return errno.EINVAL
        if not (block := self.malloc(size, align)):
            return errno.ENOMEM
        self.memory.store(PTR, result, block)
        return 0

    @replaces("free", "ptr -> void")
    def free(self, block: int) -> None:
        if not block:
            return
        if self._size(block, "free") is None:
            self.original("free", "ptr -> void", block)
        else:
            self.memory.heap.release(block, current_position())

    @replaces("realloc", "ptr i64 -> ptr")
    def realloc(self, block: int, size: int) -> int:
        """The block always moves, which shows up any pointer that was kept."""
        old_size = self._size(block, "realloc") if block else 0
        if old_size is None:
            return int(self.original("realloc", "ptr i64 -> ptr", block, min(size, M64)))
        moved = self.malloc(size) if size or not block else 0
        if moved or not size:
            self.memory.copy(moved, block, min(size, old_size))
            self.free(block)
        return moved

    @replaces("reallocarray", "ptr i64 i64 -> ptr")
    def reallocarray(self, block: int, count: int, size: int) -> int:
        return self.realloc(block, count * size)

    @replaces("malloc_usable_size", "ptr -> i64")
    def usable_size(self, block: int) -> int:
        size = self._size(block, "malloc_usable_size") if block else 0
        return self.original("malloc_usable_size", "ptr -> i64", block) if size is None else size

    @replaces("strdup __strdup", "ptr -> ptr")
    def strdup(self, text: int) -> int:
        return self._copy_of(self.memory.string(text, by="strdup"))

    @replaces("strndup __strndup", "ptr i64 -> ptr")
    def strndup(self, text: int, most: int) -> int:
        return self._copy_of(self.memory.string(text, most, "strndup"))

    @replaces("getline", "ptr ptr ptr -> i64")
    def getline(self, line: int, room: int, stream: int) -> int:
        return self.getdelim(line, room, ord("\n"), stream)

    @replaces("getdelim __getdelim", "ptr ptr i32 ptr -> i64")
    def getdelim(self, line: int, room: int, end: int, stream: int) -> int:
        """The C library would try to grow the program's block, so it reads into one of its own."""
        memory = self.memory
        block, size = memory.load(PTR, line), memory.load(I64, room)
        memory.store(PTR, line, 0)
        count: int = self.original("getdelim", "ptr ptr i32 ptr -> i64", line, room, end, stream)
        theirs = memory.load(PTR, line)
        if count != M64:
            if not block or size <= count:
                size = memory.load(I64, room)
                block = self.realloc(block, size)
            memory.copy(block, theirs, count + 1, "getline")
        self.free(theirs)
        memory.store(PTR, line, block)
        memory.store(I64, room, size)
        return count

    def _copy_of(self, text: bytes) -> int:
        block = self.malloc(len(text) + 1)
        self.memory.write(block, text)
        return block

    def _size(self, block: int, by: str) -> int | None:
        """None for a block that the C library may own."""
        memory = self.memory
        state, size = memory.heap.object_at(block)
        if state & MALLOC and state & LIVE:
            return size
        is_plausible = block % _MALLOC_ALIGN == 0 and not memory.owns(block)
        if is_plausible and memory.foreign.extent(block, READ):
            return None
        where, history = memory.describe(block)
        if state & MALLOC:
            kind = Kind.DOUBLE_FREE if by == "free" else Kind.USE_AFTER_FREE
            raise Trap(kind, f"{by} of a block of {size} bytes that is already free", history)
        raise Trap(Kind.INVALID_FREE, f"{by} {where}", history)


class Bytes(Replacements):
    @replaces("memcpy", "ptr ptr i64 -> ptr")
    def memcpy(self, target: int, source: int, size: int) -> int:
        self.memory.copy(target, source, size, "memcpy")
        return target

    @replaces("memmove", "ptr ptr i64 -> ptr")
    def memmove(self, target: int, source: int, size: int) -> int:
        self.memory.copy(target, source, size, "memmove")
        return target

    @replaces("memset", "ptr i32 i64 -> ptr")
    def memset(self, target: int, byte: int, size: int) -> int:
        self.memory.fill(target, byte & 0xFF, size, "memset")
        return target

    @replaces("memchr", "ptr i32 i64 -> ptr")
    def memchr(self, start: int, byte: int, size: int) -> int:
        offset = self.memory.find(start, byte & 0xFF, size, "memchr")
        return start + offset if offset < size else 0

    @replaces("strlen", "ptr -> i64")
    def strlen(self, text: int) -> int:
        return self.memory.find(text, 0, by="strlen")

    @replaces("memcmp bcmp", "ptr ptr i64 -> i32")
    def memcmp(self, left: int, right: int, size: int) -> int:
        """Like the C library's, it need not read past the first difference."""
        memory = self.memory
        common = min(memory.usable(left, size), memory.usable(right, size))
        first, second = memory.read(left, common), memory.read(right, common)
        if first != second:
            return next(x - y for x, y in zip(first, second, strict=True) if x != y) & _M32
        if common < size:
            memory.check(left, size, READ, "memcmp")
            memory.check(right, size, READ, "memcmp")
        return 0
