"""Runs a module in the interpreter, with the libraries that its link flags name."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Final

from druse.backends.interp.machine import Machine
from druse.backends.interp.process import run_program
from druse.backends.interp.traps import Trap
from druse.driver.tools.c_compiler import CCompiler
from druse.errors import UserError
from druse.ir.nodes import Function, Module, Symbol
from druse.target.machines import X86_64, require_machine

# The interpreter finds these itself, or stands in for them.
_BUILT_IN: Final = frozenset(
    {"-lc", "-lm", "-ldl", "-lrt", "-lpthread", "-pthread", "-lgc", "-latomic", "-lgcc", "-lgcc_s"}
)
_FOR_EXECUTABLES: Final = frozenset(
    {"-static", "-pie", "-no-pie", "-static-pie", "-rdynamic", "-s"}
)
_C_NAME: Final = re.compile(r"[A-Za-z_]\w*", re.ASCII)


def interpret(
    module: Module,
    program_name: str,
    arguments: list[str],
    link_flags: Sequence[str],
    scratch: Path,
) -> int:
    """Gives the exit status, or minus a signal. The process is fit for little else afterwards."""
    require_machine(module, "the interpreter", X86_64)
    flags = [flag for flag in link_flags if flag not in _BUILT_IN | _FOR_EXECUTABLES]
    machine = Machine(module)
    if any(not flag.startswith("-L") for flag in flags):
        try:
            with machine.memory.statics.placing():  # globals may hold the libraries' addresses
                _load(machine, flags, scratch)
        except Trap as trap:
            raise UserError(trap.report()) from None
    return run_program(machine, [program_name, *arguments])


def _symbol_flags(machine: Machine) -> Iterator[str]:
    """Asks for what the program needs, and tells where it keeps what libraries may need."""
    module = machine.module
    symbols: list[Symbol] = [*module.functions.values(), *module.globals.values()]
    for symbol in symbols:
        if not _C_NAME.fullmatch(symbol.name):
            continue
        if not symbol.blocks if isinstance(symbol, Function) else "external" in symbol.flags:
            yield f"-Wl,-u,{symbol.name}"
        elif symbol.is_entry and not symbol.flags & {"thread_local", "weak"}:
            yield f'-Wl,--defsym,"{symbol.name}"={machine.address(symbol.name):#x}'
            yield f"-Wl,--export-dynamic-symbol={symbol.name}"  # or calls cannot reach that far


def _load(machine: Machine, flags: list[str], scratch: Path) -> None:
    """The linker makes one library of them all, so archives and linker scripts work too."""
    folders = [flag[2:] for flag in flags if flag.startswith("-L") and flag[2:]]
    folders += [os.path.dirname(flag) for flag in flags if ".so" in flag and os.path.isfile(flag)]
    # As in an executable, the objects' own definitions come before those of libc.
    words = ["-shared", "-fPIC", "-Wl,-Bsymbolic,--no-as-needed", *_symbol_flags(machine)]
    for folder in folders:
        words += ["-Xlinker", "-rpath", "-Xlinker", os.path.abspath(folder)]
    target = scratch / "libraries.so"
    CCompiler(scratch).link([], [*words, *flags, "-lm"], target, with_collector=False)
    try:
        machine.native.load(str(target))
    except OSError as error:
        reason = str(error).removeprefix(f"{target}: ")
        raise UserError(f"Error: the interpreter cannot load the libraries: {reason}") from None
