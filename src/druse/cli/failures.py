"""How each failure is reported: its message and its exit status."""

from __future__ import annotations

import os
import signal
import sys
from contextlib import suppress
from types import FrameType
from typing import Final

from druse.errors import InternalError, UserError

USER_FAULT: Final = 1
DRUSE_FAULT: Final = 70
STOP_SIGNALS: Final = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


class Stopped(BaseException):
    """A signal asked Druse to stop."""

    def __init__(self, number: int) -> None:
        self.number = number


def raise_on_stop_signals() -> None:
    def stop(number: int, _frame: FrameType | None) -> None:
        for each in STOP_SIGNALS:  # a second Ctrl-C must not cut the clean-up short
            signal.signal(each, signal.SIG_IGN)
        raise Stopped(number)

    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)


def say(message: str) -> None:
    with suppress(OSError):  # nobody is listening
        sys.stderr.flush()
        sys.stderr.buffer.write(message.encode(errors="surrogateescape") + b"\n")
        sys.stderr.flush()


def report(error: BaseException) -> int:
    """Prints the one message for `error`, and gives the exit status."""
    if isinstance(error, UserError):
        say(str(error))
        return USER_FAULT
    if isinstance(error, Stopped):
        erase_status = "\r\x1b[K" if sys.stderr.isatty() else ""
        say(f"{erase_status}Interrupted.")
        return 128 + error.number
    if isinstance(error, BrokenPipeError):  # as in `druse explain ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE

    known = isinstance(error, InternalError)
    summary = error if known else InternalError(f"{type(error).__name__}: {error}")
    if os.environ.get("DRUSE_TRACEBACK") == "1":
        import traceback

        say("".join(traceback.format_exception(error)) + f"druse: {summary}")
    else:
        say(f"druse: {summary}\nThis is a bug in Druse. DRUSE_TRACEBACK=1 shows where it arose.")
    return DRUSE_FAULT
