"""Which files in the cache's folder are Druse's, and when they may be removed.

The folder may hold the user's files too, so everything of Druse's is known by its name.
"""

from __future__ import annotations

import fcntl
import hashlib
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final, NamedTuple

ENTRIES, EXPORTERS, SCRATCH = "objects", "exporter", "tmp"
ENTRY_SUFFIX: Final = ".druse"
SCRATCH_PREFIX: Final = "druse-scratch-"

_ABANDONED_SECONDS: Final = 3600
_LARGEST_SETTINGS: Final = 1 << 16
_EXPORTER_FILE: Final = r"([0-9a-f]{32})(\..+)?"


class Item(NamedTuple):
    used: float
    size: int
    paths: tuple[str, ...]

    def remove(self) -> bool:
        """Whether it is gone."""
        for path in self.paths:
            try:
                os.unlink(path)
            except FileNotFoundError:  # another process is removing too
                pass
            except OSError:
                return False
        return True


def list_entries(cache: Path) -> list[Item]:
    return [item for name, item in _files(cache / ENTRIES) if name.endswith(ENTRY_SUFFIX)]


def list_settings(cache: Path) -> list[Item]:
    """What each Crystal said of itself. Such a file starts with the digest of the rest."""
    found = []
    for name, item in _files(cache / "settings"):
        if re.fullmatch("[0-9a-f]{32}", name) and item.size < _LARGEST_SETTINGS:
            with suppress(OSError):
                digest, _, rest = Path(item.paths[0]).read_bytes().partition(b"\n")
                if digest == hashlib.sha256(rest).hexdigest()[:32].encode():
                    found.append(item)
    return found


def list_exporters(cache: Path) -> list[Item]:
    """Each with the files that go with it, oldest first."""
    if (cache / EXPORTERS).is_symlink():  # they are another cache's
        return []
    groups: dict[str, dict[str, Item]] = {}
    for name, item in _files(cache / EXPORTERS):
        if match := re.fullmatch(_EXPORTER_FILE, name):
            groups.setdefault(match[1], {})[match[2] or ""] = item
    return sorted(
        Item(
            max(item.used for item in group.values()),
            sum(item.size for item in group.values()),
            tuple(group[suffix].paths[0] for suffix in sorted(group)),
        )
        for group in groups.values()
        if ".lock" in group
    )


def _files(folder: Path) -> Iterator[tuple[str, Item]]:
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            try:
                if entry.is_file(follow_symlinks=False):
                    found = entry.stat()
                    yield entry.name, Item(found.st_mtime, found.st_size, (entry.path,))
            except FileNotFoundError:
                continue


def remove_abandoned(cache: Path, at_once: bool = False) -> int:
    """Removes the scratch folders of commands that were killed outright, and gives their size."""
    freed = 0
    for scratch in (cache / SCRATCH).glob(f"{SCRATCH_PREFIX}*"):
        with suppress(OSError):
            is_old = time.time() - scratch.stat().st_mtime > _ABANDONED_SECONDS
            # Its owner takes the lock before it writes there, so an empty one may be in use.
            if is_old or (at_once and os.listdir(scratch)):
                with locked(scratch) as unused:
                    if unused:
                        size = sum(path.lstat().st_size for path in scratch.rglob("*"))
                        shutil.rmtree(scratch)
                        freed += size
    return freed


@contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Holds the folder's lock if it can be had, and says whether it could."""
    descriptor = None
    try:
        try:
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            held = False
        else:
            held = True
        yield held
    finally:
        if descriptor is not None:
            os.close(descriptor)
