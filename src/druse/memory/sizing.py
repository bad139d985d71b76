"""Weighs one function's regions by a profile: which pay, where they are reset, and their room."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Final

from druse.analysis.escape.graph import Node
from druse.ir.nodes import Block, Function
from druse.memory.placement import Collector, Home, LocalRegion, Placement
from druse.memory.volumes import NOTHING, Volume

# A speculative region pays if it has so many objects in all, and in each life.
FEWEST_OBJECTS: Final = 256
FEWEST_OBJECTS_PER_ITERATION: Final = 0.5
FEWEST_OBJECTS_PER_CALL: Final = 3.0
MOST_SPECULATIVE_BYTES: Final = 1 << 20  # in one life

ITERATIONS_PER_OBJECT: Final = 16  # past this, resets cost more than the memory that they free
MOST_MERGED_BYTES: Final = 512

ROOM_FACTOR: Final = 4  # of the mean, since lives differ, and room is halved between two kinds
LEAST_ROOM: Final = 1024
MOST_ROOM: Final = 8192

_UNPROFITABLE: Final = Collector("escapes only on a rare path, but a guarded arena would not pay")


def size_regions(
    placement: Placement, counts: Mapping[Block, int], volumes: Mapping[Node, Volume], resize: bool
) -> None:
    """Without `resize`, it only gives up the speculative regions that do not pay."""
    function = placement.flow.function

    def lives(region: LocalRegion) -> int:
        return lives_of(function, region, counts)

    def totals() -> dict[LocalRegion, Volume]:
        found: dict[LocalRegion, Volume] = {}
        for node, home in placement.homes.items():
            if isinstance(home, LocalRegion):
                found[home] = found.get(home, NOTHING).plus(volumes.get(node, NOTHING))
        return found

    moves: dict[LocalRegion, Home] = {}
    for region, total in totals().items():
        if region.speculative:
            if not _speculation_pays(region, total, lives(region)):
                moves[region] = _UNPROFITABLE
        elif resize and region.loop and total.objects * ITERATIONS_PER_OBJECT < lives(region):
            outer = LocalRegion(region.loop.parent)
            is_lasting = outer.loop is None and "program" in function.flags
            if total.objects and total.bytes <= MOST_MERGED_BYTES * lives(outer) and not is_lasting:
                moves[region] = outer
    for node, home in placement.homes.items():
        if isinstance(home, LocalRegion) and home in moves:
            placement.homes[node] = moves[home]
    for region, total in totals().items() if resize else ():
        wanted = int(ROOM_FACTOR * total.bytes / lives(region))
        if LEAST_ROOM < wanted <= ROOM_FACTOR * MOST_ROOM:
            placement.room[region] = min(1 << (wanted - 1).bit_length(), MOST_ROOM)


def lives_of(function: Function, region: LocalRegion, counts: Mapping[Block, int]) -> int:
    return max(counts.get(region.loop.header if region.loop else function.blocks[0], 0), 1)


def _speculation_pays(region: LocalRegion, total: Volume, lives: int) -> bool:
    fewest = FEWEST_OBJECTS_PER_ITERATION if region.loop else FEWEST_OBJECTS_PER_CALL
    is_busy = total.objects >= max(FEWEST_OBJECTS, fewest * lives)
    return is_busy and total.bytes <= MOST_SPECULATIVE_BYTES * lives
