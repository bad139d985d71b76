"""The cache of compiled code, and the scratch folder of one command."""

from __future__ import annotations

import fcntl
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from druse.errors import UserError

SIZE_LIMIT = 1 << 30
_DIGEST_BYTES = hashlib.sha256().digest_size
_ABANDONED_SECONDS = 3600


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


class Cache:
    """Bytes by key. An entry that is damaged, or cannot be read or written, is only a miss.

    Every temporary file of a command goes in `scratch`, so that removing one folder cleans up
    after any interruption. It lies inside `folder` when that is writable, which makes moving a
    finished file into the cache atomic.
    """

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder = folder
        self.scratch = scratch
        self._entries = folder / "objects"

    def load(self, key: str) -> bytes | None:
        path = self._entries / key
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        data = stored[_DIGEST_BYTES:]
        if hashlib.sha256(data).digest() != stored[:_DIGEST_BYTES]:
            return None
        with suppress(OSError):
            os.utime(path)  # `trim` goes by this time
        return data

    def store(self, key: str, data: bytes) -> None:
        staged = self.scratch / key
        with suppress(OSError):
            self._entries.mkdir(exist_ok=True)
            staged.write_bytes(hashlib.sha256(data).digest() + data)
            staged.replace(self._entries / key)

    def trim(self, limit: int = SIZE_LIMIT) -> None:
        """Drops the entries used longest ago, down to `limit` bytes."""
        with suppress(OSError):  # another process may be trimming too
            entries = list(os.scandir(self._entries))
            entries.sort(key=lambda entry: entry.stat().st_mtime, reverse=True)
            for entry in entries:
                limit -= entry.stat().st_size
                if limit < 0:
                    os.unlink(entry.path)


@contextmanager
def open_cache(warn: Callable[[str], None]) -> Iterator[Cache]:
    folder = cache_folder()
    scratch = _make_scratch(folder, warn)
    try:
        with _locked(scratch):
            yield Cache(folder, scratch)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if scratch.exists():  # a tool that was just killed may have made one more file
            time.sleep(0.1)
            shutil.rmtree(scratch, ignore_errors=True)


def _make_scratch(folder: Path, warn: Callable[[str], None]) -> Path:
    parent = folder / "tmp"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(parent)
        return Path(tempfile.mkdtemp(dir=parent))
    except OSError as error:
        warn(
            f"Warning: cannot write to the cache '{folder}' ({error.strerror}), so this build "
            "will not be kept. Set DRUSE_CACHE_DIR to a writable folder."
        )
    try:
        return Path(tempfile.mkdtemp(prefix="druse-")).absolute()
    except OSError as error:
        raise UserError(f"Error: cannot make a temporary folder: {error.strerror}") from None


def _remove_abandoned(parent: Path) -> None:
    """Removes the scratch folders of commands that were killed outright."""
    for scratch in parent.iterdir():
        with suppress(OSError):
            if time.time() - scratch.stat().st_mtime > _ABANDONED_SECONDS:
                with _locked(scratch) as unused:
                    if unused:
                        shutil.rmtree(scratch)


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Holds the folder's lock if it can be had, and says whether it could."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            held = False
        else:
            held = True
        yield held
    finally:
        os.close(descriptor)
