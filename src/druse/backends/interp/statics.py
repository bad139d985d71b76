"""The storage of globals, each placed and filled when it is first needed."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Final

from druse.backends.interp.scalars import ENCODERS, M64, value_of
from druse.backends.interp.space import BYTES, Extent, Space
from druse.backends.interp.traps import Kind, Trap
from druse.ir.nodes import NOWHERE, Const, Global, Symbol
from druse.target.images import aligned

_MARGIN: Final = 1024
_WIDEST_MARGIN: Final = 1 << 16


class Area:
    def __init__(self, start: int, end: int) -> None:
        self.extents: list[Extent] = []
        self._top = start + _WIDEST_MARGIN
        self._end = end

    def add(self, size: int, align: int, what: str) -> int:
        start = aligned(self._top, max(align, 16))
        if start + size > self._end:
            raise Trap(Kind.OUT_OF_MEMORY, f"there is no room for {what}, of {size} bytes")
        self._top = start + size + min(max(size, _MARGIN), _WIDEST_MARGIN)
        self.extents.append(Extent(start, size, what, NOWHERE))
        return start

    def near(self, address: int) -> list[Extent]:
        index = bisect_right(self.extents, address, key=lambda extent: extent.start)
        return self.extents[max(index - 1, 0) : index + 1]


class Statics:
    def __init__(self, space: Space, address_of: Callable[[Symbol], int]) -> None:
        self.variables = Area(space.variables, space.heap)
        self.constants = Area(space.constants, space.functions)
        self._space = space
        self._address_of = address_of
        self._unfilled: list[tuple[Global, int]] = []
        self._is_placing = False

    def reserve(self, size: int, what: str, align: int = 16) -> int:
        """Storage that the interpreter itself lends to the program."""
        start = self.variables.add(size, align, what)
        self._space.allow(start, size)
        return start

    def place(self, variable: Global) -> int:
        """New storage, which has its contents once `placing` ends."""
        area = self.constants if "constant" in variable.flags else self.variables
        start = area.add(variable.size, variable.align, f"the global '{variable.name}'")
        self._space.allow(start, variable.size)
        self._unfilled.append((variable, start))
        return start

    @contextmanager
    def placing(self) -> Iterator[None]:
        """The outermost of these fills what was placed. Contents may name more globals."""
        was_placing, self._is_placing = self._is_placing, True
        try:
            yield
            while self._unfilled and not was_placing:
                self._fill(*self._unfilled.pop())
        finally:
            self._is_placing = was_placing

    def _fill(self, variable: Global, start: int) -> None:
        for offset, item in variable.contents:
            if isinstance(item, Symbol):
                address = self._address_of(item) + variable.addends.get(offset, 0)
                data = (address & M64).to_bytes(8, "little")
            elif isinstance(item, Const):
                data = ENCODERS[item.type](value_of(item))
            else:
                data = item
            BYTES[start + offset : start + offset + len(data)] = data
