"""`druse run --backend=interp`: runs a module where a program would run."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NoReturn

from druse.cli.failures import DRUSE_FAULT, STOP_SIGNALS, report
from druse.cli.launch import IGNORED_BY_PYTHON, die_by_signal, supervise
from druse.compiled import use_compiled_copy


def run_interpreted(
    product: Path, arguments: list[str], link_flags: tuple[str, ...], scratch: Path
) -> int:
    """`product` holds binary IR. Gives the exit status, or minus the signal that ended it."""

    def start(blocked: Iterable[int]) -> int:
        sys.stdout.flush()
        pid = os.fork()
        if pid == 0:
            _interpret(product, arguments, link_flags, scratch, blocked)
        return pid

    return supervise(start)


def _interpret(
    product: Path,
    arguments: list[str],
    link_flags: tuple[str, ...],
    scratch: Path,
    blocked: Iterable[int],
) -> NoReturn:
    status = DRUSE_FAULT
    try:
        for number in (*STOP_SIGNALS, *IGNORED_BY_PYTHON):
            if number in IGNORED_BY_PYTHON or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        use_compiled_copy()
        from druse.driver.interpret import interpret
        from druse.ir.binary import decode_module

        module = decode_module(product.read_bytes(), str(product))
        flags = [*module.link_flags, *link_flags]
        status = interpret(module, str(product), arguments, flags, scratch)
        sys.stdout.flush()
        sys.stderr.flush()
        if status < 0:
            status = die_by_signal(-status)
    except Exception as error:
        status = report(error)
    finally:
        os._exit(status & 0xFF)
