"""Asks libclang what it would assume when compiling: macros, folders and the __has_ answers."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from ctypes import POINTER, byref, c_uint
from pathlib import Path
from typing import IO, Final

from druse.errors import UserError
from druse.frontends.c.libclang import Token, clang, text_of
from druse.frontends.c.parsing import parse
from druse.frontends.c.preprocess.settings import Settings
from druse.frontends.c.preprocess.tokens import to_system
from druse.frontends.c.syntax import Node

_PROBE: Final = Path("probe.c")
_MACRO_DEFINITION: Final = 501
_STANDARD_ERROR: Final = 2
_FOLDERS: Final = re.compile(r"<\.\.\.> search starts here:\n(.*)End of search list", re.DOTALL)
_C23: Final = 202311
_QUESTION: Final = (
    "#define TEXT(...) #__VA_ARGS__\n#define VALUE(...) TEXT(__VA_ARGS__)\n"
    '#pragma message("answer " VALUE({}))\n'
)
_ANSWER: Final = re.compile(r"warning: answer (-?\d+L?) \[")


class Platform:
    def __init__(self, settings: Settings) -> None:
        self._arguments = settings.for_libclang
        self._answers: dict[str, str] = {}
        with tempfile.TemporaryFile() as report:
            with _standard_error_in(report):  # the only way in which it tells its folders
                parsed = parse(_PROBE, [*self._arguments, "-v"], b"", True)
            report.seek(0)
            listed = _FOLDERS.search(os.fsdecode(report.read()))
        with closing(parsed):
            complaints, failed = parsed.diagnostics()
            if failed or listed is None:
                raise UserError(complaints or "Error: libclang does not list its header folders")
            nodes = [node for node in parsed.root.children if node.kind == _MACRO_DEFINITION]
            macros = {node.name: _after_name(node) for node in nodes}
        self.system_folders = [line[1:] for line in listed[1].split("\n") if line]
        self.is_c23 = int(macros.get("__STDC_VERSION__", "0").rstrip("L")) >= _C23
        self.is_strict = "__STRICT_ANSI__" in macros
        if settings.assembly:
            macros["__ASSEMBLER__"] = " 1"
        self.definitions = [f"#define {name}{rest}" for name, rest in macros.items()]

    def ask(self, question: str) -> str:
        """The number that it expands to; empty if libclang finds fault with it."""
        if question not in self._answers:
            probe = os.fsencode(_QUESTION.format(to_system(question)))
            with closing(parse(_PROBE, self._arguments, probe)) as parsed:
                said, failed = parsed.diagnostics()
            answer = None if failed else _ANSWER.search(said)
            self._answers[question] = answer[1] if answer else ""
        return self._answers[question]


@contextmanager
def _standard_error_in(file: IO[bytes]) -> Iterator[None]:
    saved = os.dup(_STANDARD_ERROR)
    try:
        os.dup2(file.fileno(), _STANDARD_ERROR)
        yield
    finally:
        os.dup2(saved, _STANDARD_ERROR)
        os.close(saved)


def _after_name(definition: Node) -> str:
    """Its parameters and body, spaced as they were written."""
    unit, tokens, count = definition.cursor.unit, POINTER(Token)(), c_uint()
    clang.tokenize(unit, clang.getCursorExtent(definition.cursor), byref(tokens), byref(count))
    text, end = "", 0
    for index in range(count.value):
        extent = clang.getTokenExtent(unit, tokens[index])
        if index:
            text += " " * (extent.start > end) + text_of(
                clang.getTokenSpelling(unit, tokens[index])
            )
        end = extent.end
    clang.disposeTokens(unit, tokens, count)
    return text
