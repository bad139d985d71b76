"""Writes a profile's numbers into the IR, wherever its points still match."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final, NamedTuple

from druse.analysis.loops import Loops
from druse.ir import ops
from druse.ir.nodes import Block, Function, Op
from druse.profile import records
from druse.profile.class_choice import classes_to_trace
from druse.profile.points import Probe
from druse.profile.records import Profile, Record, SiteCounts, identity

DOMINANT_SHARE: Final = 0.8
_FEW_TRIPS_CLASSES: Final = 3  # up to 7 trips
_FEW_TRIPS_SHARE: Final = 0.95


class Fit(NamedTuple):
    """How well a profile suits a program, by the points that ran."""

    is_whole: bool
    share: float  # of all that was counted
    own_share: float  # of the points in the user's files


class Favourite(NamedTuple):
    """The function that an indirect call reached nearly every time."""

    target: Function
    calls: int
    other_calls: int


def measure_fit(probes: Sequence[Probe], profile: Profile) -> Fit:
    known = {identity(probe.point) for probe in probes}
    ran = [each for each in profile.records.values() if each.runs]
    lost = [each for each in ran if identity(each.point) not in known]
    share = 1 - sum(each.runs for each in lost) / max(sum(each.runs for each in ran), 1)
    own = sum(each.point.own for each in ran)
    return Fit(not lost, share, 1 - sum(each.point.own for each in lost) / max(own, 1))


def annotate(probes: Sequence[Probe], profile: Profile) -> dict[Op, Favourite]:
    favourites: dict[Op, Favourite] = {}
    short_loops: dict[Function, set[Block]] = {}
    traced = classes_to_trace(profile)
    for probe in probes:
        point, op = probe.point, probe.op
        record = profile.records.get(identity(point))
        if point.kind == records.SITE and (traced is None or op.attr.type in traced):
            op.attr = op.attr._replace(traced=True)
        if record is None:
            continue
        if point.kind == records.CALL:
            if favourite := _favourite(probe, record):
                favourites[op] = favourite
        elif point.kind == records.ENTRY:
            probe.function.entered = record.runs
        elif point.kind == records.SITE:
            counts = SiteCounts(*record.numbers)
            op.attr = op.attr._replace(mean_bytes=counts.bytes // max(counts.objects, 1))
        elif point.kind == records.LOOP:
            if sum(record.numbers[:_FEW_TRIPS_CLASSES]) > _FEW_TRIPS_SHARE * record.runs:
                short_loops.setdefault(probe.function, set()).add(probe.block)
        elif record.point.width == point.width:
            op.attr = op.attr._replace(counts=record.numbers)
    for function, headers in short_loops.items():
        _mark_exits(function, headers)
    return favourites


def _favourite(probe: Probe, record: Record) -> Favourite | None:
    calls = dict(zip(record.point.labels, record.numbers, strict=False))
    for label, target in zip(probe.point.labels, probe.targets, strict=True):
        if calls.get(label, 0) > DOMINANT_SHARE * record.runs:
            return Favourite(target, calls[label], record.runs - calls[label])
    return None


def _mark_exits(function: Function, headers: set[Block]) -> None:
    loops = Loops(function)
    for block, loop in loops.of.items():
        last = block.ops[-1]
        is_test = loop.header in headers and last.code is ops.BRANCH
        if is_test and not all(loops.contains(loop, target) for target in last.targets):
            last.attr = last.attr._replace(few_trips=True)
