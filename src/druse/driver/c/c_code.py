"""The steps that C takes, in `druse cc` and in the pipeline alike."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Final

from druse.driver.c.c_settings import CSettings, read_settings
from druse.driver.console import Console
from druse.errors import UserError

if TYPE_CHECKING:
    from druse.backends.llvm.backend import CodegenOptions
    from druse.driver.options import Options
    from druse.frontends.c.program import Translation
    from druse.ir.nodes import Module
    from druse.opt.heap_to_stack import PromotedSite
    from druse.opt.runner import PassRunner

LLVM_PASS: Final = "llvm"  # what --disable-pass calls LLVM's optimiser
HIGHEST_TIER: Final = 2
LIBRARIES: Final = ["-lm"]  # outside `druse cc`, where they must be named


@contextmanager
def parsing(source: Path, settings: CSettings, console: Console) -> Iterator[None]:
    """libclang recurses on the syntax, and has no guard against running out of stack."""
    with console.blaming_crash(
        f"Error: the C parser crashed on '{source}', which may be nested too deeply"
    ):
        try:
            yield
        except UserError as error:  # of the flags that it lists, only the user's can be wrong
            raise UserError(str(error).replace(" ".join(settings.defaults) + " ", "")) from None


def translate(
    source: Path, settings: CSettings, console: Console, text: bytes | None = None
) -> Translation:
    from druse.frontends.c.program import Request, compile_c

    request = Request(
        settings.arguments,
        text,
        settings.opt_level > 0,
        settings.variables,
        bool(settings.color),
        settings.destination.machine.name,
    )
    with parsing(source, settings, console):
        translation = compile_c(source, request)
    if translation.warnings:
        console.warn(translation.warnings.rstrip("\n"))
    return translation


def settings_for(options: Options) -> CSettings:
    settings = read_settings(options.c_flags if options.c_sources else (), options.opt_level)
    settings.debug, settings.variables = options.line_tables, options.variables
    settings.color, settings.destination = options.color, options.destination
    settings.check_backend()
    return settings


def disabled_by(settings: CSettings) -> frozenset[str]:
    """The passes that these flags forbid."""
    return frozenset() if settings.knows_allocator else frozenset({"heap-to-stack"})


def optimise(
    module: Module, runner: PassRunner, opt_level: int, for_llvm: bool = True
) -> list[PromotedSite]:
    from druse.opt.tiers import optimise_tier

    before_llvm = for_llvm and LLVM_PASS not in runner.disabled
    return optimise_tier(module, runner, min(opt_level, HIGHEST_TIER), before_llvm)


def codegen_options(settings: CSettings, runner: PassRunner) -> CodegenOptions:
    from druse.backends.llvm.backend import CodegenOptions
    from druse.backends.llvm.global_options import Tuning

    cpu, features = settings.cpu, settings.features
    if cpu == "native":
        from druse.backends.llvm.machine import host_processor

        cpu, own = host_processor()
        features = ",".join(filter(None, (own, features)))
    return CodegenOptions(
        settings.opt_level,
        debug=settings.debug,
        shared=settings.shared,
        cpu=cpu,
        features=features,
        attributes=(*settings.attributes, "nobuiltin"),  # the program's own `abs` is not libc's
        tuning=Tuning.BARE if LLVM_PASS in runner.disabled else Tuning.C,
    )
