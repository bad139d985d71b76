"""Has libclang parse and check one file, and puts its diagnostics into words."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Sequence
from ctypes import byref, c_char_p, c_size_t, c_uint, c_void_p
from pathlib import Path
from typing import Any, Final

from druse.errors import UserError
from druse.frontends.c.libclang import (
    InclusionVisitor,
    Location,
    UnsavedFile,
    clang,
    resource_folder,
    text_of,
)
from druse.frontends.c.platforms import OWN_HEADERS
from druse.frontends.c.syntax import Node, position_of

MAX_BRACKETS: Final = 4096

_RECORD_MACROS: Final = 0x01
_CRASHED: Final = 2
_ERROR: Final = 3
_SEVERITIES: Final = ("", "note", "warning", "error", "fatal error")
_COLORS: Final = ("", "1;36", "1;35", "1;31", "1;31")
_LONGEST_EXCERPT: Final = 400
# Otherwise it parses on a thread of its own, whose stack is smaller than the caller's.
_SAME_THREAD: Final = "LIBCLANG_NOTHREADS"


class Parsed:
    """A translation unit. Its nodes are valid until it is closed."""

    def __init__(self, index: int, handle: int) -> None:
        self._index = index
        self.handle = handle
        self.root = Node(clang.getTranslationUnitCursor(handle))

    def close(self) -> None:
        clang.disposeTranslationUnit(self.handle)
        clang.disposeIndex(self._index)

    def diagnostics(self, color: bool = False) -> tuple[str, bool]:
        """All of them as text, and whether any is an error."""
        lines: list[str] = []
        failed = False
        for index in range(clang.getNumDiagnostics(self.handle)):
            diagnostic = clang.getDiagnostic(self.handle, index)
            failed |= clang.getDiagnosticSeverity(diagnostic) >= _ERROR
            lines += self._describe(diagnostic, color)
            notes = clang.getChildDiagnostics(diagnostic)
            for note in range(clang.getNumDiagnosticsInSet(notes) if notes else 0):
                lines += self._describe(clang.getDiagnosticInSet(notes, note), color)
        return "\n".join(lines), failed

    def headers(self) -> list[tuple[str, bool]]:
        """The path of each file that was included, and whether it is one of the system's."""
        files: dict[int, None] = {}
        clang.getInclusions(self.handle, _COLLECT_HEADER, files)
        starts = [(file, clang.getLocationForOffset(self.handle, file, 0)) for file in files]
        return [
            (text_of(clang.getFileName(file)), bool(clang.Location_isInSystemHeader(start)))
            for file, start in starts
        ]

    def _describe(self, diagnostic: int, color: bool) -> list[str]:
        level = clang.getDiagnosticSeverity(diagnostic)
        severity = f"{_SEVERITIES[level]}:"
        if color:
            severity = f"\x1b[{_COLORS[level]}m{severity}\x1b[0m"
        location = clang.getDiagnosticLocation(diagnostic)
        position = position_of(location)
        message = text_of(clang.getDiagnosticSpelling(diagnostic))
        if flag := text_of(clang.getDiagnosticOption(diagnostic, None)):
            message += f" [{flag}]"
        heading = f"{position if position.file else 'druse'}: {severity} {message}"
        return [heading, *self._excerpt(location)]

    def _excerpt(self, location: Location) -> list[str]:
        file, column, offset, size = c_void_p(), c_uint(), c_uint(), c_size_t()
        clang.getExpansionLocation(location, byref(file), None, byref(column), byref(offset))
        contents = file.value and clang.getFileContents(self.handle, file, byref(size))
        if not contents or column.value > _LONGEST_EXCERPT:
            return []
        start = offset.value - column.value + 1
        data = ctypes.string_at(contents + start, min(size.value - start, _LONGEST_EXCERPT))
        line = data.split(b"\n")[0].rstrip(b"\r")
        before = line[: column.value - 1].decode("utf-8-sig", "replace")
        indent = "".join([each if each == "\t" else " " for each in before])
        return [line.decode("utf-8-sig", "replace"), indent + "^"]


def parse(
    path: Path, arguments: Sequence[str], text: bytes | None = None, record_macros: bool = False
) -> Parsed:
    """`text` stands for the file's content. Errors in the program are left in the diagnostics."""
    name = os.fsencode(path)
    name = b"./" + name if name.startswith(b"-") else name
    fixed = ["-x", "c", "-resource-dir", resource_folder(), f"-fbracket-depth={MAX_BRACKETS}"]
    own_headers = [] if "-nostdinc" in arguments else ["-isystem", str(OWN_HEADERS)]
    words = [os.fsencode(word) for word in (*fixed, *arguments, *own_headers)]
    unsaved = None if text is None else UnsavedFile(name, text, len(text))
    index, handle = clang.createIndex(0, 0), c_void_p()
    was_set = _SAME_THREAD in os.environ
    os.environ.setdefault(_SAME_THREAD, "1")
    try:
        status = clang.parseTranslationUnit2(
            *(index, name, (c_char_p * len(words))(*words), len(words)),
            *(unsaved and byref(unsaved), unsaved is not None),
            *(_RECORD_MACROS * record_macros, byref(handle)),
        )
    finally:
        if not was_set:
            del os.environ[_SAME_THREAD]
        clang.toggleCrashRecovery(0)  # its signal handlers are not for the rest of the process
    if status == _CRASHED:
        raise UserError(f"Error: libclang crashed while it read '{path}'")
    if status or handle.value is None:
        flags = " ".join(arguments)
        raise UserError(f"Error: libclang cannot read '{path}' with these flags: {flags}")
    return Parsed(index, handle.value)


def _collect_header(file: int, _stack: Any, depth: int, files: dict[int, None]) -> None:
    if depth:
        files[file] = None


_COLLECT_HEADER: Final = InclusionVisitor(_collect_header)
