"""Tells the user's code from the library's."""

from __future__ import annotations

import os
from collections.abc import Sequence

from druse.ir.nodes import Function, Op, Position


class OwnCode:
    """Files in the folders `libraries` are not the user's."""

    def __init__(self, libraries: Sequence[str]) -> None:
        self._libraries = tuple([os.path.join(folder, "") for folder in libraries])

    def has_file(self, file: str) -> bool:
        return bool(file) and not file.startswith(self._libraries)

    def chain(self, position: Position) -> list[Position]:
        """The user's places among the inlined calls, innermost first."""
        found: list[Position] = []
        link = self.position(position)
        while link is not None:
            found.append(link)
            link = self.position(link.caller)
        return found

    def position(self, position: Position | None) -> Position | None:
        link = position
        while link is not None and not self.has_file(link.file):
            link = link.caller
        return link

    def place_of(self, function: Function, op: Op) -> Position | None:
        """The user's line for `op`. A generated `main` only borrows the file's first."""
        if function.is_entry and function.name == "main" and "runs_once" in function.flags:
            return None
        found = self.position(op.pos)
        if found is None and "program" not in function.flags:
            return self.position(function.pos)
        return found
