"""Chooses, for each type, between reference counts and the collector."""

from __future__ import annotations

from typing import Final

from druse.profile import records
from druse.profile.records import Profile, SiteCounts, added_counts

FEWEST_OBJECTS: Final = 1000  # in the heap, for a type's samples to be evidence
BYTES_PER_UPDATE: Final = 16  # tracing costs about as much for these as one count update does
# Counting anything puts a barrier on most stores. So nothing is counted if the types that gain by
# it have under this share of the heap's bytes, or the heap is hardly used beside other work.
LEAST_COUNTED_SHARE: Final = 0.25
BRANCHES_PER_HEAP_BYTE: Final = 32


def classes_to_trace(profile: Profile) -> set[str] | None:
    """None stands for all."""
    totals: dict[str, SiteCounts] = {}
    branches = 0
    for record in profile.records.values():
        if record.point.kind == records.BRANCH:
            branches += record.runs
        elif record.point.kind == records.SITE:
            type, counts = record.point.labels[0], SiteCounts(*record.numbers)
            counts = counts._replace(bytes=counts.bytes * counts.in_heap // max(counts.sampled, 1))
            totals[type] = added_counts(counts, totals.get(type, SiteCounts()))
    objects = sum(counts.in_heap for counts in totals.values())
    traced = {type for type, counts in totals.items() if _tracing_is_cheaper(counts, objects)}
    in_heap = sum(counts.bytes for counts in totals.values())
    counted = sum(counts.bytes for type, counts in totals.items() if type not in traced)
    if counted < LEAST_COUNTED_SHARE * in_heap or in_heap * BRANCHES_PER_HEAP_BYTE < branches:
        return None
    return traced


def _tracing_is_cheaper(counts: SiteCounts, all_objects: int) -> bool:
    """A type whose objects mostly live on stays counted, since that keeps pauses short."""
    if counts.in_heap < FEWEST_OBJECTS or 2 * counts.died < counts.in_heap:
        return False
    if 2 * counts.traced > counts.died:
        return True
    # Bringing in the collector beside counts takes memory, so a minor cost is not worth it.
    is_major = 2 * counts.updates > all_objects
    return is_major and counts.updates * BYTES_PER_UPDATE > counts.bytes
