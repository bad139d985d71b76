"""The stages in which LLVM makes the code of a planned program."""

from __future__ import annotations

from druse.driver import clojure_stages, own_stages
from druse.driver.build import Build
from druse.driver.c import c_code
from druse.driver.options import Product


def emit(build: Build) -> None:
    from druse.backends.llvm.backend import CodegenOptions, stream_units
    from druse.backends.llvm.global_options import Tuning

    options = build.options
    if options.is_clojure:
        clojure_stages.keep_library_apart(build)
    if not options.opt_level:
        from druse.opt.restore_frames import restore_frames

        build.runner.on_module("restore-frames", restore_frames, build.module)
    else:
        from druse.opt.mark_aliases import mark_aliases

        build.runner.on_module("alias", mark_aliases, build.module)
    tuning = Tuning.BARE if c_code.LLVM_PASS in options.disabled else Tuning.CRYSTAL
    libraries = tuple(build.libraries)
    codegen = CodegenOptions(
        options.opt_level, options.stats, options.line_tables, libraries, tuning=tuning
    )._replace(machine=options.destination.machine)
    if options.destination.machine.target and options.product is not Product.LLVM_IR:
        own_stages.set_assembly_apart(build)
    if options.c_sources and options.product is not Product.EXECUTABLE:  # C is in the module
        for_c = c_code.codegen_options(build.c_settings, build.runner)
        codegen = codegen._replace(
            cpu=for_c.cpu, features=for_c.features, attributes=for_c.attributes
        )
    if options.product is Product.EXECUTABLE:
        build.runtime.result()  # a process forked meanwhile would hold its compiler's pipes open
        for unit in stream_units(build.module, codegen):
            build.units.add(unit)
    else:
        build.emit_whole(build.module, codegen)


def finish(build: Build) -> None:
    label = build.console.status

    def show(done: int, count: int) -> None:
        build.console.status = f"{label} {done}/{count}"

    build.objects = build.units.finish(show)
    if build.assembly_apart:
        own_stages.add_assembly(build)
    if build.options.product is not Product.EXECUTABLE:
        build.objects[0].replace(build.target)
