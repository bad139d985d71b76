"""The programs that a command line names: files, specs, text, or a shard's targets."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Final, NamedTuple

from druse.cli.shard import SHARD_FILE, find_targets
from druse.cli.specs import find_specs
from druse.driver.inputs import (
    C_SUFFIX,
    CLOJURE_SUFFIXES,
    CRYSTAL_SUFFIX,
    IR_SUFFIXES,
    SUFFIXES,
    check_source,
    check_suffix,
)
from druse.errors import UserError

_TARGET_FOLDER: Final = Path("bin")


class Program(NamedTuple):
    source: Path  # with `text`, only a name
    text: str | None = None
    files: tuple[Path, ...] = ()  # those that the user named
    arguments: tuple[str, ...] = ()  # to run it with, before the user's own
    target: Path | None = None  # where a shard's target goes
    c_sources: tuple[Path, ...] = ()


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
    return [_of_files([Path(word) for word in words])]


def _of_files(files: list[Path]) -> Program:
    for file in files:
        if file.suffix in CLOJURE_SUFFIXES and len(files) > 1:
            raise UserError(
                f"Error: '{file}' is Clojure, which is built alone. Name only the main file, "
                "and put the program's arguments after '--'"
            )
    c_files = tuple(file for file in files if file.suffix == C_SUFFIX)
    others = [file for file in files if file.suffix != C_SUFFIX]
    for file in c_files:
        check_source(file)
    if not others:
        program = Program(files[0])
    elif len(others) == 1 and (not c_files or others[0].suffix == CRYSTAL_SUFFIX):
        program = _alone(others[0])
    else:
        program = _requiring(others[0], others)
    return program._replace(files=tuple(files), c_sources=c_files)


def _names_targets(words: list[str]) -> bool:
    return SHARD_FILE.exists() and not any("/" in word or word.endswith(SUFFIXES) for word in words)


def _standard_input() -> str:
    return os.fsdecode(sys.stdin.buffer.read()) if sys.stdin else ""


def _alone(file: Path) -> Program:
    check_source(file)
    check_suffix(file)
    return Program(file, files=(file,), c_sources=(file,) * (file.suffix == C_SUFFIX))


def _requiring(name: Path, files: list[Path]) -> Program:
    from druse.frontends.crystal.toolchain import requiring

    for file in files:
        check_source(file)
        if file.suffix in IR_SUFFIXES:
            raise UserError(f"Error: '{file}' is IR, which is built alone and is not a spec")
        if file.suffix in CLOJURE_SUFFIXES:
            raise UserError(f"Error: '{file}' is Clojure, not a spec. Use 'druse run'")
        if file.suffix != CRYSTAL_SUFFIX:  # `require` would not find it
            raise UserError(f"Error: '{file}' must end in .cr to be a spec or one of several files")
    return Program(name, requiring(files), tuple(files))
