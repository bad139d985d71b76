"""What a profile holds: numbers for each of a program's points."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final, NamedTuple

ENTRY: Final = "entry"  # calls of the function
LANDING: Final = "landing"  # arrivals at a handler
BRANCH: Final = "branch"  # for each target, the times that it was chosen
LOOP: Final = "loop"  # how often the loop ended after 1 trip, 2 or 3, 4 to 7, and so on
CALL: Final = "call"  # for each label, the calls of that function; then all others
SITE: Final = "site"  # as `SiteCounts`; the label is the type

PROFILE_PLAN: Final = "druse_profile_plan"  # the global that an instrumented module has

TRIP_CLASSES: Final = 8
LARGEST_NUMBER: Final = (1 << 64) - 1


class SiteCounts(NamedTuple):
    """All but the first two are estimated from samples. runtime/profile.h has the same order."""

    objects: int = 0
    bytes: int = 0
    sampled: int = 0  # objects that the samples stand for; the rest are among these
    in_heap: int = 0  # not on the stack or in an arena
    escaped: int = 0  # alive at a tally or a collection
    traced: int = 0  # freed by the collector
    shared: int = 0  # seen in use by a second thread
    updates: int = 0  # changes to their counts, and first writes to their words
    died: int = 0
    lifetime: int = 0  # over those that died, in KB that the heap gave out meanwhile


def added_counts(first: SiteCounts, second: SiteCounts) -> SiteCounts:
    return SiteCounts(*[one + other for one, other in zip(first, second, strict=True)])


class Point(NamedTuple):
    """`function`, `kind` and `key` identify it. The place is only for showing."""

    function: str
    kind: str
    key: str
    file: str
    line: int
    column: int
    own: bool  # the place is in the user's files
    labels: tuple[str, ...]
    width: int  # how many numbers it has


class Record(NamedTuple):
    point: Point
    numbers: tuple[int, ...]

    @property
    def runs(self) -> int:
        return self.numbers[0] if self.point.kind == SITE else sum(self.numbers)


Identity = tuple[str, str, str]


def identity(point: Point) -> Identity:
    return point.function, point.kind, point.key


class Profile(NamedTuple):
    programs: tuple[str, ...]  # the names of the source files that were built
    records: dict[Identity, Record]


def width_fits(point: Point) -> bool:
    if point.kind == BRANCH:
        return point.width > 0
    if point.kind == CALL:
        return point.width == len(point.labels) + 1
    if point.kind == SITE:
        return point.width == len(SiteCounts()) and len(point.labels) == 1
    return point.width == (TRIP_CLASSES if point.kind == LOOP else 1)


def merge(profiles: Iterable[Profile]) -> Profile:
    """Adds the numbers of equal points, and keeps all others."""
    programs: dict[str, None] = {}
    records: dict[Identity, Record] = {}
    for profile in profiles:
        programs.update(dict.fromkeys(profile.programs))
        for key, record in profile.records.items():
            records[key] = _added(records[key], record) if key in records else record
    return Profile(tuple(programs), records)


def _added(first: Record, second: Record) -> Record:
    point = second.point
    if point.kind == CALL:
        labels = tuple(dict.fromkeys(first.point.labels + point.labels))
        point = point._replace(labels=labels, width=len(labels) + 1)
        first, second = _relabelled(first, point), _relabelled(second, point)
    if first.point.width != point.width:
        return second
    pairs = zip(first.numbers, second.numbers, strict=True)
    return Record(point, tuple([min(one + other, LARGEST_NUMBER) for one, other in pairs]))


def _relabelled(record: Record, point: Point) -> Record:
    calls = dict(zip(record.point.labels, record.numbers, strict=False))
    return Record(point, (*[calls.get(label, 0) for label in point.labels], record.numbers[-1]))
