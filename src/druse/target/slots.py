"""Numbers for names, that stay the same when other names come and go."""

from __future__ import annotations

import zlib


def hashed_slots(names: list[str], count: int) -> list[int]:
    """A slot of its own for each name: the first free one from that which it hashes to."""
    assert len(names) <= count
    taken: dict[int, None] = {}
    for name in names:
        slot = zlib.crc32(name.encode(errors="surrogateescape")) % count
        while slot in taken:
            slot = (slot + 1) % count
        taken[slot] = None
    return list(taken)
