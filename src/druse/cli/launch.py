"""Runs the user's program so that it seems to stand where `druse` stands."""

from __future__ import annotations

import os
import resource
import signal
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Final

from druse.cli.failures import STOP_SIGNALS
from druse.errors import UserError

_FORWARDED: Final = (*STOP_SIGNALS, signal.SIGUSR1, signal.SIGUSR2)
IGNORED_BY_PYTHON: Final = (signal.SIGPIPE, signal.SIGXFSZ)


def spawn(program: Path, arguments: list[str], blocked: Iterable[int]) -> int:
    try:
        return os.posix_spawn(
            program,
            [str(program), *arguments],
            os.environ,
            setsigmask=blocked,
            setsigdef=IGNORED_BY_PYTHON,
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
