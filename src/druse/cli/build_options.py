"""Turns a command's flags into what it asks of the pipeline, and refuses those that clash."""

from __future__ import annotations

import os
import re
import shlex
from argparse import Namespace
from typing import Final

from druse.cli.programs import Program
from druse.driver.console import wants_color
from druse.driver.destinations import (
    C_SOURCE,
    INTERPRETER,
    LLVM,
    WASM,
    Destination,
    choose_destination,
)
from druse.driver.inputs import C_SUFFIX, CLOJURE_SUFFIXES, IR_SUFFIXES
from druse.driver.options import (
    GENERATES_PROFILE,
    PROFILE_MODES,
    USES_PROFILE,
    Options,
    Product,
    chosen_profile,
)
from druse.errors import UserError
from druse.target.machines import WASM32, X86_64, find_machine

_RELEASE_OPT_LEVEL: Final = 3


def options_for(arguments: Namespace, program: Program) -> Options:
    if program.source.suffix in CLOJURE_SUFFIXES:
        _check_clojures_machine(arguments)
    is_crystal = program.text is not None or program.source.suffix not in (C_SUFFIX, *IR_SUFFIXES)
    asked = arguments.backend, arguments.target, arguments.emit
    destination = choose_destination(*asked, is_crystal)
    product = _product(arguments, destination)
    if arguments.binary and product not in (Product.HIR, Product.MIR, Product.PASS_RESULT):
        raise UserError("Error: --binary needs --emit=hir or --emit=mir")
    if "" in arguments.define:
        raise UserError("Error: -D needs the name of a flag")
    if arguments.method and not arguments.fail_on:
        raise UserError("Error: --method needs --fail-on")
    _check_backend(arguments, program)
    _check_destination(arguments, program, destination)
    debug = arguments.debug is not False
    implied = {"release": arguments.release, "debug": debug, "static": arguments.static}
    is_report = arguments.command == "explain"
    # At -O0 there would be nothing to say of C.
    is_optimised = arguments.release or is_report
    default_level = _RELEASE_OPT_LEVEL if is_optimised else 0
    return Options(
        source=program.source,
        text=program.text,
        product=product,
        binary=arguments.binary,
        mode=arguments.mm,
        opt_level=default_level if arguments.opt_level is None else arguments.opt_level,
        line_tables=debug,
        variables=arguments.debug is True,
        defines=(*(flag for flag, on in implied.items() if on), *arguments.define),
        link_flags=_link_flags(["-static"] * arguments.static + arguments.link_flags)
        + tuple(arguments.c_link_flags),
        threads=arguments.threads,
        progress=arguments.progress,
        color=wants_color() and not arguments.no_color,
        error_trace=arguments.error_trace,
        stats=arguments.mm_stats,
        all_sites=arguments.all,
        ranks_sites=is_report
        and arguments.profile is not None
        and arguments.mm != GENERATES_PROFILE,
        fail_on=arguments.fail_on,
        methods=tuple(arguments.method),
        passes=_names([arguments.passes]),
        verify=arguments.verify,
        time_passes=arguments.time_passes,
        disabled=frozenset(_names(arguments.disable_pass)),
        dump_after=frozenset(_names(arguments.dump_after)),
        check=arguments.mm_check,
        sites=arguments.mm_sites,
        doubt=arguments.mm_doubt,
        profile=_profile(arguments),
        c_sources=program.c_sources,
        c_flags=(*_macros(arguments.define, program), *arguments.c_flags),
        destination=destination,
    )


def _check_clojures_machine(arguments: Namespace) -> None:
    usual = WASM32 if WASM in (arguments.backend, arguments.emit) else X86_64
    machine = usual if arguments.target is None else find_machine(arguments.target)
    if machine.target:
        raise UserError(f"Error: Druse builds Clojure only for x86-64, not for {machine.triple}")


def _macros(defines: list[str], program: Program) -> list[str]:
    """Beside Crystal, C gets only the flags that can be macros."""
    is_c = program.source in program.c_sources
    return [f"-D{each}" for each in defines if is_c or re.split("[=(]", each)[0].isidentifier()]


def _check_backend(arguments: Namespace, program: Program) -> None:
    is_interpreted = arguments.backend == INTERPRETER
    if is_interpreted and arguments.command != "run":
        raise UserError("Error: --backend=interp makes no file, so only 'druse run' takes it")
    needs_runtime = {
        "--mm-stats": arguments.mm_stats,
        f"--mm={arguments.mm}": arguments.mm == GENERATES_PROFILE,
    }
    if program.source in program.c_sources:
        needs_runtime["--mm-check"] = arguments.mm_check
        needs_runtime["--fail-on"] = bool(arguments.fail_on)
        needs_runtime[f"--mm={arguments.mm}"] |= arguments.mm in USES_PROFILE
        needs_runtime["--profile"] = arguments.profile is not None
    for flag in (flag for flag, is_given in needs_runtime.items() if is_given):
        if program.source in program.c_sources:
            raise UserError(f"Error: {flag} needs a memory plan, and a program in C has none")
        if is_interpreted:
            raise UserError(f"Error: {flag} cannot be used with --backend=interp")


def _check_destination(arguments: Namespace, program: Program, destination: Destination) -> None:
    backend, machine = destination
    if backend == C_SOURCE and arguments.command != "build":
        raise UserError("Error: --backend=c only writes source, so only 'druse build' takes it")
    if machine.target and backend == LLVM and program.c_sources:
        raise UserError(
            f"Error: Druse cannot compile C beside Crystal for {machine.triple}. Compile it with "
            f"'druse cc --target={machine.name} -c', and name the object in --link-flags"
        )
    if machine.target and (arguments.watch or arguments.command == "compare"):
        what = "--watch" if arguments.watch else "'druse compare'"
        raise UserError(f"Error: {what} cannot run programs for {machine.triple}")


def _profile(arguments: Namespace) -> str:
    if arguments.profile is None:
        return chosen_profile(None)
    if arguments.command != "explain" and arguments.mm not in PROFILE_MODES:
        raise UserError("Error: --profile needs --mm=profile-gen or --mm=profile-use")
    if not arguments.profile:
        raise UserError("Error: --profile needs the name of a file")
    os.environ.pop("DRUSE_PROFILE", None)  # or a program that is run now would prefer it
    return str(arguments.profile)


def _product(arguments: Namespace, destination: Destination) -> Product:
    if arguments.command == "explain":
        return Product(arguments.format)
    if arguments.command == "opt":
        return Product.PASS_RESULT
    if arguments.no_codegen:
        return Product.NOTHING
    if destination.backend == INTERPRETER:
        return Product.INTERPRETED
    if arguments.emit not in (None, WASM):
        return Product(arguments.emit)
    return Product.C_SOURCE if destination.backend == C_SOURCE else Product.EXECUTABLE


def _names(lists: list[str]) -> tuple[str, ...]:
    return tuple(name.strip() for each in lists for name in each.split(",") if name.strip())


def _link_flags(values: list[str]) -> tuple[str, ...]:
    try:
        return tuple(flag for value in values for flag in shlex.split(value))
    except ValueError as error:
        raise UserError(f"Error: cannot read --link-flags: {error}") from None
