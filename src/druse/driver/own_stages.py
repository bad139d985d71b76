"""The pipeline's last stages, where one of Druse's own back ends makes the code, or a part."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from druse.driver import own_backends
from druse.driver.destinations import NATIVE
from druse.driver.options import Product
from druse.driver.tools.system_cc import run_driver
from druse.driver.tools.toolchains import gcc_for, link_command
from druse.errors import UserError

if TYPE_CHECKING:
    from druse.driver.build import Build


def generate(build: Build) -> None:
    options = build.options
    if options.destination.backend == NATIVE and not (options.is_c or options.opt_level):
        from druse.opt.restore_frames import restore_frames

        build.runner.on_module("restore-frames", restore_frames, build.module)
    data = own_backends.generate(build.module, build.c_settings, options.verify, options.stats)
    product = build.cache.scratch / "program.o"
    if options.destination.backend == NATIVE and options.product is not Product.ASSEMBLY:
        _assemble(build, os.fsdecode(data), product)
    else:
        product.write_bytes(data)
    build.objects = [product]
    if options.product is not Product.EXECUTABLE:
        build.target.write_bytes(product.read_bytes())


def set_assembly_apart(build: Build) -> None:
    """Before LLVM sees a module for another machine."""
    from druse.backends.llvm.foreign_assembly import take_assembly
    from druse.backends.native.backend import NativeOptions, emit_assembly

    apart = take_assembly(build.module)
    build.verify(apart)
    build.assembly_apart = emit_assembly(apart, NativeOptions(1, check=build.options.verify))


def add_assembly(build: Build) -> None:
    """To what LLVM made of the rest. Unless that is to be linked, it is one file, and stays so."""
    options, first = build.options, build.objects[0]
    if options.product is Product.ASSEMBLY:
        first.write_bytes(first.read_bytes() + os.fsencode(build.assembly_apart))
        return
    build.objects.append(build.cache.scratch / "assembly.o")
    _assemble(build, build.assembly_apart, build.objects[-1])
    if options.product is Product.OBJECT:
        joined = build.cache.scratch / "joined.o"
        words = ["-r", *map(str, build.objects), "-o", str(joined)]
        _run(build, link_command(options.destination.machine, words), "linking failed")
        build.objects = [joined]


def link_foreign(build: Build) -> None:
    build.trace.is_complete = False  # what these linkers read is not tracked
    words = [*map(str, build.objects), *build.module.link_flags, *build.options.link_flags]
    command = link_command(build.options.destination.machine, words)
    _run(build, [*command, "-o", str(build.target)], "linking failed")


def _assemble(build: Build, text: str, target: Path) -> None:
    gcc = gcc_for(build.options.destination.machine)
    command = [gcc, "-c", "-x", "assembler", "-", "-o", str(target)]
    _run(build, command, f"cannot assemble '{build.options.source}'", text)


def _run(build: Build, command: list[str], failure: str, text: str = "") -> None:
    done = run_driver(command, build.cache.scratch, text)
    said = (done.stdout + done.stderr).rstrip()
    if done.returncode:
        raise UserError(f"Error: {failure}:\n{said}")
    if said:
        build.console.warn(said)
