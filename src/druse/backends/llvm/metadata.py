"""Numbers metadata nodes.

A function numbers its own, so that its text is the same in every unit that holds it. Each number
ends in a blank, which the unit fills with the three digits of the function's place there. The
numbers of source types, which functions share, end in 000.
"""

from __future__ import annotations

import re
from typing import Final

from druse.backends.llvm.syntax import quoted
from druse.target.images import encode

_BLANK: Final = "\0"  # never left bare by `quoted`
_NUMBER: Final = re.compile(rf"(\d+){_BLANK}")
_PLACES: Final = 999


def string(text: str) -> str:
    """DWARF ends a string at NUL, so it cannot hold one."""
    return quoted(encode(text).replace(b"\0", b"."))


def alias_tag(number: int) -> str:
    """A TBAA tag. It needs no number of its own, since LLVM merges equal nodes."""
    type = f'!{{!"{number}", !{{!"druse"}}}}'
    return f"!{{{type}, {type}, i64 0}}"


class Metadata:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self._shared: dict[str, str] = {}
        self.count = 0

    def _reserve(self) -> str:
        self.count += 1
        return f"!{self.count}{_BLANK}"

    def distinct(self, node: str) -> str:
        name = self._reserve()
        self.lines.append(f"{name} = distinct {node}")
        return name

    def shared(self, node: str) -> str:
        name = self._shared.get(node)
        if name is None:
            name = self._shared[node] = self._reserve()
            self.lines.append(f"{name} = {node}")
        return name


class Numbering:
    """Makes the numbers of a unit's functions distinct."""

    def __init__(self, functions: int) -> None:
        self._has_places = functions <= _PLACES
        self._place = 0
        self._first = self._next = 0

    def start_function(self, nodes: Metadata) -> None:
        self._place += 1
        self._first = self._next
        self._next += nodes.count

    def fill(self, text: str) -> str:
        if self._has_places:
            return text.replace(_BLANK, f"{self._place:03}")
        return _NUMBER.sub(lambda number: f"{self._first + int(number[1])}1", text)
