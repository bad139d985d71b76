"""Reads errors and warnings out of what the compiler printed."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from typing import Final, NamedTuple

from druse.cli.lsp.texts import Place

_ONE_LINE: Final = re.compile(
    r"(.+?):(\d+):(\d+): (?:(?:fatal )?(error|warning|note): |(?=Druse ))(.*)"
)
_CRYSTAL_PLACE: Final = re.compile(r"(?:In|Code in) (.+):(\d+):(\d+)")
_MACRO_PLACE: Final = re.compile(r"Called macro defined in (.+):(\d+):(\d+)")
_HEADING: Final = re.compile(r"(Error|Warning|druse): (?:(.+?):(\d+):(\d+): )?(.*)")
_AFTER_MESSAGE: Final = re.compile(r"There was a problem expanding |A total of \d+ warnings")
_LONGEST_MESSAGE: Final = 30  # in lines


class Problem(NamedTuple):
    is_error: bool
    message: str
    place: Place | None  # in the user's files, if it has one there
    related: list[tuple[Place, str]]


class _Entry(NamedTuple):
    kind: str
    lines: list[str]
    place: Place | None
    is_frame: bool = False  # Crystal gives an error for each call on the way to the real one


def read_problems(
    printed: str, resolve: Callable[[str], str], is_own: Callable[[str], bool]
) -> list[Problem]:
    """`resolve` gives the path for a file's name."""
    entries = _entries(printed, resolve)
    frames = [each for each in entries if each.is_frame and each.kind == "error"]
    problems: list[Problem] = []
    for entry in entries:
        message = "\n".join(entry.lines[:_LONGEST_MESSAGE]).strip()
        if entry.kind == "note":
            if problems and entry.place:
                problems[-1].related.append((entry.place, message))
        elif not (entry.is_frame and entry.kind == "error") or entry is frames[-1]:
            trace = frames if frames and entry is frames[-1] else [entry]
            places = [(each.place, each.lines[0]) for each in trace if each.place]
            own = next((place for place, _ in reversed(places) if is_own(place.file)), None)
            related = [each for each in places if each[0] != own]
            problems.append(Problem(entry.kind != "warning", message, own, related))
    return problems


def _entries(printed: str, resolve: Callable[[str], str]) -> list[_Entry]:
    def place(file: str | None, line: str, column: str) -> Place | None:
        return Place(resolve(file), int(line), int(column)) if file and "\0" not in file else None

    entries: list[_Entry] = []
    above: Place | None = None  # Crystal names the place, shows the line, and then says why
    continued: list[str] = []
    excerpt_ends = -1
    lines = printed.split("\n")
    for number, line in enumerate(lines):
        if number <= excerpt_ends:
            continue
        if found := _CRYSTAL_PLACE.fullmatch(line):
            above, continued = place(*found.groups()), []
        elif found := _MACRO_PLACE.fullmatch(line):
            if not above and all(each.kind != "error" for each in entries):  # no call is named
                above = place(*found.groups())
        elif found := _HEADING.fullmatch(line):
            continued = [found[5]]
            kind = "warning" if found[1] == "Warning" else "error"
            at = place(*found.group(2, 3, 4)) or above
            is_frame = found[1] != "druse" and (
                bool(above) or any(e.is_frame for e in entries[-1:])
            )
            entries.append(_Entry(kind, continued, at, is_frame))
            above = None
        elif not above and (found := _ONE_LINE.fullmatch(line)):
            continued = []
            entries.append(_Entry(found[4] or "error", [found[5]], place(*found.group(1, 2, 3))))
            if "".join(lines[number + 2 : number + 3]).strip() == "^":
                excerpt_ends = number + 2
        elif _AFTER_MESSAGE.match(line):
            continued = []
        else:
            continued.append(line)
    return entries


def resolver(folder: str, prefix: str) -> Callable[[str], str]:
    """For the names that a compiler gives, which ran in `folder` of the overlay at `prefix`."""
    known: dict[str, str] = {}

    def resolve(name: str) -> str:
        if name not in known:
            path = os.path.normpath(os.path.join(prefix + folder, name))
            known[name] = os.path.realpath(path.removeprefix(prefix))
        return known[name]

    return resolve
