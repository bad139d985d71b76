"""The slots of functions that need addresses.

Frames do not share a stack. Each belongs to one function for good and rests between uses, so a
pointer into a call that has returned finds dead memory, and the variable's name.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from typing import Final

from druse.backends.interp.space import LARGE, Extent, Space, shadow_of
from druse.backends.interp.traps import Kind, Trap
from druse.ir.nodes import Position
from druse.target.images import aligned

_MARGIN: Final = 32
_WIDEST_MARGIN: Final = 1024
_RESTING_BYTES: Final = 1 << 16
_MOST_RESTING: Final = 64


class FrameLayout:
    def __init__(self, function: str) -> None:
        self.size = _MARGIN
        self.align = 16
        self.slots: list[Extent] = []  # they start at offsets
        self.sizes: dict[int, int] = {}  # by offset
        self.resting: deque[int] = deque()
        self._function = function

    def add(self, size: int, align: int, name: str, made: Position) -> int:
        """Gives the slot's offset."""
        self.align = max(self.align, align)
        offset = aligned(self.size, max(align, 16))
        what = f"the variable '{name}'" if name else "a stack slot"
        self.slots.append(Extent(offset, size, f"{what} of {self._function}", made))
        self.sizes[offset] = size
        self.size = offset + size + min(max(8 * size, _MARGIN), _WIDEST_MARGIN)
        return offset


class Frames:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._top = space.frames + LARGE
        self._starts: list[int] = []
        self._layouts: list[FrameLayout] = []

    def keepers(self, layout: FrameLayout) -> tuple[Callable[[], int], Callable[[int], None]]:
        """What a call runs first, to get its frame, and what it runs last."""
        size, resting, shadow = layout.size, layout.resting, self._space.shadow
        if size > self._space.variables - self._top:
            raise _overflow()
        painted = bytearray(size)
        for slot in layout.slots:
            painted[slot.start : slot.start + slot.size] = shadow_of(slot.size)
        alive, dead = bytes(painted), bytes(size)
        rest = min(_RESTING_BYTES // size + 1, _MOST_RESTING)

        def enter() -> int:
            frame = resting.popleft() if len(resting) > rest else self._add(layout)
            shadow[frame : frame + size] = alive
            return frame

        def leave(frame: int) -> None:
            shadow[frame : frame + size] = dead
            resting.append(frame)

        return enter, leave

    def live_size(self, address: int) -> int | None:
        """Of the live slot that starts there."""
        index = bisect_right(self._starts, address) - 1
        size = self._layouts[index].sizes.get(address - self._starts[index]) if index >= 0 else None
        return size if not size or self._space.shadow[address] else None

    def near(self, address: int) -> list[Extent]:
        found = []
        after = bisect_right(self._starts, address)
        for index in range(max(after - 2, 0), after):
            frame, layout = self._starts[index], self._layouts[index]
            alive = frame not in layout.resting
            found += [slot._replace(start=frame + slot.start, alive=alive) for slot in layout.slots]
        return found

    def _add(self, layout: FrameLayout) -> int:
        frame = aligned(self._top, layout.align)
        if frame + layout.size > self._space.variables:
            raise _overflow()
        self._top = frame + layout.size
        self._starts.append(frame)
        self._layouts.append(layout)
        return frame


def _overflow() -> Trap:
    return Trap(Kind.STACK_OVERFLOW, "the variables of unfinished calls take too much room")
