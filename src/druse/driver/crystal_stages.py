"""The stages that bring a Crystal program to HIR."""

from __future__ import annotations

import os
from importlib import import_module
from typing import Final

from druse.driver.build import Build
from druse.driver.inputs import CRYSTAL_SUFFIX, SUFFIXES
from druse.driver.options import Product

# Imported while the exporter runs.
_NEEDED_LATER: Final = (
    "druse.frontends.crystal.program",
    "druse.opt.pipeline",
    "druse.memory.planner",
    "druse.backends.llvm.backend",
)


def read(build: Build) -> None:
    from druse.frontends.crystal import toolchain

    options = build.options
    if options.text is None and options.source.suffix.lower() not in ("", CRYSTAL_SUFFIX):
        build.console.warn(
            f"Warning: '{options.source}' is read as Crystal, since it ends in none of "
            f"{', '.join(SUFFIXES)}."
        )
    crystal = toolchain.find_crystal(build.cache.folder)
    if not crystal.is_tested:
        build.console.warn(
            f"Warning: Druse is tested with Crystal {toolchain.tested_versions()}, "
            f"and has not been tried with {crystal.version}."
        )
    build.libraries = [os.path.abspath(each) for each in crystal.search_path.split(":") if each]
    scratch = build.cache.scratch

    def before_long_wait(message: str) -> None:
        if options.product is Product.EXECUTABLE:
            build.runtime.result()  # so that a missing libgc is reported first
        build.console.note(message)

    exporter = toolchain.ensure_exporter(crystal, build.cache.folder, scratch, before_long_wait)
    build.cache.mark_used(exporter)
    build.trace.saw_crystal(crystal)
    target = options.destination.machine.target
    flags = toolchain.exporter_flags(options.defines, options.color, options.error_trace)
    request = options.source, flags, scratch, build.console.relay, options.text, target
    imports = build.background.submit(lambda: [import_module(each) for each in _NEEDED_LATER])
    try:
        build.export = toolchain.export_program(crystal, exporter, *request)
    except toolchain.DamagedExporter:
        fresh = toolchain.ensure_exporter(crystal, build.cache.folder, scratch, build.console.note)
        build.export = toolchain.export_program(crystal, fresh, *request)
    if not imports.cancel():
        imports.result()


def lower(build: Build) -> None:
    from druse.frontends.crystal.program import lower_program

    known: frozenset[str] = frozenset()
    if build.options.c_sources:
        from druse.driver.c.mixed import borrowers

        known = borrowers(build.c_module)
    build.module = lower_program(build.export, build.options.variables, known)
    build.export = None
    build.verify(build.module)
