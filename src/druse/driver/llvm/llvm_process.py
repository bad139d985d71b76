"""Runs LLVM in a process of its own, which it ends on bad input, and says whose fault that is."""

from __future__ import annotations

import os
import re
import signal
import sys
from collections.abc import Callable
from typing import Final, NoReturn

from druse.errors import InternalError, UserError

# The program's own assembly is first read by LLVM, and so is its use of the processor's features.
_ASSEMBLY_FAULT: Final = re.compile(r"<inline asm>|inline[ -]asm|for constraint '|<unknown>:0:")
_MISSING_FEATURE: Final = re.compile(r"Cannot select: intrinsic %?(llvm\.x86\.\S+)")


def run_llvm(job: Callable[[], bytes], warn: Callable[[str], None]) -> bytes:
    result, log = os.memfd_create("result"), os.memfd_create("log")
    with open(result, "r+b") as results, open(log, "r+b") as messages:
        pid = os.fork()
        if pid == 0:
            try:
                os.dup2(log, 2)
                results.write(job())
                results.flush()
                os._exit(0)
            except Exception as error:
                end_with(error)
            finally:
                os._exit(1)
        status = os.waitpid(pid, 0)[1]
        messages.seek(0)
        said = messages.read().decode(errors="replace").strip()
        if status or _has_error(said):
            raise failure_of(status, said)
        if said:
            warn(said)
        results.seek(0)
        return results.read()


def end_with(error: Exception) -> NoReturn:
    """For the process that runs LLVM, whose standard error is a log."""
    cause = error.cause if isinstance(error, InternalError) else repr(error)
    if os.environ.get("DRUSE_TRACEBACK") == "1":
        import traceback

        cause = traceback.format_exc()
    # Not through sys.stderr, whose lock another thread may have held at the fork.
    os.write(2, cause.encode(sys.getfilesystemencoding(), "replace"))
    os._exit(1)


def failure_of(status: int, said: str) -> Exception:
    """`status` is as `waitpid` gives it."""
    if _ASSEMBLY_FAULT.search(said):
        return UserError(f"Error: the program's assembly is not valid:\n{said}")
    if missing := _MISSING_FEATURE.search(said):
        return UserError(f"Error: '{missing[1]}' needs a processor feature. Give its -m flag.")
    if os.WIFSIGNALED(status):
        said = f"LLVM stopped: {signal.strsignal(os.WTERMSIG(status))}\n{said}".strip()
    return InternalError(said or "LLVM failed")


def _has_error(said: str) -> bool:
    return re.search(r"(^|: )error: ", said, re.MULTILINE) is not None
