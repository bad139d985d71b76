"""The runtime's fast paths as MIR, for a machine with 64-bit addresses."""

from __future__ import annotations

from typing import Final

from druse.ir import ops
from druse.ir.attributes import Access, Atomic, Offset, Site, Transfer
from druse.ir.nodes import NULL, Block, Const, Global, Op, Value, const
from druse.ir.types import I8, I16, I32, I64, PTR, VOID, Type
from druse.target import runtime_layout as layout
from druse.target.allocation_flags import BUFFER, SCANNED, ZEROED, flags_of
from druse.target.branching import FIRST_IS_RARE, SECOND_IS_RARE, Brancher

# The fields of `druse_counting`.
_LOW: Final = 0
_HIGH: Final = 8
_TAGS: Final = 16
_BINS: Final = 24

_LISTS_BYTES: Final = 2 * 8 * layout.SIZE_CLASSES
_LARGEST_IN_ARENA: Final = (1 << 32) - 1  # no span has room for it, and adding it cannot wrap


class RuntimePaths(Brancher):
    def load(self, type: Type, address: Value, offset: int = 0) -> Value:
        return self.emit(ops.LOAD, type, [address], Access(offset, type.size))

    def store(self, address: Value, value: Value, offset: int = 0) -> Op:
        return self.emit(ops.STORE, VOID, [address, value], Access(offset, value.type.size))

    def displaced(self, address: Value, offset: int) -> Value:
        return self.emit(ops.FIELD, PTR, [address], Offset(offset)) if offset else address

    def element(self, address: Value, index: Value, size: int) -> Value:
        if isinstance(index, Const):
            return self.displaced(address, index.value * size)
        return self.emit(ops.INDEX, PTR, [address, index], Offset(size))

    def zero(self, block: Value, size: Value) -> None:
        self.emit(ops.FILL, VOID, [block, const(I8, 0), size], Transfer(align=8))

    def variable(self, name: str, size: int, flag: str = "hidden") -> Global:
        """One of the runtime's."""
        known = self.module.globals.get(name)
        return known or self.module.add_global(Global(name, size, 8, ("external", flag)))

    def allocate(self, name: str, args: list[Value], site: Site) -> Value:
        return self.call(name, PTR, [*args, const(I32, flags_of(site))])

    def from_free_list(self, size: Value, site: Site) -> Value:
        refill, largest = Block(), layout.GRANULE * layout.SIZE_CLASSES
        if not isinstance(size, Const):
            self.leave_unless(self.apply_constant(ops.ULT, size, largest), refill)
        elif size.value >= largest:
            return self.allocate("druse_alloc", [size], site)
        lists = self.variable("druse_thread", _LISTS_BYTES, "thread_local")
        head = self.element(lists, self.apply_constant(ops.LSHR, size, 4), 8)
        kind = 8 * layout.SIZE_CLASSES * site.scanned
        cell = self.load(PTR, head, kind)
        self.leave_unless(self.apply(ops.NE, cell, NULL), refill, SECOND_IS_RARE)
        self.store(head, self.load(PTR, cell), kind)
        # A collection from another thread must not see a listed cell in use.
        self.emit(ops.FENCE, VOID, [], Atomic("release", single_thread=True))
        if site.scanned:
            self.store(cell, NULL)
        elif site.zeroed:
            self.zero(cell, size)
        return self.join(cell, refill, lambda: self.allocate("druse_alloc", [size], site))

    def from_bin(self, size: Value, site: Site) -> Value:
        """A counted cell. The inline path is only for programs with one thread."""
        granules = layout.SIZE_CLASSES + 1
        if isinstance(size, Const) and not site.atomic:
            granules = max(size.value - site.exact, 0) // layout.GRANULE + 1
        if granules > layout.SIZE_CLASSES:
            return self.allocate("druse_counted_alloc", [size], site)
        state, refill = self._counting(), Block()
        cursor = _BINS + 8 * (layout.SIZE_CLASSES * site.scanned + granules - 1)
        next = self.load(PTR, state, cursor)
        cell = self.load(PTR, next)
        self.leave_unless(self.apply(ops.NE, cell, NULL), refill, SECOND_IS_RARE)
        self.store(state, self.displaced(next, 8), cursor)
        tag = const(I16, site.layout * layout.TAG_VALUE + layout.FREE_HEAD)
        self.store(self._tag_of(self.emit(ops.PTRTOINT, I64, [cell])), tag)
        if flags_of(site) & ZEROED:
            self.zero(cell, const(I64, granules * layout.GRANULE) if site.scanned else size)
        return self.join(cell, refill, lambda: self.allocate("druse_counted_alloc", [size], site))

    def _counting(self) -> Global:
        return self.variable("druse_counting", _BINS + _LISTS_BYTES)

    def _tag_of(self, address: Value) -> Value:
        tags = self.load(PTR, self._counting(), _TAGS)
        return self.element(tags, self.apply_constant(ops.LSHR, address, 4), 2)

    def before_store(self, word: Value, value: Value) -> None:
        """Logs the first write to a word of a counted cell since the last tally."""
        state, done = self._counting(), Block()
        address = self.emit(ops.PTRTOINT, I64, [word])
        self.leave_unless(self.apply(ops.ULE, self.load(I64, state, _LOW), address), done)
        self.leave_unless(self.apply(ops.ULT, address, self.load(I64, state, _HIGH)), done)
        tag = self.resize(self.load(I16, self._tag_of(address)), I32)
        quarter = self.apply_constant(ops.LSHR, self.resize(address, I32), 2)
        shifted = self.apply(ops.LSHR, tag, self.apply_constant(ops.AND, quarter, 2))
        mark = self.apply_constant(ops.AND, shifted, 3)
        self.leave_unless(self.apply_constant(ops.NE, mark, layout.QUIET), done, FIRST_IS_RARE)
        self.call("druse_before_store", VOID, [word, value])
        self.jump(done)
        self.start(done)

    def from_arena(self, region: Value, size: Value, site: Site) -> Value:
        flags, overflow = flags_of(site), Block()
        header = layout.HEADER_BYTES if flags & BUFFER else 0
        least = self.choose(self.apply_constant(ops.EQ, size, 0), const(I64, 1), size)
        is_small = self.apply_constant(ops.ULT, least, _LARGEST_IN_ARENA)
        clamped = self.choose(is_small, least, const(I64, _LARGEST_IN_ARENA))
        needed = self.apply_constant(ops.AND, self.apply_constant(ops.ADD, clamped, header + 7), -8)
        span = layout.SCANNED_CURSOR if site.scanned else layout.PLAIN_CURSOR
        cursor = self.load(PTR, region, span)
        next = self.element(cursor, needed, 1)
        fits = self.apply(ops.ULE, next, self.load(PTR, region, span + 8))
        self.leave_unless(fits, overflow, SECOND_IS_RARE)
        self.store(region, next, span)
        block = self.headed(cursor, size, flags)
        return self.join(
            block, overflow, lambda: self.allocate("druse_arena_overflow", [region, size], site)
        )

    def headed(self, start: Value, size: Value, flags: int) -> Value:
        """Makes the room at `start` a block, with the header and zeros that `flags` ask for."""
        if flags & BUFFER:
            shifted = self.apply_constant(ops.SHL, size, layout.HEADER_SIZE_SHIFT)
            self.store(start, self.apply_constant(ops.OR, shifted, flags & SCANNED))
            start = self.displaced(start, layout.HEADER_BYTES)
        if flags & ZEROED:
            self.zero(start, size)
        return start

    def empty_region(self, region: Value, stays_open: bool) -> None:
        """One that never left its frame needs no call."""
        release, name = Block(), "druse_region_reset" if stays_open else "druse_region_close"
        self.leave_unless(self.apply(ops.EQ, self.load(PTR, region, layout.RECORD), NULL), release)
        if stays_open:
            self.store(region, self.displaced(region, layout.REGION_BYTES), layout.SCANNED_CURSOR)
            self.store(region, self.load(PTR, region, layout.SCANNED_LIMIT), layout.PLAIN_CURSOR)
        self.join(region, release, lambda: self.call(name, VOID, [region]))
