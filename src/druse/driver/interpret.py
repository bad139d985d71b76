"""Runs a module in the interpreter, with the libraries that its link flags name."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Final

from druse.backends.interp.process import run_program
from druse.driver.c_compiler import CCompiler
from druse.errors import UserError
from druse.ir.nodes import Module

# The interpreter finds these itself, or stands in for them.
_BUILT_IN: Final = frozenset(
    {"-lc", "-lm", "-ldl", "-lrt", "-lpthread", "-pthread", "-lgc", "-latomic", "-lgcc", "-lgcc_s"}
)
_FOR_EXECUTABLES: Final = frozenset(
    {"-static", "-pie", "-no-pie", "-static-pie", "-rdynamic", "-s"}
)


def interpret(
    module: Module,
    program_name: str,
    arguments: list[str],
    link_flags: Sequence[str],
    scratch: Path,
) -> int:
    """Gives the exit status, or minus a signal. The process is fit for little else afterwards."""
    flags = [flag for flag in link_flags if flag not in _BUILT_IN | _FOR_EXECUTABLES]
    is_needed = any(not flag.startswith("-L") for flag in flags)
    libraries = [_load(module, flags, scratch)] if is_needed else []
    return run_program(module, [program_name, *arguments], libraries)


def _load(module: Module, flags: list[str], scratch: Path) -> ctypes.CDLL:
    """The linker makes one library of them all, so archives and linker scripts work too."""
    wanted = [name for name, function in module.functions.items() if not function.blocks]
    wanted += [name for name, variable in module.globals.items() if "external" in variable.flags]
    folders = [flag[2:] for flag in flags if flag.startswith("-L") and flag[2:]]
    folders += [os.path.dirname(flag) for flag in flags if ".so" in flag and os.path.isfile(flag)]
    words = ["-shared", "-Wl,--no-as-needed"]
    for name in wanted:
        words += ["-u", name] * name.isidentifier()
    for folder in folders:
        words += ["-Xlinker", "-rpath", "-Xlinker", os.path.abspath(folder)]
    target = scratch / "libraries.so"
    CCompiler(scratch).link([], [*words, *flags, "-lm"], target, with_collector=False)
    try:
        return ctypes.CDLL(str(target), os.RTLD_GLOBAL | os.RTLD_LAZY)
    except OSError as error:
        reason = str(error).removeprefix(f"{target}: ")
        raise UserError(f"Error: the interpreter cannot load the libraries: {reason}") from None
