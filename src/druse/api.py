"""Druse from Python. All that is public is in `__all__`, and described in docs/api.md.

Each call runs the compiler in a child process. The compiler raises the recursion limit, stops
Python's collector, forks and loads LLVM, and none of that may happen to the caller.
"""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias

from druse.cli.failures import USER_FAULT
from druse.cli.processes.child import druse_command, file_word
from druse.driver.inputs import IR_SUFFIXES
from druse.errors import InternalError, UserError

__all__ = [
    "IR",
    "Analysis",
    "Executable",
    "InternalError",
    "Site",
    "Use",
    "UserError",
    "analyse",
    "build",
    "emit_ir",
    "load_ir",
    "run_passes",
    "save_ir",
]


@dataclass(frozen=True, slots=True)
class IR:
    """A module in the text form. It is checked when it is used."""

    text: str = field(repr=False)
    messages: str = field(default="", compare=False, kw_only=True)


@dataclass(frozen=True, slots=True, kw_only=True)
class Executable:
    path: Path
    messages: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Use:
    """One link in the chain that decided a site."""

    file: str
    line: int
    column: int
    text: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Site:
    """A place that allocates, and where its objects live."""

    file: str
    line: int
    column: int
    type: str
    strategy: str
    escape: str
    taints: tuple[str, ...]
    uses: tuple[Use, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Analysis:
    sites: tuple[Site, ...]
    messages: str


_File: TypeAlias = str | os.PathLike[str]
_Program: TypeAlias = _File | Sequence[_File] | IR


def build(program: _Program, output: _File, *, flags: Sequence[str] = ()) -> Executable:
    """Compiles and links, as `druse build` does."""
    with _scratch() as folder:
        _, messages = _run("build", program, flags, folder, _name(output))
    return Executable(path=Path(output).absolute(), messages=messages)


def emit_ir(
    program: _Program, *, level: Literal["hir", "mir"] = "hir", flags: Sequence[str] = ()
) -> IR:
    """HIR as the front end made it, or MIR that is optimised and has its memory plan."""
    if level not in ("hir", "mir"):
        raise UserError(f"Error: the level is 'hir' or 'mir', not {level!r}")
    return _ir_from("build", program, [*_words(flags, "flags"), f"--emit={level}"])


def load_ir(path: _File) -> IR:
    """Reads and checks a file of text or binary IR."""
    if not _name(path).endswith(IR_SUFFIXES):
        raise UserError(f"Error: '{os.fspath(path)}' must end in .hir or .mir to be read as IR")
    return _ir_from("opt", path, [])


def save_ir(ir: IR, path: _File, *, binary: bool = False) -> None:
    """Checks `ir`, and writes the file whole or not at all."""
    with _scratch() as folder:
        _run("opt", _only_ir(ir), ["--binary"] * bool(binary), folder, _name(path))


def run_passes(ir: IR, passes: Sequence[str]) -> IR:
    """Runs the passes in order, and checks the IR after each."""
    names = ",".join(_words(passes, "passes"))
    return _ir_from("opt", _only_ir(ir), [f"--passes={names}", "--verify"])


def analyse(program: _Program, *, flags: Sequence[str] = ()) -> Analysis:
    """The memory plan, as `druse explain` gives it."""
    text, messages = _text_from("explain", program, [*_words(flags, "flags"), "--format=json"])
    return Analysis(sites=tuple(map(_site, json.loads(text)["sites"])), messages=messages)


def _site(found: dict[str, Any]) -> Site:
    return Site(
        **_place(found),
        **{key: found[key] for key in ("type", "strategy", "escape")},
        taints=tuple(found["taints"]),
        uses=tuple(Use(**_place(step), text=step["text"]) for step in found["reason"]),
    )


def _place(found: dict[str, Any]) -> dict[str, Any]:
    file = found["file"] and os.path.abspath(found["file"])
    return {"file": file, "line": found["line"], "column": found["column"]}


def _ir_from(command: str, program: _Program, flags: list[str]) -> IR:
    if "--binary" in flags:
        raise UserError("Error: IR is held as text. For the binary form, use save_ir")
    text, messages = _text_from(command, program, flags)
    return IR(text, messages=messages)


def _text_from(command: str, program: _Program, flags: list[str]) -> tuple[str, str]:
    with _scratch() as folder:
        product, messages = _run(command, program, flags, folder, str(folder / "product"))
        return product.read_bytes().decode(errors="surrogateescape"), messages


def _run(
    command: str, program: _Program, flags: Sequence[str], folder: Path, output: str
) -> tuple[Path, str]:
    """Gives the product, and all that the compiler printed."""
    words = [command, *_files(program, folder), f"--output={output}", *_words(flags, "flags")]
    if idle := next((word for word in ("--no-codegen", "--help", "-h") if word in flags), None):
        raise UserError(f"Error: with '{idle}' there would be no result")
    if any(word.startswith(("-o", "--output")) for word in flags):
        raise UserError("Error: the flags may not name the output")
    status, messages = _finish(druse_command(*words))
    messages = messages.replace(f"{folder}/", "")
    if status == 0 and os.path.exists(output):
        return Path(output), messages
    if status == USER_FAULT:
        raise UserError(messages.rstrip())
    raise InternalError(f"the compiler ended with status {status}\n{messages}".rstrip())


def _finish(command: list[str]) -> tuple[int, str]:
    try:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
    except (OSError, ValueError) as error:
        raise UserError(f"Error: cannot start the compiler: {error}") from None
    with child:
        try:
            printed = child.communicate()[0]
        except BaseException:
            child.terminate()  # which lets it stop its tools and remove its files
            child.wait()
            raise
    return child.returncode, printed.decode(errors="surrogateescape")


def _files(program: _Program, folder: Path) -> list[str]:
    if isinstance(program, IR):
        file = folder / "module.hir"  # the text says which level it is
        try:
            file.write_bytes(_only_ir(program).text.encode(errors="surrogateescape"))
        except (OSError, UnicodeError) as error:
            raise UserError(f"Error: cannot write the IR for the compiler: {error}") from None
        return [str(file)]
    if isinstance(program, str | bytes) or not isinstance(program, Sequence):
        return [_name(program)]
    if not program:
        raise UserError("Error: a program needs at least one file")
    return [_name(each) for each in program]


def _name(path: object) -> str:
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str) or not name or "\0" in name:
        raise UserError(f"Error: {path!r} is not a file's name")
    return file_word(name)


def _words(words: object, what: str) -> list[str]:
    if isinstance(words, list | tuple) and all(isinstance(each, str) for each in words):
        return list(words)
    raise UserError(f"Error: {what} must be a list of strings, not {words!r}")


def _only_ir(ir: object) -> IR:
    if not isinstance(ir, IR) or not isinstance(ir.text, str):
        raise UserError(f"Error: expected an IR that holds text, not {ir!r}")
    return ir


@contextmanager
def _scratch() -> Iterator[Path]:
    try:
        folder = tempfile.TemporaryDirectory(prefix="druse-", ignore_cleanup_errors=True)
    except OSError as error:
        raise UserError(f"Error: cannot make a temporary folder: {error.strerror}") from None
    with folder as name:
        yield Path(name).absolute()
