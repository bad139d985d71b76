"""Parallel copies."""

from __future__ import annotations

from typing import Final

SPARE: Final = -1


def sequence_moves(sources: dict[int, int]) -> list[tuple[int, int]]:
    """Moves, as (to, from), that give each key its source's old value. Cycles go by `SPARE`."""
    pending = {to: source for to, source in sources.items() if to != source}
    readers: dict[int, int] = {}
    for source in pending.values():
        readers[source] = readers.get(source, 0) + 1
    moves: list[tuple[int, int]] = []
    for to in list(pending):
        while to in pending and not readers.get(to):
            source = pending.pop(to)
            moves.append((to, source))
            readers[source] -= 1
            to = source
    for start in list(pending):
        if start in pending:
            moves.append((SPARE, start))
            to = start
            while to in pending:
                source = pending.pop(to)
                moves.append((to, SPARE if source == start else source))
                to = source
    return moves
