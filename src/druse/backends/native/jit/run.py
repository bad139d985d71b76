"""Compiles a module to x86-64 code in this process's memory, and hands the process over to it."""

from __future__ import annotations

import ctypes
import locale
import os
import struct
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from druse.backends.native.backend import NativeOptions, emit_assembly
from druse.backends.native.jit.assembler import Assembler
from druse.backends.native.jit.libraries import LIBC_PREFIX, Libraries
from druse.backends.native.jit.loader import Loader, keep
from druse.backends.native.jit.support import START, support_for
from druse.errors import UserError
from druse.ir.attributes import Asm
from druse.ir.nodes import Module
from druse.target.machines import X86_64, require_machine


def run_in_memory(
    module: Module,
    options: NativeOptions,
    program_name: str,
    arguments: Sequence[str],
    link_flags: Sequence[str],
) -> int:
    """Call it in a child process, which ends as the program does: by `exit`, or by a signal."""
    require_machine(module, "a run in memory", X86_64)
    libraries = Libraries(link_flags)
    # Only a library's code asks for thread-locals by a call, which the loader can answer.
    has_thread_locals = any("thread_local" in each.flags for each in module.globals.values())
    # Line tables serve only to say where the program's own assembly is, if it is refused.
    has_assembly = any(op.code.attribute is Asm for each in module.defined() for op in each.ops())
    text = emit_assembly(module, replace(options, shared=has_thread_locals, debug=has_assembly))
    return run_assembly(text, [program_name, *arguments], libraries)


def run_assembly(text: str, command: Sequence[str], libraries: Libraries) -> int:
    assembler = Assembler()
    assembler.feed(text)
    image = assembler.image
    if not image.is_defined("main"):
        raise UserError("Error: the program has no function 'main'")
    assembler.feed(support_for([START, *image.mentioned()]))
    image.lay_out()
    loader = Loader(image, libraries)
    loader.load()
    loader.register_unwinding(assembler.unwinding.table(loader.address_of))

    words = [keep(os.fsencode(each)) for each in command]
    lists = words, loader.listed("preinit") + loader.listed("init"), loader.listed("fini")
    addresses = [keep(struct.pack(f"<{len(each) + 1}Q", *each, 0)) for each in lists]
    _become_new_process(libraries, words[0], os.fsencode(command[0]))
    start = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_size_t] * 4)(loader.address_of(START))
    return int(start(len(words), *addresses))


def _become_new_process(libraries: Libraries, name_address: int, name: bytes) -> None:
    """Undoes what Python and Druse have done that a program could notice."""
    for variable, offset in (("__progname_full", 0), ("__progname", name.rfind(b"/") + 1)):
        if address := libraries.find(LIBC_PREFIX + variable):
            ctypes.c_size_t.from_address(address).value = name_address + offset
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    locale.setlocale(locale.LC_ALL, "C")
    with suppress(OSError):
        for entry in os.listdir("/proc/self/fd"):
            with suppress(OSError):
                if not os.get_inheritable(int(entry)):
                    os.close(int(entry))
