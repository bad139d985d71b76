"""Runs a module as a whole program, to which this process then belongs."""

from __future__ import annotations

import ctypes
import gc
import locale
import os
import signal
import struct
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Final, NoReturn

from druse.backends.interp.machine import Machine, as_trap
from druse.backends.interp.memory import NULL_BYTES
from druse.backends.interp.native import ThreadExit
from druse.backends.interp.replacements import signature
from druse.backends.interp.signals import FAULTS
from druse.backends.interp.space import WORDS, libc
from druse.backends.interp.traps import Exit, Kind, Trap
from druse.errors import UserError
from druse.ir.types import PTR, VOID
from druse.target.startup import array_rank, in_linked_order

_MAIN: Final = signature("i32 ptr ptr -> i32")
_FAULT_HANDLER: Final = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.c_size_t)
_WITH_INFO_ON_OWN_STACK: Final = 0x08000004
_FAULT_STACK_BYTES: Final = 1 << 20

_kept: list[object] = []  # what C code points to, until the process ends


def run_program(machine: Machine, arguments: Sequence[str]) -> int:
    """Gives the exit status, or minus a signal. `arguments` start with the program's name."""
    main = machine.module.functions.get("main")
    if main is None or not main.blocks:
        raise UserError("Error: the program has no function 'main'")
    _kept.append(machine)
    gc.disable()  # it would walk the module and a deep stack again and again, and find few cycles
    machine.native.stranded = _end_process
    _report_faults()
    try:
        with machine.running():
            _start(machine, arguments)
    except Trap as trap:
        libc.fflush(None)
        if not machine.control.is_forked:
            raise UserError(trap.report()) from None
        _end_process(trap)
    except Exit as ending:
        if machine.control.is_forked:
            _end_process(ending)
        return ending.status
    raise AssertionError("exit returned")


def _start(machine: Machine, arguments: Sequence[str]) -> None:
    memory, linker, control = machine.memory, machine.linker, machine.control
    words = [os.fsencode(each) + b"\0" for each in arguments]
    argv = memory.statics.reserve(8 * len(words) + 8, "argv")
    for index, word in enumerate(words):
        text = memory.statics.reserve(len(word), f"argv[{index}]")
        memory.write(text, word)
        memory.store(PTR, argv + 8 * index, text)
    libc.setlocale(locale.LC_ALL, b"C")  # Python has chosen the user's
    name = memory.load(PTR, argv)
    memory.store(PTR, machine.native.find("__progname_full"), name)
    memory.store(PTR, machine.native.find("__progname"), name + words[0].rfind(b"/") + 1)
    values = len(words), argv, memory.load(PTR, machine.native.find("environ"))

    for function in _listed(machine, "fini"):
        control.at_exit.append(partial(_destruct, machine, function))
    # For an `exit` that a C library makes itself.
    hook = machine.native.thunk(lambda: (signature("i32 -> void"), control.run_exit_handlers))
    libc.on_exit(ctypes.c_size_t(hook), None)
    try:
        for function in _listed(machine, "preinit") + _listed(machine, "init"):
            linker.call(function, _MAIN._replace(result=VOID), *values)
        status = linker.call(machine.address("main"), _MAIN, *values)
    except ThreadExit:
        while len(os.listdir("/proc/self/task")) > 1:
            control.original("usleep", "i32 -> i32", 1000)
        status = 0
    control.exit(status)


def _destruct(machine: Machine, function: int, status: int) -> None:
    machine.linker.call(function, signature("-> void"))


def _listed(machine: Machine, kind: str) -> list[int]:
    """The constructors or destructors, as the linker would order them."""
    arrays = [
        (rank, machine.read_global(name))
        for name, variable in machine.module.globals.items()
        if (rank := array_rank(variable.section, kind)) is not None
    ]
    return in_linked_order(arrays)


def _end_process(error: BaseException) -> NoReturn:
    """For where the caller of `run_program` cannot be reached: threads, children, and faults."""
    error = as_trap(error)
    if isinstance(error, Exit):
        if error.status < 0:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [-error.status])
            libc.signal(-error.status, None)
            signal.raise_signal(-error.status)
        os._exit(error.status)
    libc.fflush(None)
    report = error.report() if isinstance(error, Trap) else f"internal error: {error!r}"
    with suppress(OSError):
        os.write(2, report.encode(errors="surrogateescape") + b"\n")
    os._exit(1 if isinstance(error, Trap) else 70)


def _on_fault(number: int, info: int) -> None:
    """A C function was given a bad pointer, or a mapping has changed behind the checks' back."""
    was_sent = not 0 < WORDS[(info >> 3) + 1] & 0xFFFFFFFF < 1 << 31
    if was_sent:
        _end_process(Exit(-number))
    address = WORDS[(info >> 3) + 2]
    if number in (signal.SIGFPE, signal.SIGILL):
        _end_process(Trap(Kind.TRAP, f"{signal.strsignal(number)} in a C library"))
    detail = f"a C function, or the program, touched address {address:#x}"
    if WORDS[(info >> 3) + 1] & 0xFF == 0x80:  # the processor does not say where
        _end_process(Trap(Kind.WILD, "a C function touched an impossible address"))
    _end_process(Trap(Kind.NULL if address < NULL_BYTES else Kind.WILD, detail))


def _report_faults() -> None:
    handler, stack = _FAULT_HANDLER(_on_fault), ctypes.create_string_buffer(_FAULT_STACK_BYTES)
    _kept.extend((handler, stack))
    libc.sigaltstack(struct.pack("<QQQ", ctypes.addressof(stack), 0, len(stack)), None)
    address: Any = ctypes.cast(handler, ctypes.c_void_p).value
    for number in FAULTS:
        libc.sigaction(number, struct.pack("<Q128xI12x", address, _WITH_INFO_ON_OWN_STACK), None)
