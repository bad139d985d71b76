"""What the reports are made of."""

from __future__ import annotations

from typing import Final, NamedTuple

STACK: Final = "stack"
ARENA: Final = "arena"
GC: Final = "gc"
MALLOC: Final = "malloc"  # the strategy of what stays on C's heap
COUNTED: Final = ("arc", "atomic_arc")
STRATEGIES: Final = (STACK, ARENA, *COUNTED, GC, MALLOC)


class Step(NamedTuple):
    file: str
    line: int
    column: int
    text: str


class Span(NamedTuple):
    """The lines during which an arena is open."""

    file: str
    first: int
    last: int
    scope: str  # iteration, call or program
    guarded: bool


class Hint(NamedTuple):
    """A change to make at a place, and the bytes that the collector would then be spared."""

    file: str
    line: int
    column: int
    text: str
    saves: int


class Usage(NamedTuple):
    """What a site made in a profile's run."""

    objects: int = 0
    bytes: int = 0
    gc_bytes: int = 0


class Site(NamedTuple):
    file: str
    line: int
    column: int
    type: str
    strategy: str
    escape: str
    taints: tuple[str, ...]
    reason: tuple[Step, ...]
    inside: str = ""  # the library's routine that makes it and keeps it from the caller
    region: Span | None = None
    usage: Usage | None = None
    hints: tuple[Hint, ...] = ()

    @property
    def key(self) -> tuple[str, int, int, str, str, str]:
        return self[:6]


def format_bytes(count: float) -> str:
    for unit, size in (("GB", 1 << 30), ("MB", 1 << 20), ("KB", 1 << 10)):
        if count >= size:
            return f"{count / size:.1f} {unit}"
    return f"{round(count)} B"
