"""`druse run --backend=native`: makes machine code in a child's memory, and runs it there."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from druse.cli.processes.launch import run_in_child
from druse.compiled import use_compiled_copy
from druse.driver.destinations import NATIVE, Destination
from druse.driver.options import Options, Product


def can_run_in_memory(options: Options) -> bool:
    """Crystal needs the runtime's objects, which only a linker can take."""
    is_native = options.destination == Destination(NATIVE) and options.is_c
    if not is_native or options.product is not Product.EXECUTABLE:
        return False
    use_compiled_copy()
    from druse.backends.native.jit.libraries import needs_linker

    return not needs_linker(options.link_flags)


def file_in_memory() -> Path:
    """Where the worker, which is another process, leaves the IR."""
    return Path(f"/proc/self/fd/{os.memfd_create('druse-ir')}")


def run_from_memory(held: Path, options: Options, arguments: Sequence[str]) -> int:
    """Gives the exit status, or minus the signal that ended the program."""
    data = held.read_bytes()
    os.close(int(held.name))

    def run() -> int:
        from druse.backends.native.backend import NativeOptions
        from druse.backends.native.jit.run import run_in_memory
        from druse.ir.binary import decode_module

        module = decode_module(data)
        native = NativeOptions(options.opt_level, check=options.verify)
        flags = [*module.link_flags, *options.link_flags]
        return run_in_memory(module, native, options.source.stem, arguments, flags)

    return run_in_child(run)
