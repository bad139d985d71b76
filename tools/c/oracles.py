"""The compilers that Druse is compared with, for each machine."""

from __future__ import annotations

import shutil
from typing import Final

from druse.target.machines import WASM32, X86_64, Machine

STRICT: Final = ("-Wall", "-Wextra", "-Werror")
_FOR_WASI: Final = (
    *("--sysroot=/usr", "-lc-printscan-long-double", "-Wl,-z,stack-size=8388608"),
    *("-D_WASI_EMULATED_PROCESS_CLOCKS", "-lwasi-emulated-process-clocks"),
    "-Wno-unused-command-line-argument",
)


def clang_for(machine: Machine) -> tuple[str, ...]:
    name = next(filter(shutil.which, ("clang-19", "clang")), "clang")
    target = () if machine == X86_64 else (f"--target={machine.triple}",)
    return (name, *target, *_FOR_WASI * (machine == WASM32))


def oracle_for(machine: Machine) -> tuple[str, ...]:
    """Its gcc, or clang for WebAssembly."""
    return clang_for(machine) if machine == WASM32 else (f"{machine.tool_prefix}gcc",)
