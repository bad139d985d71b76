"""Numbers the metadata nodes of one unit."""

from __future__ import annotations

from typing import Final

from druse.backends.llvm.syntax import encode, quoted

_FIRST_NUMBER: Final = 4  # those below are the branch weights and module flags of every unit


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
        self._count = _FIRST_NUMBER

    def reserve(self) -> str:
        self._count += 1
        return f"!{self._count}"

    def define(self, name: str, node: str) -> None:
        self.lines.append(f"{name} = {node}")

    def distinct(self, node: str) -> str:
        name = self.reserve()
        self.lines.append(f"{name} = distinct {node}")
        return name

    def shared(self, node: str) -> str:
        name = self._shared.get(node)
        if name is None:
            name = self._shared[node] = self.reserve()
            self.lines.append(f"{name} = {node}")
        return name
