"""Reads the C files of a program, and notes all that they depend on."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Final

from druse.driver.c import c_code
from druse.driver.c.c_settings import CSettings
from druse.driver.c.module_linker import link_modules
from druse.driver.console import Console
from druse.driver.skipping.trace import Trace
from druse.errors import UserError
from druse.ir.nodes import Module

_NAMED_HEADER: Final = re.compile(rb'(?:include|include_next)\s*\(?\s*[<"]([^">\n\0]+)[">]')
# What depends on the clock, or reads files that are not among the headers.
_UNTRACKED: Final = re.compile(rb"__(DATE|TIME|TIMESTAMP)__|\.(incbin|include)\b|#\s*embed\b")
_BLAMED_FILE: Final = re.compile(r"^(?:In file included from )?(.+?):\d+:", re.MULTILINE)
_COLOR: Final = re.compile(r"\x1b\[[0-9;]*m")
_LOCAL_HEADERS: Final = "/usr/local/include"
_FOLDER_VARIABLES: Final = ("CPATH", "C_INCLUDE_PATH")


def read_c(sources: Sequence[Path], settings: CSettings, console: Console, trace: Trace) -> Module:
    from druse.frontends.c.libclang import find_library

    trace.saw_stamp(find_library(), trace.started)
    if settings.cpu == "native" or _UNTRACKED.search(os.fsencode(" ".join(settings.arguments))):
        trace.is_complete = False
    module = link_modules([_read(source, settings, console, trace) for source in sources])
    module.link_flags += c_code.LIBRARIES
    return module


def _read(source: Path, settings: CSettings, console: Console, trace: Trace) -> Module:
    text = source.read_bytes()
    trace.saw_content(source, text)
    headers: list[tuple[str, bool]] = []
    try:
        translation = c_code.translate(source, settings, console, text)
        headers = translation.headers
        return translation.module
    except UserError as error:  # for --watch
        blamed = _BLAMED_FILE.findall(_COLOR.sub("", str(error)))
        headers = [(path, False) for path in blamed if path != str(source)]
        raise
    finally:
        _trace_headers(source, text, headers, settings, trace)


def _trace_headers(
    source: Path, text: bytes, headers: list[tuple[str, bool]], settings: CSettings, trace: Trace
) -> None:
    """A header that appears where it would be found first counts too."""
    names = _names_in(text, trace)
    folders = [str(source.parent), *_search_folders(settings)]
    for path, is_system in dict.fromkeys(headers):
        trace.saw_stamp(path, trace.started)
        try:
            content = Path(path).read_bytes()
        except OSError:
            trace.is_complete = False
            continue
        if is_system and path.startswith("/usr/"):
            names += map(os.fsdecode, _NAMED_HEADER.findall(content))
        else:
            names += _names_in(content, trace)
            folders.append(os.path.dirname(path))
    for folder in dict.fromkeys(folders):
        for name in dict.fromkeys(names):
            trace.saw("is-file", os.path.join(folder, name))


def _names_in(text: bytes, trace: Trace) -> list[str]:
    if _UNTRACKED.search(text):
        trace.is_complete = False
    return [os.fsdecode(name) for name in _NAMED_HEADER.findall(text)]


def _search_folders(settings: CSettings) -> Iterable[str]:
    yield from settings.folders
    for name in _FOLDER_VARIABLES:
        yield from filter(None, os.environ.get(name, "").split(":"))
    yield _LOCAL_HEADERS
