"""The stack of open files, and messages that point into it."""

from __future__ import annotations

import os
from typing import Final

from druse.frontends.c.preprocess.headers import Header
from druse.frontends.c.preprocess.scanner import Dialect, Scanner, Text
from druse.frontends.c.preprocess.settings import Settings
from druse.frontends.c.preprocess.tokens import Fault, Token, from_system, to_system

MOST_NESTED_INCLUDES: Final = 200
_LONGEST_QUOTED_LINE: Final = 400
_WARNING_DIRECTIVE: Final = "#warnings"


class File:
    """What holds for a file under any of its names."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.entered = False
        self.once = False
        self.guard = ""  # while this macro is defined, the whole file is skipped


class Conditional:
    def __init__(self, directive: Token, guard: str) -> None:
        self.directive = directive
        self.guard = guard  # the macro of an #ifndef that starts the file
        self.taken = False
        self.has_else = False


class Source:
    """A file that is being read."""

    def __init__(self, header: Header, file: File, scanner: Scanner) -> None:
        self.header = header
        self.file = file
        self.scanner = scanner
        self.name = from_system(header.path)  # #line changes this and the next
        self.line_offset = 0
        self.lines_read = 0
        self.conditionals: list[Conditional] = []

    @property
    def next_line_number(self) -> int:
        return self.scanner.line + 1 + self.line_offset


class Sources:
    def __init__(self, settings: Settings, dialect: Dialect) -> None:
        self.stack: list[Source] = []
        self.headers: dict[str, bool] = {}  # all that were included, and which are the system's
        self.warnings: list[str] = []
        self._settings = settings
        self._dialect = dialect
        self._files: dict[tuple[int, int], File] = {}

    @property
    def current(self) -> Source:
        return self.stack[-1]

    def read(self, path: str) -> File:
        with open(path, "rb") as stream:
            status = os.fstat(stream.fileno())
            identity = (status.st_dev, status.st_ino)
            if identity not in self._files:
                self._files[identity] = File(Text(stream.read(), self._dialect))
        return self._files[identity]

    def push(self, header: Header, file: File) -> Source:
        file.entered = True
        scanner = Scanner(file.text, self._dialect, self._settings.keep_comments)
        self.stack.append(Source(header, file, scanner))
        return self.current

    def warn(self, token: Token, message: str, group: str) -> None:
        settings = self._settings
        names = [group, "cpp"] if group == _WARNING_DIRECTIVE else [group]
        if "-w" in settings.switches or (self.current.header.system and len(names) == 1):
            return
        if not settings.is_on([f"-W{n}" for n in names], [f"-Wno-{n}" for n in names], True):
            return
        fatal = settings.is_on(["-Werror"], ["-Wno-error"], False)
        raised, lowered = [f"-Werror={n}" for n in names], [f"-Wno-error={n}" for n in names]
        if settings.is_on(raised, lowered, fatal):
            raise Fault(token, f"{message} [-Werror,-W{group}]")
        self.warnings.append(self.describe(token, f"warning: {message} [-W{group}]"))

    def describe(self, token: Token, message: str) -> str:
        lines = [
            f"In file included from {each.name}:{each.next_line_number - 1}:"
            for each in self.stack[:-1]
        ]
        source = self.current
        number = token.line or source.scanner.line
        lines.append(f"{source.name}:{number + source.line_offset}:{token.column or 1}: {message}")
        quoted = source.file.text.line(number).replace("\t", " ")
        if token.line and len(quoted) <= _LONGEST_QUOTED_LINE:
            indent = " " * len(to_system(quoted[: token.column - 1]))
            lines += [f"{number + source.line_offset:5} | {quoted}", f"      | {indent}^"]
        return to_system("\n".join(lines))
