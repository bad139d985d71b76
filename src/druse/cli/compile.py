"""The commands that go through the pipeline: build, run, explain and opt."""

from __future__ import annotations

import os
import shlex
import sys
from argparse import Namespace
from pathlib import Path
from typing import Final

from druse.cli.launch import run_program
from druse.cli.worker import run_in_worker
from druse.driver.cache import open_cache
from druse.driver.console import Console, is_terminal
from druse.driver.inputs import check_source
from druse.driver.options import Options, Product
from druse.driver.output import STANDARD_OUTPUT, Output
from druse.errors import UserError

_RELEASE_OPT_LEVEL: Final = 3

# Products that are not here go to standard output by default.
_SUFFIXES: Final = {
    Product.EXECUTABLE: "",
    Product.HIR: ".hir",
    Product.MIR: ".mir",
    Product.LLVM_IR: ".ll",
    Product.ASSEMBLY: ".s",
    Product.OBJECT: ".o",
}


def compile_command(arguments: Namespace) -> int:
    """Gives the exit status, or minus the signal that ended the program under `run`."""
    options = _options(arguments)
    check_source(options.source)
    output = None if arguments.command == "run" else _output(arguments.output, options)
    console = Console(show_status=is_terminal() and not options.dump_after)
    with open_cache(console.note) as cache:
        # In a folder of its own, since a program can see its name.
        target = cache.scratch / "product" / (options.source.stem.strip(".") or "program")
        target.parent.mkdir()

        def job() -> None:
            from druse.driver.pipeline import produce

            produce(options, cache, console, target)

        if status := run_in_worker(job, console):
            return status
        if output is None:
            return run_program(target, arguments.program_arguments)
        output.deliver(target)
        return 0


def _options(arguments: Namespace) -> Options:
    product = _product(arguments)
    if arguments.binary and product not in (Product.HIR, Product.MIR, Product.PASS_RESULT):
        raise UserError("Error: --binary needs --emit=hir or --emit=mir")
    if "" in arguments.define:
        raise UserError("Error: -D needs the name of a flag")
    implied = {"release": arguments.release, "debug": arguments.debug is not False}
    default_level = _RELEASE_OPT_LEVEL if arguments.release else 0
    return Options(
        source=Path(arguments.file),
        product=product,
        binary=arguments.binary,
        mode=arguments.mm,
        opt_level=default_level if arguments.opt_level is None else arguments.opt_level,
        line_tables=arguments.debug is not False,
        variables=arguments.debug is True,
        defines=(*(flag for flag, on in implied.items() if on), *arguments.define),
        link_flags=_link_flags(arguments.link_flags),
        color=is_terminal() and not arguments.no_color and not os.environ.get("NO_COLOR"),
        error_trace=arguments.error_trace,
        stats=arguments.mm_stats,
        all_sites=arguments.all,
        passes=_names([arguments.passes]),
        verify=arguments.verify,
        time_passes=arguments.time_passes,
        disabled=frozenset(_names(arguments.disable_pass)),
        dump_after=frozenset(_names(arguments.dump_after)),
    )


def _product(arguments: Namespace) -> Product:
    if arguments.command == "explain":
        return Product(arguments.format)
    if arguments.command == "opt":
        return Product.PASS_RESULT
    return Product(arguments.emit) if arguments.emit else Product.EXECUTABLE


def _names(lists: list[str]) -> tuple[str, ...]:
    return tuple(name.strip() for each in lists for name in each.split(",") if name.strip())


def _link_flags(values: list[str]) -> tuple[str, ...]:
    try:
        return tuple(flag for value in values for flag in shlex.split(value))
    except ValueError as error:
        raise UserError(f"Error: cannot read --link-flags: {error}") from None


def _output(name: str | None, options: Options) -> Output:
    if name is None:
        suffix = _SUFFIXES.get(options.product)
        name = STANDARD_OUTPUT if suffix is None else f"./{options.source.stem}{suffix}"
    output = Output(name, options.source)
    is_binary = options.binary or options.product in (Product.EXECUTABLE, Product.OBJECT)
    if is_binary and output.is_standard and sys.stdout.isatty():
        raise UserError("Error: binary output would garble the terminal. Name a file with -o.")
    return output
