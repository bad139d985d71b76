"""Single-file C programs, with the flags that they need and the output that they must give."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Final, NamedTuple

from tools.command import ToolError

_EXPECTED_SUFFIXES: Final = (".c.expected", ".out", ".expect")
# With no `target` after it: those in gcc's tests are for other machines, or only tune gcc.
_DIRECTIVE: Final = re.compile(r'\{\s*dg-(?:additional-)?options\s+\{?\s*"([^"]*)"\s*\}')
# The flags that change what a program means. The others steer gcc's own passes and warnings.
_MEANINGFUL: Final = re.compile(
    r"-std=.*|-[DU].+|-pthread|-m(aes|pclmul|crc32|popcnt|ss?se.*)|-fno-builtin.*"
    r"|-f(no-)?(wrapv|gnu89-inline|strict-aliasing|strict-overflow|common|fast-math"
    r"|instrument-functions|(un)?signed-char|short-enums)"
)


class Program(NamedTuple):
    name: str
    source: Path
    flags: tuple[str, ...]
    expected: bytes | None  # None if any output will do

    @staticmethod
    def read(source: Path, name: str) -> Program:
        directives = _DIRECTIVE.findall(source.read_text(errors="replace"))
        flags = tuple(filter(_MEANINGFUL.fullmatch, " ".join(directives).split()))
        outputs = (source.with_name(source.stem + suffix) for suffix in _EXPECTED_SUFFIXES)
        expected = next((path.read_bytes() for path in outputs if path.is_file()), None)
        return Program(name, source.absolute(), flags, expected)


def find_programs(folders: Sequence[Path], only: Sequence[str] = ()) -> list[Program]:
    """Those of any folder but the first are named FOLDER/NAME."""
    wanted = [name.removesuffix(".c") for name in only]
    programs = []
    for index, folder in enumerate(folders):
        sources = sorted(folder.glob("*.c"))
        if not sources:
            raise ToolError(f"'{folder}' is not a folder with C files in it")
        for source in sources:
            name = f"{folder.resolve().name}/{source.stem}" if index else source.stem
            if not wanted or name in wanted or source.stem in wanted:
                programs.append(Program.read(source, name))
    found = {name for program in programs for name in (program.name, program.source.stem)}
    if missing := [name for name in wanted if name not in found]:
        raise ToolError(f"no program is named '{missing[0]}'")
    return programs
