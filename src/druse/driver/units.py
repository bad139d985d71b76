"""Turns units of LLVM text into machine code, through the cache.

Each unit gets a process of its own: llvmlite has a global lock, and LLVM aborts on bad input.
"""

from __future__ import annotations

import os
import platform
import signal
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

import llvmlite

from druse import __version__
from druse.backends.llvm import backend
from druse.backends.llvm.backend import Unit
from druse.driver.cache import Cache, content_key
from druse.errors import InternalError


def compile_units(
    units: Sequence[Unit],
    cache: Cache,
    on_progress: Callable[[int], None],
    assembly: bool = False,
    threads: int | None = None,
) -> list[Path]:
    """Gives a file in the scratch folder for each unit. `on_progress` hears how many are done."""
    setting = content_key(_generator_version(), "assembly" if assembly else "object")
    keys = [content_key(setting, str(unit.opt_level), unit.text) for unit in units]
    paths = [cache.scratch / f"unit-{index}.o" for index in range(len(units))]
    waiting = []
    for index, key in enumerate(keys):
        if (cached := cache.load(key)) is None:
            waiting.append(index)
        else:
            paths[index].write_bytes(cached)
    if not waiting:
        return paths

    # The slowest is popped first, so that the processors finish together.
    waiting.sort(key=lambda index: (units[index].opt_level, len(units[index].text)))
    processors = threads or len(os.sched_getaffinity(0))
    running: dict[int, int] = {}
    try:
        while waiting or running:
            on_progress(len(units) - len(waiting) - len(running))
            while waiting and len(running) < processors:
                index = waiting.pop()
                pid = os.fork()
                if pid == 0:
                    _compile_and_exit(units[index], assembly, paths[index])
                running[pid] = index
            pid, status = os.wait()
            if pid in running:
                index = running.pop(pid)
                if status:
                    raise _failure(status, paths[index])
                cache.store(keys[index], paths[index].read_bytes())
    finally:
        for pid in running:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
    cache.trim()
    return paths


def _generator_version() -> str:
    # The back end's source counts too, since it changes between releases in a checkout.
    sources = sorted(Path(backend.__file__).parent.glob("*.py"))
    return content_key(
        __version__, llvmlite.__version__, platform.machine(), *map(Path.read_bytes, sources)
    )


def _log_of(target: Path) -> Path:
    return target.with_suffix(".log")


def _compile_and_exit(unit: Unit, assembly: bool, target: Path) -> NoReturn:
    status = 1
    try:
        os.dup2(os.open(_log_of(target), os.O_WRONLY | os.O_CREAT, 0o600), 2)
        target.write_bytes(backend.compile_unit(unit, assembly))
        status = 0
    except Exception as error:
        cause = error.cause if isinstance(error, InternalError) else repr(error)
        if os.environ.get("DRUSE_TRACEBACK") == "1":
            cause = traceback.format_exc()
        # Not through sys.stderr, whose lock another thread may have held at the fork.
        os.write(2, cause.encode(sys.getfilesystemencoding(), "replace"))
    finally:
        os._exit(status)


def _failure(status: int, target: Path) -> InternalError:
    log = _log_of(target)
    said = log.read_text(errors="replace").strip() if log.exists() else ""
    if os.WIFSIGNALED(status):
        said = f"LLVM stopped: {signal.strsignal(os.WTERMSIG(status))}\n{said}".strip()
    return InternalError(said or "LLVM failed")
