"""A C file's flags, from the files in which build tools leave them for editors."""

from __future__ import annotations

import json
import os
import shlex
from contextlib import suppress
from functools import lru_cache
from typing import Final

from druse.cli.lsp.texts import BOM, saved_text
from druse.driver.c.c_settings import CSettings
from druse.errors import UserError

DATABASE: Final = "compile_commands.json"
FLAG_LIST: Final = "compile_flags.txt"

_NAME_A_PATH: Final = ("-I", "-isystem", "-iquote", "-idirafter", "-include", "-imacros")


def c_flags_for(source: str, root: str) -> list[str]:
    for folder in (root, f"{root}/build"):
        commands = _commands_in(saved_text(f"{folder}/{DATABASE}") or "[]", folder)
        if source in commands:
            return _usable(*commands[source], root)
    listed = (saved_text(f"{root}/{FLAG_LIST}") or "").removeprefix(BOM).splitlines()
    return _usable(root, [line.strip() for line in listed], root)


@lru_cache(maxsize=4)
def _commands_in(database: str, base: str) -> dict[str, tuple[str, list[str]]]:
    """For each source, a folder and the words that compile it there. Damage ends the list."""
    commands = {}
    with suppress(ValueError, TypeError, LookupError, AttributeError, RecursionError):
        for entry in json.loads(database.removeprefix(BOM)):
            folder = os.path.join(base, entry["directory"])
            words = entry.get("arguments") or shlex.split(entry["command"])
            source = os.path.realpath(os.path.join(folder, entry["file"]))
            commands[source] = folder, [str(word) for word in words]
    return commands


def _usable(folder: str, words: list[str], root: str) -> list[str]:
    """Those that Druse takes, but no level: at -O0 nothing would be placed.

    Paths are made relative to `root`, so that they lead to unsaved headers too.
    """
    usable = []
    rest = iter(words)
    for word in rest:
        flag = next(filter(word.startswith, (*_NAME_A_PATH, "-D", "-U")), None)
        value = flag and (word.removeprefix(flag) or next(rest, ""))
        if flag and value and flag in _NAME_A_PATH:
            usable += [flag, os.path.relpath(os.path.join(folder, value), root)]
        elif flag and value:
            usable.append(flag + value)
        elif not word.startswith(("-O", "-g")) and "color" not in word:
            with suppress(UserError):
                usable += [word] * CSettings().take(word, iter(()))
    return usable
