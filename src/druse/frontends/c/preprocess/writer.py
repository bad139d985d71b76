"""Writes the preprocessed text, with line markers."""

from __future__ import annotations

from typing import Final

from druse.frontends.c.preprocess.scanner import Dialect
from druse.frontends.c.preprocess.tokens import COMMENT, HASH, Token, quote

ENTERING: Final = " 1"
RETURNING: Final = " 2"
_IN_SYSTEM_HEADER: Final = " 3"
_MOST_BLANK_LINES: Final = 8  # a longer gap gets a marker
_NEVER_MERGING: Final = frozenset("(),;[]{}")


class Writer:
    def __init__(self, dialect: Dialect, markers: bool) -> None:
        self.muted = False
        self._dialect = dialect
        self._markers = markers
        self._pieces: list[str] = []
        self._file = ""
        self._system = False
        self._line = 1
        self._last = ""  # the last token of the line being written
        self._dots = 0  # how many it ends with, with no space between them

    @property
    def at_line_start(self) -> bool:
        return not self._last

    def text(self) -> bytes:
        self.end_line()
        return "".join(self._pieces).encode("latin-1")

    def switch(self, file: str, line: int, system: bool, flag: str = "") -> None:
        if self.muted:
            return
        self.end_line()
        self._file, self._line, self._system = file, line, system
        if self._markers:
            flags = flag + _IN_SYSTEM_HEADER if system else flag
            self._pieces.append(f"# {line} {quote(file)}{flags}\n")

    def move_to(self, line: int) -> None:
        self.end_line()
        gap = line - self._line
        if not 0 <= gap <= _MOST_BLANK_LINES:
            self.switch(self._file, line, self._system)
        elif self._markers and not self.muted:
            self._pieces.append("\n" * gap)
        self._line = line

    def end_line(self) -> None:
        if self._last:
            self._pieces.append("\n")
            self._line += 1
            self._last = ""

    def directive(self, text: str, line: int) -> None:
        if not self.muted:
            self.move_to(line)
            self._pieces.append(text + "\n")
            self._line += 1

    def start_line(self, token: Token, line: int, column: int) -> None:
        if not self.muted:
            self.move_to(line)
            looks_like_directive = token.text in HASH and not self._dialect.assembly
            self._pieces.append(" " * max(column - 1, int(looks_like_directive)))
            self._append(token, True)

    def write(self, token: Token) -> None:
        apart = token.spaced or self._would_merge(token.text)
        if apart:
            self._pieces.append(" ")
        self._append(token, apart)

    def _append(self, token: Token, apart: bool) -> None:
        self._pieces.append(token.text)
        self._last = token.text
        self._dots = 0 if token.text != "." else 1 if apart else self._dots + 1
        if token.kind == COMMENT:
            self._line += token.text.count("\n")
            self._last = ";"  # any text that nothing merges with

    def _would_merge(self, text: str) -> bool:
        if self._last in _NEVER_MERGING or text in _NEVER_MERGING:
            return False
        return (self._dots == 2 and text[0] == ".") or self._dialect.would_merge(self._last, text)
