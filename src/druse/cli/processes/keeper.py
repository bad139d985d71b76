"""Runs a program that can be stopped together with everything that it started.

A process group would not do: the program must stay in the terminal's to read from it, and its
children may leave any group. So a keeper process stands between, and adopts the orphans.
"""

from __future__ import annotations

import ctypes
import os
import select
import signal
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final, NoReturn

from druse.cli.failures import STOP_SIGNALS, report, say
from druse.cli.processes.launch import spawn

GRACE_SECONDS = 5.0
_POLL_SECONDS: Final = 0.05
_PR_SET_CHILD_SUBREAPER: Final = 36


@contextmanager
def running(program: Path, arguments: list[str]) -> Iterator[None]:
    """The program is stopped on leaving, or if this process is killed."""
    lifeline, held_end = os.pipe()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    keeper = os.fork()
    if keeper == 0:
        os.close(held_end)
        _keep(program, arguments, mask, lifeline)
    try:
        os.close(lifeline)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        os.close(held_end)
        os.waitpid(keeper, 0)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _keep(program: Path, arguments: list[str], mask: Iterable[int], lifeline: int) -> NoReturn:
    try:
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))
        pid = spawn(program, arguments, mask)
        try:
            while not select.select([lifeline], [], [], _POLL_SECONDS)[0]:
                for ended, status in _reap():
                    if ended == pid and not _was_interrupted():
                        say(f"The program ended {_ending(status)}. Waiting for a change.")
        finally:
            _stop_all()
    except Exception as error:
        report(error)
    finally:
        os._exit(0)


def _was_interrupted() -> bool:
    """Ctrl-C goes to the whole group, and so has reached the program too."""
    return signal.SIGINT in signal.sigpending()


def _stop_all() -> None:
    if _was_interrupted():  # its own handler goes first
        _wait(GRACE_SECONDS / 5)
    _signal_all(signal.SIGTERM)
    _signal_all(signal.SIGCONT)
    _wait(GRACE_SECONDS)
    while _signal_all(signal.SIGKILL):
        _wait(_POLL_SECONDS)


def _signal_all(number: int) -> bool:
    """Whether there was any process to take it."""
    sent = False
    for pid in _descendants():
        with suppress(ProcessLookupError, PermissionError):
            os.kill(pid, number)
            sent = True
    return sent


def _wait(seconds: float) -> None:
    deadline = time.monotonic() + seconds
    with suppress(ChildProcessError):  # none is left
        while time.monotonic() < deadline:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                time.sleep(0.01)


def _reap() -> Iterator[tuple[int, int]]:
    with suppress(ChildProcessError):
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            yield ended


def _descendants() -> list[int]:
    children: dict[int, list[int]] = {}
    for name in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError, IndexError):
            parent = Path("/proc", name, "stat").read_bytes().rpartition(b")")[2].split()[1]
            children.setdefault(int(parent), []).append(int(name))
    found = children.pop(os.getpid(), [])
    for pid in found:
        found += children.pop(pid, [])
    return found


def _ending(status: int) -> str:
    code = os.waitstatus_to_exitcode(status)
    return f"by a signal ({signal.strsignal(-code)})" if code < 0 else f"with status {code}"
