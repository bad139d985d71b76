"""`druse run --watch`: builds and runs the program again whenever one of its inputs changes."""

from __future__ import annotations

import marshal
import os
from argparse import Namespace
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NoReturn

from druse.cli.build_options import options_for
from druse.cli.compile import build_in_scratch
from druse.cli.failures import report, say
from druse.cli.processes.keeper import running
from druse.cli.programs import Program, find_programs
from druse.driver.caching.cache import Cache, open_cache
from druse.driver.console import Console, is_terminal
from druse.driver.inputs import check_source
from druse.driver.options import Options, Product
from druse.driver.skipping.changes import wait_for_change
from druse.driver.skipping.facts import Fact, observe
from druse.errors import InternalError, UserError


def watch(arguments: Namespace) -> NoReturn:
    """Only a signal ends it, or a fault in the command line."""
    [program] = find_programs(arguments)
    options = options_for(arguments, program)
    if options.product is Product.INTERPRETED:
        raise UserError("Error: --watch cannot be used with --backend=interp")
    from druse.driver.pipeline import check_names

    check_names(options)
    facts: list[Fact] = []
    while True:
        with open_cache(say) as cache, ExitStack() as stack:
            # A build that crashes names no file, and then the last one's are the best guess.
            known = {fact.subject for fact in facts if fact.kind == "content"}
            guessed = [observe("content", path) for path in {*known, *map(str, program.files)}]
            product = _build(program, options, cache)
            facts = _load_facts(cache) or guessed
            if product is None:
                say("The build failed. Waiting for a change.")
            elif options.product is Product.NOTHING:
                say("No errors. Waiting for a change.")
            else:
                stack.enter_context(running(product, arguments.program_arguments))
            changed = wait_for_change(facts)
            say(f"{_shown(changed)} changed. Building again.")


def _build(program: Program, options: Options, cache: Cache) -> Path | None:
    def save(facts: list[Fact]) -> None:
        with suppress(OSError):
            _facts_file(cache).write_bytes(marshal.dumps([tuple(fact) for fact in facts]))

    console = Console(show_status=is_terminal() and not options.dump_after)
    try:
        for file in program.files:
            check_source(file)
        status, product = build_in_scratch(options, cache, console, save)
    except (UserError, InternalError) as error:
        status = report(error)
    return None if status else product


def _facts_file(cache: Cache) -> Path:
    """How the worker, which is another process, hands them over."""
    return cache.scratch / "facts"


def _load_facts(cache: Cache) -> list[Fact]:
    try:
        facts = [Fact(*row) for row in marshal.loads(_facts_file(cache).read_bytes())]
    except (OSError, EOFError, ValueError):
        return []
    return facts if any(fact.kind == "content" for fact in facts) else []


def _shown(path: str) -> str:
    with suppress(OSError):
        return os.path.normpath(path).removeprefix(os.path.join(os.getcwd(), ""))
    return path
