"""Changes to tables that a walk of the dominator tree takes back as it leaves each subtree."""

from __future__ import annotations

from typing import Any


class UndoLog:
    """The tables never hold None."""

    __slots__ = ("_entries",)

    def __init__(self) -> None:
        self._entries: list[tuple[dict[Any, Any], object, object]] = []

    def put(self, table: dict[Any, Any], key: object, value: object) -> None:
        self._entries.append((table, key, table.get(key)))
        table[key] = value

    def remove(self, table: dict[Any, Any], key: object) -> None:
        self._entries.append((table, key, table.pop(key)))

    def mark(self) -> int:
        return len(self._entries)

    def return_to(self, mark: int) -> None:
        entries = self._entries
        while len(entries) > mark:
            table, key, old = entries.pop()
            if old is None:
                del table[key]
            else:
                table[key] = old
