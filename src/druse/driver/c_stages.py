"""The stages for a program's C files, alone or beside Crystal."""

from __future__ import annotations

from typing import Final

from druse.driver.build import Build
from druse.driver.c import c_code
from druse.driver.destinations import LLVM
from druse.driver.inputs import read_module
from druse.driver.options import Product

INLINE_PASS: Final = "inline-c"
FIX_BUFFERS: Final = "fix-buffers"


def read(build: Build) -> None:
    from druse.driver.c.c_inputs import read_c

    if sources := build.options.c_sources:
        build.c_module = read_c(sources, build.c_settings, build.console, build.trace)
    else:
        build.c_module = read_module(build.options.source, build.trace.saw_content)
    build.verify(build.c_module)


def take(build: Build) -> None:
    build.module = build.c_module


def optimise(build: Build) -> None:
    options = build.options
    for_llvm = options.destination.backend == LLVM
    level = options.opt_level
    if not options.is_c and (level or not options.variables):
        level = c_code.HIGHEST_TIER  # so that the memory plan is the same at every level
    if not level and options.destination.is_own and options.product is not Product.MIR:
        return  # these take HIR, whose scopes let variables share a place
    build.promoted += c_code.optimise(build.c_module, build.runner, level, for_llvm)


def prepare(build: Build) -> None:
    from druse.driver.c.mixed import prepare_c

    prepare_c(build.c_module)
    optimise(build)


def bind(build: Build) -> None:
    from druse.driver.c.mixed import Bindings

    build.bindings = Bindings(build.module, build.c_module)


def settle_buffers(build: Build) -> None:
    """Helps what Crystal lends to C onto the stack."""
    from druse.memory.fixed_buffers import fix_buffers

    if build.options.opt_level or not build.options.variables:
        lent_to = [function for function, loan in build.bindings.loans.items() if loan.borrowed]
        build.runner.on_module(FIX_BUFFERS, lambda each: fix_buffers(each, lent_to), build.module)
        build.promoted += build.bindings.promote_mallocs(build.runner)


def inline(build: Build) -> None:
    if build.options.opt_level or not build.options.variables:
        build.runner.on_module(INLINE_PASS, lambda module: build.bindings.inline(), build.module)


def join(build: Build) -> None:
    from druse.driver.c.mixed import link_mixed

    build.module = link_mixed(build.module, build.c_module)
    build.verify(build.module)


def emit(build: Build) -> None:
    if build.options.product is Product.EXECUTABLE and not build.options.is_c:
        build.runtime.result()  # a process forked meanwhile would hold its compiler's pipes open
    build.emit_whole(build.c_module, c_code.codegen_options(build.c_settings, build.runner))
