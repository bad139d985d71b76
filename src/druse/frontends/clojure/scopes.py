"""The locals that are in sight while one top-level form is analysed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from druse.frontends.clojure.model import Field
from druse.frontends.clojure.tree import Local


class OwnField(NamedTuple):
    """A field that a method names without `this`."""

    this: Local
    field: Field


class RecurPoint:
    __slots__ = ("count", "is_used")

    def __init__(self, count: int) -> None:
        self.count = count
        self.is_used = False


class Scopes:
    def __init__(self) -> None:
        self.visible: dict[str, Local | OwnField] = {}
        self._shadowed: list[tuple[str, Local | OwnField | None]] = []
        self._captures: list[dict[Local, None]] = []  # of each function that is open

    @property
    def depth(self) -> int:
        return len(self._captures)

    @contextmanager
    def block(self) -> Iterator[None]:
        start = len(self._shadowed)
        yield
        while len(self._shadowed) > start:
            name, earlier = self._shadowed.pop()
            if earlier is None:
                del self.visible[name]
            else:
                self.visible[name] = earlier

    @contextmanager
    def function(self) -> Iterator[dict[Local, None]]:
        """Gives what the function captures, which grows until it ends."""
        self._captures.append({})
        with self.block():
            yield self._captures[-1]
        self._captures.pop()

    def bind(self, name: str, meaning: Local | OwnField) -> None:
        self._shadowed.append((name, self.visible.get(name)))
        self.visible[name] = meaning

    def use(self, local: Local) -> None:
        for captures in self._captures[local.depth :]:
            captures[local] = None
