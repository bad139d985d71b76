"""Tells whether a cached executable is still what was stored, mostly without reading it.

The stamp beside it holds its checksum, and the size and time that it had when that was true.
"""

from __future__ import annotations

import hashlib
import os
from contextlib import suppress
from pathlib import Path


def checksum(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest().encode()


def store(built: Path, entry: Path) -> Path:
    write_atomically(_stamp(entry), checksum(built) + b" " + _appearance(built))
    return built.replace(entry)


def is_intact(entry: Path) -> bool:
    try:
        expected, _, appearance = _stamp(entry).read_bytes().partition(b" ")
        now = _appearance(entry)
        if appearance != now:
            if checksum(entry) != expected:
                return False
            with suppress(OSError):  # it was only copied or touched
                write_atomically(_stamp(entry), expected + b" " + now)
    except OSError:
        return False
    return os.access(entry, os.X_OK)


def discard_if_damaged(entry: Path) -> bool:
    """Reads all of it, to find the damage that leaves its size and time alone."""
    with suppress(OSError):
        if not _stamp(entry).read_bytes().startswith(checksum(entry)):
            _stamp(entry).unlink()
            return True
    return False


def write_atomically(path: Path, data: bytes) -> None:
    staged = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        staged.write_bytes(data)
        staged.replace(path)
    finally:
        staged.unlink(missing_ok=True)


def _stamp(entry: Path) -> Path:
    return entry.with_suffix(".sha256")


def _appearance(path: Path) -> bytes:
    status = path.stat()
    return b"%d %d" % (status.st_size, status.st_mtime_ns)
