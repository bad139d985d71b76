"""Finds header files."""

from __future__ import annotations

import os
from typing import NamedTuple

from druse.frontends.c.preprocess.settings import Settings, environment_folders
from druse.frontends.c.preprocess.tokens import HEADER, Fault, Token, spell, to_system


class Header(NamedTuple):
    path: str
    system: bool
    folder: int = -1  # its place in the search path, from which #include_next goes on


class SearchPath:
    def __init__(self, settings: Settings, libclang_folders: list[str]) -> None:
        from_environment = environment_folders()
        system = [folder for folder in libclang_folders if folder not in from_environment]
        quoted = _distinct(settings.values["-iquote"], [])
        # A system folder keeps its place even if -I names it, as in gcc and clang.
        user = _distinct(settings.values["-I"] + from_environment, system)
        self._folders = quoted + user + system
        self._first_angled = len(quoted)
        self._first_system = len(quoted) + len(user)

    def find(self, name: str, angled: bool, includer: Header, onward: bool) -> Header | None:
        """`onward` is for #include_next."""
        if os.path.isabs(name):
            return Header(name, includer.system) if _is_file(name) else None
        start = self._first_angled if angled else 0
        if onward and includer.folder >= 0:
            start = includer.folder + 1
        elif not angled:
            folder = os.path.dirname(includer.path)
            beside = os.path.join("." if os.path.normpath(folder) == "." else folder, name)
            if _is_file(beside):
                return Header(beside, includer.system)
        for index in range(start, len(self._folders)):
            path = os.path.join(self._folders[index], name)
            if _is_file(path):
                return Header(path, includer.system or index >= self._first_system, index)
        return None


def _is_file(path: str) -> bool:
    return os.path.exists(path) and not os.path.isdir(path)  # /dev/null can be included


def _distinct(folders: list[str], taken: list[str]) -> list[str]:
    seen = {os.path.realpath(folder) for folder in taken}
    kept = []
    for folder in folders:
        real = os.path.realpath(folder)
        if real not in seen:
            seen.add(real)
            kept.append(folder)
    return kept


def header_name(tokens: list[Token], at: Token) -> tuple[str, bool]:
    """The name that expanded tokens start with, and whether it is in angle brackets."""
    texts = [token.text for token in tokens]
    if tokens and (tokens[0].kind == HEADER or tokens[0].is_plain_string):
        name = texts[0][1:-1]
    elif texts[:1] == ["<"] and ">" in texts:
        name = spell(tokens[: texts.index(">") + 1])[1:-1]
    else:
        raise Fault(at, 'expected "FILENAME" or <FILENAME>')
    if not name:
        raise Fault(at, "empty filename")
    return to_system(name), texts[0][0] == "<"
