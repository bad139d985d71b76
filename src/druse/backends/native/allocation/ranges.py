"""Sets of positions, each a flat sorted list: [start, end, start, end, ...], ends excluded.

Instruction n reads at position 2n and writes at 2n + 1.
"""

from __future__ import annotations

from bisect import bisect_right


def covers(ranges: list[int], position: int) -> bool:
    return bool(bisect_right(ranges, position) & 1)


def overlap(few: list[int], many: list[int]) -> bool:
    count = len(many)
    for index in range(0, len(few), 2):
        at = bisect_right(many, few[index])
        if at & 1 or (at < count and many[at] < few[index + 1]):
            return True
    return False


def merge_into(many: list[int], few: list[int]) -> None:
    """They must not overlap."""
    for index in range(0, len(few), 2):
        start, end = few[index], few[index + 1]
        at = bisect_right(many, start)
        joins_before = at > 0 and many[at - 1] == start
        joins_after = at < len(many) and many[at] == end
        if joins_before and joins_after:
            del many[at - 1 : at + 1]
        elif joins_before:
            many[at - 1] = end
        elif joins_after:
            many[at] = start
        else:
            many[at:at] = [start, end]


def clipped(ranges: list[int], start: int, end: int) -> list[int]:
    found: list[int] = []
    index = bisect_right(ranges, start) & ~1
    while index < len(ranges) and ranges[index] < end:
        found.append(max(ranges[index], start))
        found.append(min(ranges[index + 1], end))
        index += 2
    return found


def without(ranges: list[int], holes: list[int]) -> list[int]:
    found: list[int] = []
    start = 0
    for index in range(0, len(holes), 2):
        if start < holes[index]:
            found += clipped(ranges, start, holes[index])
        start = holes[index + 1]
    return found + clipped(ranges, start, ranges[-1]) if start < ranges[-1] else found
