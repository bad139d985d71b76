"""Runs the user's program so that it seems to stand where `druse` stands."""

from __future__ import annotations

import os
import resource
import signal
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Final, NoReturn

from druse.cli.failures import DRUSE_FAULT, STOP_SIGNALS, report
from druse.compiled import use_compiled_copy
from druse.errors import UserError

_FORWARDED: Final = (*STOP_SIGNALS, signal.SIGUSR1, signal.SIGUSR2)
_IGNORED_BY_PYTHON: Final = (signal.SIGPIPE, signal.SIGXFSZ)


def spawn(program: Path, arguments: list[str], blocked: Iterable[int]) -> int:
    try:
        return os.posix_spawn(
            program,
            [str(program), *arguments],
            os.environ,
            setsigmask=blocked,
            setsigdef=_IGNORED_BY_PYTHON,
        )
    except OSError as error:
        raise UserError(f"Error: cannot run '{program}': {error.strerror}") from None


def run_program(program: Path, arguments: list[str]) -> int:
    return supervise(lambda blocked: spawn(program, arguments, blocked))


def supervise(start: Callable[[Iterable[int]], int]) -> int:
    """Gives the exit status of the process that `start` makes, or minus the signal that ended it.

    The forwarded signals stay blocked afterwards: they were meant for the program.
    """
    awaited = (*_FORWARDED, signal.SIGCHLD)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    pid = start(mask)
    while True:
        received = signal.sigwaitinfo(awaited)
        if received.si_signo == signal.SIGCHLD:
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                return os.waitstatus_to_exitcode(status)
        elif received.si_code <= 0 or received.si_signo == signal.SIGHUP:
            # Sent by a process, or a hang-up. Ctrl-C has reached the program already.
            os.kill(pid, received.si_signo)


def die_by_signal(number: int) -> int:
    """Ends this process as the program ended. Gives a shell's status for it if that fails."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # the program's core is the one to keep
    with suppress(OSError):  # SIGKILL has no handler to reset
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])
    signal.raise_signal(number)
    return 128 + number


def run_in_child(run: Callable[[], int]) -> int:
    """In a process whose signals are as a new program's."""

    def start(blocked: Iterable[int]) -> int:
        sys.stdout.flush()
        pid = os.fork()
        if pid == 0:
            _become_program(run, blocked)
        return pid

    return supervise(start)


def _become_program(run: Callable[[], int], blocked: Iterable[int]) -> NoReturn:
    status = DRUSE_FAULT
    try:
        for number in (*STOP_SIGNALS, *_IGNORED_BY_PYTHON):
            if number in _IGNORED_BY_PYTHON or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        use_compiled_copy()
        status = run()
        sys.stdout.flush()
        sys.stderr.flush()
        if status < 0:
            status = die_by_signal(-status)
    except Exception as error:
        status = report(error)
    finally:
        os._exit(status & 0xFF)
