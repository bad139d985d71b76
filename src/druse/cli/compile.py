"""The commands that go through the pipeline: build, run, spec, eval, explain and opt."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Final

from druse.cli.build_options import options_for
from druse.cli.grammar.arguments import RUNNING_COMMANDS
from druse.cli.processes.in_memory import can_run_in_memory, file_in_memory, run_from_memory
from druse.cli.processes.launch import run_program
from druse.cli.processes.worker import run_in_worker
from druse.cli.programs import Program, find_programs
from druse.driver.caching.cache import Cache, open_cache
from druse.driver.console import Console, is_terminal
from druse.driver.destinations import (
    WASM,
)
from druse.driver.options import (
    Options,
    Product,
)
from druse.driver.output import STANDARD_OUTPUT, Output
from druse.driver.skipping.facts import Fact
from druse.driver.skipping.reuse import produce_or_reuse
from druse.driver.tools.toolchains import runner_for
from druse.errors import UserError

# Products that are not here go to standard output by default.
_SUFFIXES: Final = {
    Product.EXECUTABLE: "",
    Product.HIR: ".hir",
    Product.MIR: ".mir",
    Product.LLVM_IR: ".ll",
    Product.ASSEMBLY: ".s",
    Product.OBJECT: ".o",
    Product.C_SOURCE: ".out.c",
}


def compile_command(arguments: Namespace) -> int:
    """Gives the exit status, or minus the signal that ended the program that it ran."""
    programs = find_programs(arguments)
    if len(programs) > 1 and arguments.output is not None:
        raise UserError("Error: -o names one file, so it needs the name of one target")
    for program in programs:
        if status := _compile(arguments, program):
            return status
    return 0


def _compile(arguments: Namespace, program: Program) -> int:
    options = options_for(arguments, program)
    is_wanted = options.product is not Product.NOTHING
    runs = arguments.command in RUNNING_COMMANDS
    output = _output(arguments.output, program, options) if is_wanted and not runs else None
    runner = runner_for(options.destination.machine) if is_wanted and runs else []
    console = Console(show_status=is_terminal() and not options.dump_after)
    if program.target:
        console.note(f"Building {program.target.name}")
    with open_cache(console.note) as cache:
        if runs and can_run_in_memory(options):
            held, as_ir = file_in_memory(), options._replace(product=Product.INTERPRETED)
            status, _ = build_in_scratch(as_ir, cache, console, product=held)
            return status or run_from_memory(held, options, arguments.program_arguments)
        status, product = build_in_scratch(options, cache, console)
        if status and options.fail_on and output and product.exists():
            output.deliver(product)  # the report is whole, and shows why
        if status or not is_wanted:
            return status
        if options.product is Product.INTERPRETED:
            from druse.cli.processes.interpreted import run_interpreted

            words = arguments.program_arguments
            return run_interpreted(product, words, options.link_flags, cache.scratch)
        if output is None:
            command = [*runner, str(product), *program.arguments, *arguments.program_arguments]
            return run_program(Path(command[0]), command[1:])
        output.deliver(product)
        return 0


def build_in_scratch(
    options: Options,
    cache: Cache,
    console: Console,
    on_facts: Callable[[list[Fact]], None] = lambda facts: None,
    product: Path | None = None,
) -> tuple[int, Path]:
    """Gives the exit status and the product. A failure has been reported."""
    target = product or _place_in_scratch(options, cache)

    def job() -> None:
        produce_or_reuse(options, cache, console, target, on_facts)

    return run_in_worker(job, console), target


def _place_in_scratch(options: Options, cache: Cache) -> Path:
    """In a folder of its own, since a program can see its name."""
    product = cache.scratch / "product" / (options.source.stem.strip(".") or "program")
    try:
        product.parent.mkdir()
    except OSError as error:
        raise UserError(
            f"Error: cannot write in '{cache.scratch.parent}': {error.strerror}"
        ) from None
    return product


def _output(name: str | None, program: Program, options: Options) -> Output:
    suffix = _SUFFIXES.get(options.product)
    if options.product is Product.EXECUTABLE and options.destination.backend == WASM:
        suffix = ".wasm"
    if name is None and program.target:
        with suppress(OSError):  # `Output` says why it cannot write there
            program.target.parent.mkdir(exist_ok=True)
        name = f"{program.target}{suffix}"
    elif name is None:
        name = STANDARD_OUTPUT if suffix is None else f"./{options.source.stem}{suffix}"
    is_binary = options.binary or options.product in (Product.EXECUTABLE, Product.OBJECT)
    return Output(name, program.files, is_binary)
