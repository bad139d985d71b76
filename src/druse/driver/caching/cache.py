"""The cache of compiled code, and the scratch folder of one command."""

from __future__ import annotations

import fcntl
import hashlib
import os
import shutil
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from druse.driver.caching import cache_files, eviction
from druse.driver.caching.cache_limit import size_limit
from druse.errors import UserError

_SEAL_BYTES = 12


def cache_folder() -> Path:
    if chosen := os.environ.get("DRUSE_CACHE_DIR"):
        return Path(chosen).absolute()
    base = os.environ.get("XDG_CACHE_HOME", "")
    if not os.path.isabs(base):  # the XDG specification says to ignore a relative path
        base = os.path.expanduser("~/.cache")
    return Path(base, "druse").absolute()


def content_key(*parts: str | bytes) -> str:
    digest = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="surrogateescape") if isinstance(part, str) else part
        digest.update(len(data).to_bytes(8, "little"))
        digest.update(data)
    return digest.hexdigest()


def _seal(data: bytes) -> bytes:
    """Shows damage. A cryptographic hash would take a tenth of a skipped build's time."""
    return len(data).to_bytes(8, "little") + zlib.crc32(data).to_bytes(4, "little")


class Cache:
    """Bytes by key. An entry that is damaged, or cannot be read or written, is only a miss.

    Every temporary file of a command goes in `scratch`, so that removing one folder cleans up
    after any interruption. It lies inside `folder` when that is writable, which makes moving a
    finished file into the cache atomic.
    """

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder = folder
        self.scratch = scratch
        # Strings, since making a `Path` costs as much as reading a small entry.
        self._entries = f"{folder}/{cache_files.ENTRIES}"
        self._ledger = eviction.ledger_of(folder)
        self._hold: int | None = None

    def load(self, key: str) -> bytes | None:
        path = self._path(key)
        try:
            with open(path, "rb", buffering=0) as file:
                stored = file.read()
        except OSError:
            return None
        data = stored[_SEAL_BYTES:]
        if _seal(data) != stored[:_SEAL_BYTES]:
            return None
        with suppress(OSError):
            os.utime(path)  # `trim` goes by this time
        return data

    def store(self, key: str, data: bytes) -> None:
        staged = f"{self.scratch}/{key}.{os.getpid()}"
        stored = _seal(data) + data
        try:
            with open(staged, "wb") as file:
                file.write(stored)
            eviction.charge(self._ledger, len(stored))  # first, in case this process is killed
            try:
                os.replace(staged, self._path(key))
            except FileNotFoundError:
                os.makedirs(self._entries, exist_ok=True)
                os.replace(staged, self._path(key))
        except OSError:
            with suppress(OSError):  # on a full disk, the build needs the room
                os.unlink(staged)

    def hold_exporters(self) -> None:
        """Keeps every process from removing an exporter, until this one trims or ends."""
        folder = self.folder / cache_files.EXPORTERS
        with suppress(OSError):
            folder.mkdir(exist_ok=True)
            self._hold = os.open(folder, os.O_RDONLY)
            fcntl.flock(self._hold, fcntl.LOCK_SH)

    def mark_used(self, exporter: Path) -> None:
        with suppress(OSError):
            exporter.with_suffix(".lock").touch()

    def trim(self, limit: int | None = None) -> None:
        """Drops what was used longest ago, if over `limit`, which is by default the user's."""
        if self._hold is not None:
            with suppress(OSError):  # closing is not enough, if a child shares the descriptor
                fcntl.flock(self._hold, fcntl.LOCK_UN)
            os.close(self._hold)
            self._hold = None
        eviction.evict(self.folder, size_limit() if limit is None else limit)

    def _path(self, key: str) -> str:
        return f"{self._entries}/{key}{cache_files.ENTRY_SUFFIX}"


@contextmanager
def open_cache(warn: Callable[[str], None]) -> Iterator[Cache]:
    size_limit()  # a bad one is refused before the long work
    folder = cache_folder()
    scratch = _make_scratch(folder, warn)
    try:
        with cache_files.locked(scratch):
            yield Cache(folder, scratch)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if scratch.exists():  # a tool that was just killed may have made one more file
            time.sleep(0.1)
            shutil.rmtree(scratch, ignore_errors=True)


def _make_scratch(folder: Path, warn: Callable[[str], None]) -> Path:
    parent = folder / cache_files.SCRATCH
    try:
        parent.mkdir(parents=True, exist_ok=True)
        cache_files.remove_abandoned(folder)
        return Path(tempfile.mkdtemp(prefix=cache_files.SCRATCH_PREFIX, dir=parent))
    except OSError as error:
        warn(
            f"Warning: cannot write to the cache '{folder}' ({error.strerror}), so this build "
            "will not be kept. Set DRUSE_CACHE_DIR to a writable folder."
        )
    try:
        return Path(tempfile.mkdtemp(prefix="druse-")).absolute()
    except OSError as error:
        raise UserError(f"Error: cannot make a temporary folder: {error.strerror}") from None
