"""Runs programs, and Druse itself, in forked children.

Loading Druse, libclang and LLVM costs more than compiling a small test, so they load once. The
limits are on CPU time, which gives the same verdict on a busy machine as on a quiet one.
"""

from __future__ import annotations

import gc
import importlib
import math
import multiprocessing
import os
import pkgutil
import resource
import select
import signal
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Final, TypeVar

import druse
from druse.compiled import use_compiled_copy
from druse.measure.meter import Run
from tools.command import ToolError

Item = TypeVar("Item")
Result = TypeVar("Result")

_WALL_TO_CPU: Final = 10  # how much longer than its CPU limit a child that only waits may live
_LARGEST_FILE: Final = 256 << 20
_NOT_STARTED: Final = 127


def run_command(command: Sequence[str | Path], cwd: Path, cpu_limit: float) -> Run:
    def start() -> int:
        for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores them
            signal.signal(number, signal.SIG_DFL)
        try:
            os.execvp(command[0], list(map(str, command)))
        except OSError as error:
            print(f"cannot run '{command[0]}': {error.strerror}", file=sys.stderr)
        return _NOT_STARTED

    return in_child(start, cwd, cpu_limit)


def run_druse(words: Sequence[str | Path], cwd: Path, cpu_limit: float) -> Run:
    load_druse()

    def start() -> int:
        from druse.cli.main import main

        sys.argv = ["druse", *map(str, words)]
        return main()

    return in_child(start, cwd, cpu_limit)


@cache
def load_druse() -> None:
    use_compiled_copy()
    for module in pkgutil.walk_packages(druse.__path__, "druse."):
        try:
            if not module.name.endswith("__main__"):
                importlib.import_module(module.name)
        except ModuleNotFoundError as error:
            advice = "first run: source .venv/bin/activate"
            raise ToolError(f"this Python has no {error.name}; {advice}") from None
    from druse.frontends.c.libclang import resource_folder

    resource_folder()  # loads libclang
    gc.freeze()  # or each child's first collection would copy every page


def in_processes(
    work: Callable[[Item], Result], items: Iterable[Item], jobs: int
) -> Iterator[Result]:
    """Results in the order of `items`. Not threads, since `work` forks."""
    if jobs == 1:
        yield from map(work, items)
        return
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _end_quietly_on_interrupt)
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)


def _end_quietly_on_interrupt() -> None:
    signal.signal(signal.SIGINT, lambda number, _frame: sys.exit(128 + number))


def in_child(action: Callable[[], int], cwd: Path, cpu_limit: float) -> Run:
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        sys.stdout.flush()
        sys.stderr.flush()
        started = time.monotonic()
        child = os.fork()
        if child == 0:
            status = _NOT_STARTED
            try:
                _confine(cwd, cpu_limit, stdout.fileno(), stderr.fileno())
                status = action()
            except SystemExit as stop:
                status = stop.code if isinstance(stop.code, int) else 1
            except BaseException:
                traceback.print_exc()
            finally:
                with suppress(OSError):
                    sys.stdout.flush()
                    sys.stderr.flush()
                os._exit(status)
        try:
            ended = _wait(child, cpu_limit * _WALL_TO_CPU)
        finally:
            for kill in (os.killpg, os.kill):  # it may not have its group yet
                with suppress(ProcessLookupError):
                    kill(child, signal.SIGKILL)
            _, ending, usage = os.wait4(child, 0)
        status = os.waitstatus_to_exitcode(ending)
        stdout.seek(0)
        stderr.seek(0)
        return Run(
            status,
            not ended or status == -signal.SIGXCPU,
            stdout.read(),
            stderr.read().decode(errors="replace"),
            usage.ru_utime + usage.ru_stime,
            time.monotonic() - started,
            usage.ru_maxrss / 1024,
        )


def _confine(cwd: Path, cpu_limit: float, stdout: int, stderr: int) -> None:
    os.setpgid(0, 0)
    for number, source in enumerate((os.open(os.devnull, os.O_RDONLY), stdout, stderr)):
        os.dup2(source, number)
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
    os.chdir(cwd)
    seconds = math.ceil(cpu_limit)
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds + 1))
    resource.setrlimit(resource.RLIMIT_FSIZE, (_LARGEST_FILE, _LARGEST_FILE))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _wait(child: int, seconds: float) -> bool:
    """Whether it ended in time. It is left unreaped, so that its number stays its own."""
    handle = os.pidfd_open(child)
    try:
        return bool(select.select([handle], [], [], seconds)[0])
    finally:
        os.close(handle)
