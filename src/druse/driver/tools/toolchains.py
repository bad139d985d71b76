"""The tools that assemble, link and run programs for other machines."""

from __future__ import annotations

import glob
import os
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Final, NoReturn

from druse.driver.tools.libraries import install_command
from druse.driver.tools.system_cc import system_driver
from druse.errors import UserError
from druse.target.machines import WASM32, X86_64, Machine

WASM_STACK_BYTES: Final = 8 << 20  # in linear memory, as much as Linux gives
_WASI_LIBRARIES: Final = "/usr/lib/wasm32-wasi"
_WASM_BUILTINS: Final = "/usr/lib/llvm-*/lib/clang/*/lib/wasi/libclang_rt.builtins-wasm32.a"
# Without the first, printf aborts on a long double.
_WASI_DEFAULTS: Final = (
    *("-lc-printscan-long-double", "-lc", "-lwasi-emulated-process-clocks"),
    *("-lwasi-emulated-signal", "-lwasi-emulated-mman", "-lwasi-emulated-getpid"),
)
_IDLE_FOR_WASM: Final = re.compile(r"-(static(-libgcc)?|no-pie|pthread|rdynamic|latomic|lgcc)")
_SAME_FOR_WASM: Final = re.compile(r"-[lLuz].*|-[sre]|--entry=.+|[^-].*", re.DOTALL)


def gcc_for(machine: Machine) -> str:
    """The driver that assembles and links."""
    if machine == X86_64:
        return system_driver()
    name = f"{machine.tool_prefix}gcc"
    return shutil.which(name) or _missing(f"'{name}', which assembles and links", machine)


def link_command(machine: Machine, words: Sequence[str]) -> list[str]:
    """`words` are objects and gcc's flags for the linker. `-o` is still to be added."""
    if machine != WASM32:
        return [gcc_for(machine), *words]
    start = f"{_WASI_LIBRARIES}/crt1-command.o"
    builtins = sorted(glob.glob(_WASM_BUILTINS))
    if not os.path.exists(start) or not builtins:
        _missing("the C library for WASI", machine)
    left_out = set(words) & {"-nostdlib", "-nostartfiles", "-nodefaultlibs", "-r"}
    starts = [] if left_out - {"-nodefaultlibs"} else [start]
    libraries = [] if left_out - {"-nostartfiles"} else [*_WASI_DEFAULTS, builtins[-1]]
    # With the stack first, its overflow traps and spoils no global.
    layout = ["--stack-first", "-z", f"stack-size={WASM_STACK_BYTES}"] * ("-r" not in words)
    own = _wasm_words([word for word in words if word == "-r" or word not in left_out])
    return [_wasm_linker(), *layout, *starts, *own, f"-L{_WASI_LIBRARIES}", *libraries]


def runner_for(machine: Machine) -> list[str]:
    """The words that go before a program's name to run it here."""
    if machine == X86_64:
        return []
    command = shutil.which(machine.emulator)
    if machine != WASM32:
        if command is None:
            raise UserError(
                f"Error: '{machine.emulator}', which runs programs for {machine.triple}, was not "
                f"found. Install it with: {install_command('qemu-user')}"
            )
        # Or the cross loader may find this machine's own 32-bit libc, and threads then hang.
        return [command, "-L", machine.root, "-E", f"LD_LIBRARY_PATH={machine.root}/lib"]
    if find_spec("wasmtime"):
        return [sys.executable, "-P", str(Path(__file__).with_name("wasi_host.py"))]
    if command is None:
        raise UserError(
            "Error: wasmtime, which runs WebAssembly, was not found. "
            f"Install it with: {sys.executable} -m pip install wasmtime"
        )
    limits = f"max-wasm-stack={WASM_STACK_BYTES // 2}"  # it runs on the process's own stack
    return [command, "run", "-W", f"exceptions,{limits}", "-S", "inherit-env", "--dir=."]


def _wasm_words(words: Sequence[str]) -> Iterator[str]:
    rest = iter(words)
    for word in rest:
        if word == "-Xlinker":
            yield next(rest)
        elif word.startswith("-Wl,"):
            yield from word.split(",")[1:]
        elif _IDLE_FOR_WASM.fullmatch(word):
            continue
        elif _SAME_FOR_WASM.fullmatch(word):
            yield word
        else:
            raise UserError(f"Error: '{word}' cannot be used with {WASM32.triple}")


def _wasm_linker() -> str:
    names = ["wasm-ld", *(f"wasm-ld-{version}" for version in range(30, 13, -1))]
    found = next(filter(None, map(shutil.which, names)), None)
    return found or _missing("'wasm-ld', which links", WASM32)


def _missing(tool: str, machine: Machine) -> NoReturn:
    raise UserError(
        f"Error: {machine.triple} needs {tool}, and it was not found. "
        f"Install it with: {install_command(*machine.packages)}"
    )
