"""Files as the editor sees them, and the compiler's places within them."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from difflib import SequenceMatcher
from pathlib import Path
from typing import Final, NamedTuple
from urllib.parse import unquote_to_bytes, urlsplit

BOM: Final = "\ufeff"
C_FILES: Final = (".c", ".h", ".inc", ".def")

_LINE_END: Final = re.compile(r"\r\n|\r|\n")  # the protocol's; `splitlines` knows many more
_TOKEN: Final = re.compile(r"""[#(\[{"'@]*[\w.:?!/*+<>=-]*""")
_LARGEST_FILE: Final = 16 << 20
_MOST_COMPARED_LINES: Final = 2000  # comparing them may take quadratic time


class Place(NamedTuple):
    """As the compiler gives it: from 1, with columns in bytes for C and else in characters."""

    file: str
    line: int
    column: int


class Span(NamedTuple):
    """From 0, in characters, with no byte order mark counted."""

    line: int
    start: int
    end: int


def path_of(uri: str) -> str | None:
    parts = urlsplit(uri)
    path = os.fsdecode(unquote_to_bytes(parts.path))
    is_local = parts.scheme == "file" and parts.netloc in ("", "localhost")
    return (
        os.path.realpath(path) if is_local and path.startswith("/") and "\0" not in path else None
    )


def lines_of(text: str) -> list[str]:
    return _LINE_END.split(text.removeprefix(BOM))


def saved_text(path: str) -> str | None:
    try:
        if not os.path.isfile(path) or os.path.getsize(path) > _LARGEST_FILE:
            return None
        return Path(path).read_bytes().decode(errors="surrogateescape")
    except (OSError, ValueError):
        return None


def current_text(path: str, buffers: Mapping[str, str]) -> str | None:
    """What the compiler is to read. Editors hide a file's byte order mark, but it sees one."""
    saved = saved_text(path)
    if path not in buffers:
        return saved
    is_same = saved is not None and saved.removeprefix(BOM) == buffers[path].removeprefix(BOM)
    return saved if is_same else buffers[path]


def encoded(text: str) -> bytes:
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:  # half a pair, in the middle of an edit
        return text.encode(errors="replace")


class Text:
    def __init__(self, text: str) -> None:
        self.lines = lines_of(text)
        self.has_bom = text.startswith(BOM)

    def span_at(self, place: Place) -> Span:
        """The token there. A place that is past an end is moved to it."""
        number = min(max(place.line - 1, 0), len(self.lines) - 1)
        line, start = self.lines[number], max(place.column - 1, 0)
        if place.file.endswith(C_FILES):  # only C's columns count bytes, and the mark
            mark = BOM * (self.has_bom and number == 0)
            before = encoded(mark + line)[:start].decode(errors="surrogateescape")
            start = len(before.removeprefix(BOM))
        start = min(start, len(line))
        token = _TOKEN.match(line, start)
        return Span(number, start, min(max(token.end() if token else 0, start + 1), len(line)))

    def unchanged_lines(self, now: Text) -> dict[int, int]:
        """Where each line that has not been edited is in `now`."""
        old, new = self.lines, now.lines
        shorter = min(len(old), len(new))
        head = next((i for i in range(shorter) if old[i] != new[i]), shorter)
        tail = next((i for i in range(shorter - head) if old[~i] != new[~i]), shorter - head)
        runs = [(0, 0, head), (len(old) - tail, len(new) - tail, tail)]
        middles = old[head : len(old) - tail], new[head : len(new) - tail]
        if max(map(len, middles)) <= _MOST_COMPARED_LINES:
            blocks = SequenceMatcher(None, *middles).get_matching_blocks()
            runs += [(head + block.a, head + block.b, block.size) for block in blocks]
        return {was + i: goes + i for was, goes, size in runs for i in range(size)}
