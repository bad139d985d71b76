"""Reads the lines of source that reports quote."""

from __future__ import annotations

import os
from typing import Final, NamedTuple

LARGEST_SOURCE: Final = 64 << 20
WIDTH: Final = 100  # of an excerpt, in characters

# A terminal would obey these, or break the line at them. Each is replaced by one character.
_UNPRINTABLE: Final = {
    **dict.fromkeys((*range(32), *range(127, 160), 0x2028, 0x2029), "\ufffd"),
    **dict.fromkeys((*range(0x202A, 0x202F), *range(0x2066, 0x206A)), "\ufffd"),
    ord("\t"): " ",
}


class Excerpt(NamedTuple):
    text: str
    offset: int  # of the character that is meant


def printable(text: str) -> str:
    return text.translate(_UNPRINTABLE)


class Sources:
    """A file that cannot be read has no lines."""

    def __init__(self) -> None:
        self._files: dict[str, list[bytes]] = {}

    def lines(self, file: str) -> list[str]:
        return [line.decode(errors="replace") for line in self._raw_lines(file)]

    def offset(self, file: str, line: int, column: int) -> int:
        """In characters, from 0. C's columns count bytes."""
        before = max(column - 1, 0)
        if file.endswith((".c", ".h")):
            return len(self._raw_line(file, line)[:before].decode(errors="replace"))
        return before

    def excerpt(self, file: str, line: int, column: int) -> Excerpt | None:
        text = printable(self._raw_line(file, line).decode(errors="replace")).rstrip()
        if not text:
            return None
        start = len(text) - len(text.lstrip())
        offset = min(max(self.offset(file, line, column), start), len(text) - 1)
        if len(text) - start > WIDTH and offset - start > WIDTH // 2:
            start = offset - WIDTH // 3
            text = f"{text[:start]}…{text[start + 1 :]}"
        more = "…" * (len(text) > start + WIDTH)
        return Excerpt(text[start : start + WIDTH] + more, offset - start)

    def _raw_line(self, file: str, line: int) -> bytes:
        lines = self._raw_lines(file)
        return lines[line - 1] if 0 < line <= len(lines) else b""

    def _raw_lines(self, file: str) -> list[bytes]:
        if file not in self._files:
            lines = _read(file).removeprefix(b"\xef\xbb\xbf").split(b"\n")
            self._files[file] = [
                each.removesuffix(b"\r") for each in lines[: -(not lines[-1]) or None]
            ]
        return self._files[file]


def _read(file: str) -> bytes:
    try:
        if os.path.isfile(file) and os.path.getsize(file) <= LARGEST_SOURCE:
            with open(file, "rb") as opened:
                return opened.read()
    except (OSError, ValueError):
        pass
    return b""


def short_path(file: str) -> str:
    return file.removeprefix(os.path.join(os.getcwd(), ""))
