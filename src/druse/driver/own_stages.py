"""The pipeline's last stages, where one of Druse's own back ends makes the code."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from druse.driver import own_code
from druse.driver.destinations import NATIVE
from druse.driver.options import Product
from druse.driver.system_cc import run_driver
from druse.driver.toolchains import gcc_for, link_command
from druse.errors import UserError

if TYPE_CHECKING:
    from druse.driver.build import Build


def generate(build: Build) -> None:
    options = build.options
    if options.destination.backend == NATIVE and not (options.is_c or options.opt_level):
        from druse.opt.restore_frames import restore_frames

        build.runner.on_module("restore-frames", restore_frames, build.module)
    data = own_code.generate(build.module, build.c_settings, options.verify, options.stats)
    product = build.cache.scratch / "program.o"
    if options.destination.backend == NATIVE and options.product is not Product.ASSEMBLY:
        gcc = gcc_for(options.destination.machine)
        command = [gcc, "-c", "-x", "assembler", "-", "-o", str(product)]
        _run(build, command, f"cannot assemble '{options.source}'", os.fsdecode(data))
    else:
        product.write_bytes(data)
    build.objects = [product]
    if options.product is not Product.EXECUTABLE:
        build.target.write_bytes(product.read_bytes())


def link_foreign(build: Build) -> None:
    build.trace.is_complete = False  # what these linkers read is not tracked
    words = [*map(str, build.objects), *build.module.link_flags, *build.options.link_flags]
    command = link_command(build.options.destination.machine, words)
    _run(build, [*command, "-o", str(build.target)], "linking failed")


def _run(build: Build, command: list[str], failure: str, text: str = "") -> None:
    done = run_driver(command, build.cache.scratch, text)
    said = (done.stdout + done.stderr).rstrip()
    if done.returncode:
        raise UserError(f"Error: {failure}:\n{said}")
    if said:
        build.console.warn(said)
