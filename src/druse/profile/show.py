"""A profile as text or JSON."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from typing import Final

from druse.profile import records
from druse.profile.records import Point, Profile, Record, SiteCounts

_TRIPS: Final = ("1", "2-3", "4-7", "8-15", "16-31", "32-63", "64-127", "128+")
_LONGEST_NAME: Final = 100


def render_json(profile: Profile) -> str:
    points = [{**_identity(each.point), **_figures(each)} for each in profile.records.values()]
    return json.dumps({"programs": profile.programs, "points": points}, indent=1)


def render_text(profile: Profile, rows: int | None) -> str:
    """Shows the `rows` most frequent points of each kind, or all that ran."""
    ran = [each for each in profile.records.values() if each.runs]
    ran.sort(key=lambda each: -each.runs)
    programs = ", ".join(map(_printable, profile.programs))
    lines = [f"Profile of {programs}: {len(ran)} of {len(profile.records)} points ran."]
    for kind, title, describe in _SECTIONS:
        chosen = [each for each in ran if each.point.kind == kind][:rows]
        lines += [f"\n{title}"] * bool(chosen)
        for record in chosen:
            text = _printable(f"{_place(record.point)}  {describe(record)}")
            lines.append(f"{record.runs:>15,}  {text}")
    return "\n".join(lines)


def _identity(point: Point) -> dict[str, object]:
    fields = ("kind", "function", "key", "file", "line", "column")
    return {name: getattr(point, name) for name in fields}


def _figures(record: Record) -> dict[str, object]:
    point, numbers = record
    if point.kind == records.SITE:
        return {"type": point.labels[0], **SiteCounts(*numbers)._asdict()}
    if point.kind == records.CALL:
        return {"targets": dict(zip(point.labels, numbers, strict=False)), "others": numbers[-1]}
    if point.kind == records.LOOP:
        return {"trips": dict(zip(_TRIPS, numbers, strict=True))}
    return {"counts": numbers} if point.kind == records.BRANCH else {"count": numbers[0]}


def _place(point: Point) -> str:
    if not point.file:
        return "(no place)"
    return f"{point.file.removeprefix(os.path.join(os.getcwd(), ''))}:{point.line}:{point.column}"


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _name(name: str) -> str:
    name = name.lstrip("*~")
    return name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}..."


def _function(record: Record) -> str:
    return _name(record.point.function)


def _shares(record: Record, names: tuple[str, ...]) -> str:
    pairs = zip(names, record.numbers, strict=True)
    return ", ".join(f"{name}: {number / record.runs:.1%}" for name, number in pairs if number)


def _branch(record: Record) -> str:
    ways = ("default", *[f"case {index}" for index in range(1, record.point.width)])
    return _shares(record, ("true", "false") if len(ways) == 2 else ways)


def _call(record: Record) -> str:
    return _shares(record, (*map(_name, record.point.labels), "others"))


def _site(record: Record) -> str:
    counts = SiteCounts(*record.numbers)
    parts = [f"{counts.bytes:,} bytes"]
    if counts.in_heap:
        parts.append(f"{counts.in_heap / max(counts.sampled, 1):.0%} in the heap")
        for name in ("escaped", "traced", "shared"):
            parts.append(f"{getattr(counts, name) / max(counts.sampled, 1):.0%} {name}")
        parts.append(f"{counts.updates / counts.in_heap:.1f} count updates each")
        if counts.died:
            parts.append(f"lifetime {counts.lifetime // counts.died:,} KB")
    return f"{_name(record.point.labels[0])}: {', '.join(parts)}"


_SECTIONS: Final[tuple[tuple[str, str, Callable[[Record], str]], ...]] = (
    (records.ENTRY, "Functions, by calls", _function),
    (records.SITE, "Allocation sites, by objects", _site),
    (records.CALL, "Indirect calls, and their targets", _call),
    (records.LOOP, "Loops, by times ended, and their trips", lambda each: _shares(each, _TRIPS)),
    (records.BRANCH, "Branches, by runs of their block", _branch),
    (records.LANDING, "Handlers, by exceptions", _function),
)
