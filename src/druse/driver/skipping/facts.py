"""What a build learns from the file system, in a form that can be asked for again."""

from __future__ import annotations

import hashlib
import os
import shutil
import stat
import time
from collections.abc import Callable
from typing import Final, NamedTuple

ABSENT: Final = "absent"
UNREADABLE: Final = "unreadable"

_SECOND: Final = 10**9
_TICK: Final = _SECOND // 50  # files are dated by a clock that lags by up to 10 ms


class Fact(NamedTuple):
    kind: str
    subject: str
    value: str


# For each path, a stamp and the digest of the content that it stands for.
Stamps = dict[str, tuple[str, str]]


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def content(path: str) -> str:
    try:
        mode = os.stat(path).st_mode
        if not stat.S_ISREG(mode):  # reading a pipe would take what is the compiler's
            return UNREADABLE if stat.S_ISDIR(mode) else "special"
        with open(path, "rb", buffering=0) as file:
            return digest(file.read())
    except (OSError, ValueError):
        return UNREADABLE


def stamp(path: str) -> str:
    """Stands for the content of a file that `is_settled`."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return ABSENT
    return f"{found.st_size} {found.st_mtime_ns} {found.st_ctime_ns} {found.st_ino}"


def is_settled(path: str, since: int) -> bool:
    """Whether the last change was so long before `since` that any later one gets another stamp."""
    try:
        changed = max(os.stat(path).st_ctime_ns, os.lstat(path).st_ctime_ns)
    except (OSError, ValueError):
        return True
    keeps_whole_seconds = changed % _SECOND == 0
    return changed + (2 * _SECOND if keeps_whole_seconds else 0) + _TICK < since


def files_under(folder: str) -> list[str]:
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name != "__pycache__"]
        found += [f"{parent}/{name}" for name in names]
    return sorted(found)


def _package_files(folder: str) -> list[str]:
    try:
        return sorted(f"{folder}/{name}" for name in os.listdir(folder) if name.endswith(".pc"))
    except OSError:
        return []


# The kinds that stand for the stamps of many files.
GROUPS: Final = {"tree": files_under, "packages": _package_files}


def _group(files: Callable[[str], list[str]]) -> Callable[[str], str]:
    return lambda folder: digest(ascii([(path, stamp(path)) for path in files(folder)]).encode())


def _listing(folder: str) -> str:
    """What a wildcard `require` looks at."""
    try:
        names = os.listdir(folder)
    except OSError:
        return UNREADABLE
    kept = [name for name in names if name.endswith(".cr") or os.path.isdir(f"{folder}/{name}")]
    return digest(b"/".join(sorted(map(os.fsencode, kept))))


def _test(holds: Callable[[str], bool]) -> Callable[[str], str]:
    return lambda path: "yes" if holds(path) else "no"


# The kinds that are cheap to ask for, and that asking cannot change.
OBSERVERS: Final[dict[str, Callable[[str], str]]] = {
    "content": content,
    "stamp": stamp,
    **{kind: _group(files) for kind, files in GROUPS.items()},
    "listing": _listing,
    "exists": _test(os.path.exists),
    "is-file": _test(os.path.isfile),
    "is-folder": _test(os.path.isdir),
    "program": lambda name: shutil.which(name) or ABSENT,
    "variable": lambda name: digest(ascii(os.environ.get(name)).encode()),  # it may be a secret
}


def observe(kind: str, subject: str) -> Fact:
    return Fact(kind, subject, OBSERVERS[kind](subject))


def widened(fact: Fact) -> Fact:
    """A fact that implies it: one absent folder stands for hundreds of absent files."""
    if fact.kind not in ("exists", "is-file") or fact.value != "no":
        return fact
    path = fact.subject
    while (folder := os.path.dirname(path)) not in ("", path) and not os.path.exists(folder):
        path = folder
    return fact if path == fact.subject else Fact("exists", path, "no")


def holds(fact: Fact, stamps: Stamps) -> bool:
    """It adds to `stamps` what will save reading a file next time."""
    if fact.kind != "content" or fact.value == UNREADABLE:
        return OBSERVERS[fact.kind](fact.subject) == fact.value
    seen = stamp(fact.subject)
    if stamps.get(fact.subject) == (seen, fact.value):
        return True
    was_settled = is_settled(fact.subject, time.time_ns())
    found = content(fact.subject)
    if was_settled and stamp(fact.subject) == seen:
        stamps[fact.subject] = (seen, found)
    return found == fact.value
