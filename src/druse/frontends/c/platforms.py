"""What libclang must be told to read C as it is on another machine."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Final

from druse.errors import UserError
from druse.target.machines import AARCH64, I686, RISCV64, WASM32, X86_64, Machine

OWN_HEADERS: Final = Path(__file__).with_name("include")
_WASI_HEADERS: Final = "/usr/include/wasm32-wasi"
# libclang refuses these builtins where LLVM lacks them, so there they go by other names.
_RENAMED_JUMPS: Final = (
    "-D__builtin_setjmp(buffer)=__extension__"
    "({ extern int __builtin_own_setjmp(void *); __builtin_own_setjmp(buffer); })",
    "-D__builtin_longjmp(buffer,value)=__extension__"
    "({ extern void __builtin_own_longjmp(void *); __builtin_own_longjmp(buffer); })",
)
_FLAGS: Final = {
    AARCH64: _RENAMED_JUMPS,
    RISCV64: ("-march=rv64gc", "-mabi=lp64d", *_RENAMED_JUMPS),
    # Floats are rounded to their type at each step, in SSE2's registers. libclang assumes the x87.
    I686: ("-march=i686", "-Wno-builtin-macro-redefined", "-D__FLT_EVAL_METHOD__=0"),
    WASM32: (
        *[f"-D_WASI_EMULATED_{name}" for name in ("PROCESS_CLOCKS", "SIGNAL", "MMAN", "GETPID")],
        *_RENAMED_JUMPS,
    ),
}


def with_platform(
    arguments: tuple[str, ...], machine: Machine, has_x86_instructions: bool
) -> tuple[str, ...]:
    """Without those instructions, the headers of x86's intrinsics are Druse's own, in plain C."""
    has_headers = "-nostdinc" not in arguments
    if has_headers and not has_x86_instructions:
        arguments += ("-isystem", str(OWN_HEADERS / "portable"))
    if machine == X86_64:
        return arguments
    if has_headers and not any(each.startswith("--sysroot") for each in arguments):
        arguments = ("-nostdlibinc", *arguments, *_header_flags(machine))
    return ("-target", machine.triple, *_FLAGS.get(machine, ()), *arguments)


def _header_flags(machine: Machine) -> list[str]:
    folder = _WASI_HEADERS if machine == WASM32 else f"{machine.root}/include"
    if not os.path.exists(f"{folder}/stdio.h"):
        raise UserError(
            f"Error: the C library's headers for {machine.triple} are not in '{folder}'. "
            f"Install them with: sudo apt-get install {' '.join(machine.packages)}"
        )
    # Debian's cross compilers too end with /usr/include, for libraries that suit any processor.
    last = str(OWN_HEADERS / "wasi") if machine == WASM32 else "/usr/include"
    return ["-idirafter", folder, "-idirafter", last]
