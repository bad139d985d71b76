"""The programs that a command line names: files, specs, text, or a shard's targets."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Final, NamedTuple

from druse.cli.shard import SHARD_FILE, find_targets
from druse.cli.specs import find_specs
from druse.driver.inputs import CRYSTAL_SUFFIX, IR_SUFFIXES, SUFFIXES, check_source
from druse.errors import UserError

_TARGET_FOLDER: Final = Path("bin")


class Program(NamedTuple):
    source: Path  # with `text`, only a name
    text: str | None = None
    files: tuple[Path, ...] = ()  # those that the user named
    arguments: tuple[str, ...] = ()  # to run it with, before the user's own
    target: Path | None = None  # where a shard's target goes


def find_programs(arguments: Namespace) -> list[Program]:
    """Only a shard can give more than one."""
    words: list[str] = arguments.words
    if arguments.command == "eval":
        return [Program(Path("eval"), " ".join(words) if words else _standard_input())]
    if arguments.command == "spec":
        specs = find_specs(words)
        return [_requiring(Path("spec"), specs.files)._replace(arguments=tuple(specs.filters))]
    if arguments.command == "build" and _names_targets(words):
        targets = find_targets(words).items()
        return [_alone(main)._replace(target=_TARGET_FOLDER / name) for name, main in targets]
    if not words:
        raise UserError(f"Error: '{arguments.command}' needs a FILE (see 'druse --help')")
    files = [Path(word) for word in words]
    return [_alone(files[0]) if len(files) == 1 else _requiring(files[0], files)]


def _names_targets(words: list[str]) -> bool:
    return SHARD_FILE.exists() and not any("/" in word or word.endswith(SUFFIXES) for word in words)


def _standard_input() -> str:
    return os.fsdecode(sys.stdin.buffer.read()) if sys.stdin else ""


def _alone(file: Path) -> Program:
    check_source(file)
    return Program(file, files=(file,))


def _requiring(name: Path, files: list[Path]) -> Program:
    from druse.frontends.crystal.toolchain import requiring

    for file in files:
        check_source(file)
        if file.suffix in IR_SUFFIXES:
            raise UserError(f"Error: '{file}' is IR, which is built alone and is not a spec")
        if file.suffix != CRYSTAL_SUFFIX:  # `require` would not find it
            raise UserError(f"Error: '{file}' must end in .cr to be a spec or one of several files")
    return Program(name, requiring(files), tuple(files))
