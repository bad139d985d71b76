"""Runs the pipeline in a process group of its own.

One signal then ends the compiler and every tool that it started, whatever they are doing. The
parent stays small, so `druse run` does not hold the compiler's memory while the program runs.
"""

from __future__ import annotations

import gc
import os
import select
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Final, NoReturn

from druse.cli.failures import DRUSE_FAULT, STOP_SIGNALS, report
from druse.driver.console import Console
from druse.errors import InternalError, UserError

# Lowering and the JSON reader both recurse on the syntax tree.
_STACK_BYTES: Final = 512 << 20
_RECURSION_LIMIT: Final = 200_000
_REDRAW_SECONDS: Final = 0.2
_CRASHES: Final = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGILL)


def run_in_worker(job: Callable[[], None], console: Console) -> int:
    """Gives the exit status for `job`, whose failure, if any, has been reported."""
    lifeline, held_end = os.pipe()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    pid = os.fork()
    if pid == 0:
        os.close(held_end)
        _become_worker(job, console, lifeline)
    os.close(lifeline)
    with suppress(OSError):  # both sides do it, so that it is done before either goes on
        os.setpgid(pid, pid)
    on_suspend = signal.signal(signal.SIGTSTP, _suspender(pid))
    status = None
    try:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    finally:
        if status is None or status < 0:
            with suppress(ProcessLookupError, ChildProcessError):
                os.killpg(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
        signal.signal(signal.SIGTSTP, on_suspend)
        os.close(held_end)
    if -status in _CRASHES and console.crash_note:
        raise UserError(console.crash_note)
    if status < 0:
        hint = ", perhaps for lack of memory" if -status == signal.SIGKILL else ""
        raise InternalError(f"the compiler stopped: {signal.strsignal(-status)}{hint}")
    return status


def _suspender(group: int) -> Callable[[int, FrameType | None], None]:
    """Ctrl-Z reaches only the terminal's own process group, so it is passed on."""

    def suspend(number: int, _frame: FrameType | None) -> None:
        with suppress(ProcessLookupError):
            os.killpg(group, signal.SIGSTOP)
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
            signal.signal(number, suspend)
            os.killpg(group, signal.SIGCONT)

    return suspend


def _become_worker(job: Callable[[], None], console: Console, lifeline: int) -> NoReturn:
    try:
        os.setpgid(0, 0)
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # may write to the terminal from this group
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        gc.disable()  # the IR is one large, live graph: tracing it finds nothing
        sys.setrecursionlimit(_RECURSION_LIMIT)
        threading.stack_size(_STACK_BYTES)
        threading.Thread(target=_work_and_exit, args=(job, console)).start()
        while not select.select([lifeline], [], [], _REDRAW_SECONDS)[0]:
            with suppress(OSError):
                console.redraw()
        os.killpg(0, signal.SIGKILL)  # the lifeline closed: the parent was killed
    except Exception as error:
        report(error)
    finally:
        os._exit(DRUSE_FAULT)


def _work_and_exit(job: Callable[[], None], console: Console) -> NoReturn:
    status = DRUSE_FAULT
    try:
        try:
            job()
        finally:
            console.end_status()
        sys.stdout.flush()
        sys.stderr.flush()
        status = 0
    except BaseException as error:
        status = report(error)
    finally:
        os._exit(status)  # also skips freeing millions of objects one by one
