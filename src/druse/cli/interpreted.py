"""`druse run --backend=interp`: runs a module where a program would run."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NoReturn

from druse.cli.failures import DRUSE_FAULT, STOP_SIGNALS, report
from druse.cli.launch import IGNORED_BY_PYTHON, die_by_signal, supervise
from druse.compiled import use_compiled_copy


def run_interpreted(
    product: Path, arguments: list[str], link_flags: tuple[str, ...], scratch: Path
) -> int:
    """`product` holds binary IR. Gives the exit status, or minus the signal that ended it."""

    def run() -> int:
        from druse.driver.interpret import interpret
        from druse.ir.binary import decode_module

        module = decode_module(product.read_bytes(), str(product))
        flags = [*module.link_flags, *link_flags]
        return interpret(module, str(product), arguments, flags, scratch)

    return run_in_child(run)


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
        for number in (*STOP_SIGNALS, *IGNORED_BY_PYTHON):
            if number in IGNORED_BY_PYTHON or signal.getsignal(number) != signal.SIG_IGN:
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
