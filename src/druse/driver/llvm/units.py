"""Turns units of LLVM text into machine code, through the cache."""

from __future__ import annotations

import os
import platform
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Final

import druse.backends.llvm
from druse import __version__
from druse.driver.caching.cache import Cache, content_key
from druse.driver.llvm.pool import Job, Pool

if TYPE_CHECKING:
    from druse.backends.llvm.backend import Unit

# The modules that affect what LLVM makes of a text. A checkout changes under one version.
_BEHIND_THE_TEXT: Final = (
    *("count_paths", "fast_paths", "global_options", "machine", "targets", "writer"),
    *("../../target/allocation_flags", "../../target/runtime_layout"),
)
_EARLY_PROCESSES: Final = 2  # enough for most rebuilds


class UnitCompiler:
    """Begins each unit as it is added. Close it to end the processes that it has started."""

    def __init__(self, cache: Cache, assembly: bool = False, threads: int | None = None) -> None:
        self._cache = cache
        self._assembly = assembly
        self._form = "assembly" if assembly else "object"
        self._setting = ""
        self._paths: list[Path] = []
        self._done = 0
        self._pool = Pool(_load_llvm, threads or len(os.sched_getaffinity(0)), cache.scratch)

    def warm_up(self) -> None:
        """Loads LLVM beside other work, while this process is still cheap to fork."""
        self._pool.start(_EARLY_PROCESSES)

    def add(self, unit: Unit) -> None:
        self._setting = self._setting or content_key(_generator_version(), self._form)
        key = content_key(self._setting, str(unit.opt_level), unit.tuning.value, unit.text)
        path = self._cache.scratch / f"unit-{len(self._paths)}.o"
        self._paths.append(path)

        def keep(code: bytes) -> None:
            path.write_bytes(code)
            self._cache.store(key, code)
            self._done += 1

        if (cached := self._cache.load(key)) is None:
            self._pool.submit((unit, self._assembly), keep)
        else:
            path.write_bytes(cached)
            self._done += 1
            self._pool.advance(0)

    def finish(self, on_progress: Callable[[int, int], None]) -> list[Path]:
        """Gives a file for each unit. `on_progress` hears how many are done, and of how many."""
        on_progress(self._done, len(self._paths))
        while self._pool.advance(None):
            on_progress(self._done, len(self._paths))
        return self._paths

    def close(self) -> None:
        self._pool.close()


def _load_llvm() -> Job:
    from druse.backends.llvm import backend

    backend.load_llvm()
    return backend.compile_unit


def _generator_version() -> str:
    import llvmlite  # which a build with another back end does without

    folder = Path(druse.backends.llvm.__file__).parent
    sources = [(folder / f"{name}.py").read_bytes() for name in _BEHIND_THE_TEXT]
    return content_key(__version__, llvmlite.__version__, platform.machine(), *sources)
