"""The compiler's arguments, as far as they concern the preprocessor."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Final

from druse.errors import UserError

_JOINED_OR_SEPARATE: Final = ("-D", "-U", "-I", "-iquote", "-include", "-imacros", "-x")
# libclang reads these itself. They are listed so that their values are not taken for flags.
_WITH_VALUE: Final = ("-isystem", "-idirafter", "-isysroot", "--sysroot", "-target", "-Xclang")
_PREFIX_MAPS: Final = ("-fmacro-prefix-map=", "-ffile-prefix-map=")
_OWN_SWITCHES: Final = ("-E", "-P", "-C", "-CC", "-dM", "-dD")


class Settings:
    def __init__(self, arguments: Sequence[str]) -> None:
        self.definitions: list[str] = []  # -D and -U, as directives
        self.values: dict[str, list[str]] = {flag: [] for flag in _JOINED_OR_SEPARATE}
        self.switches: list[str] = []
        self.for_libclang: list[str] = []  # what may change its macros, folders and answers
        words = iter(arguments)
        for word in words:
            flag = next((each for each in _JOINED_OR_SEPARATE if word.startswith(each)), "")
            value = word[len(flag) :]
            if word == flag or word in _WITH_VALUE:
                following = next(words, None)
                if following is None:
                    raise UserError(f"error: argument to '{word}' is missing")
                value = following
            if flag in ("-D", "-U"):
                self.definitions.append(_directive(flag, value))
            elif flag:
                self.values[flag].append(value)
            elif word in _WITH_VALUE:
                self.for_libclang += [word, value]
            else:
                self.switches.append(word)
                if word not in _OWN_SWITCHES and not word.startswith(("-W", "-w", "-pedantic")):
                    self.for_libclang.append(word)
        self.assembly = self.values["-x"][-1:] == ["assembler-with-cpp"]
        self.keep_comments = "-C" in self.switches or "-CC" in self.switches
        self.prefix_maps = [
            word.partition("=")[2].partition("=")[::2]
            for word in reversed(self.switches)
            if word.startswith(_PREFIX_MAPS)
        ]

    def is_on(self, on: Sequence[str], off: Sequence[str], default: bool) -> bool:
        """The last of the switches decides."""
        for word in reversed(self.switches):
            if word in on or word in off:
                return word in on
        return default


def _directive(flag: str, value: str) -> str:
    value = value.replace("\r", "\n").partition("\n")[0]
    if flag == "-U":
        return f"#undef {value}"
    name, equals, body = value.partition("=")
    # The comment keeps a final backslash from joining the next line to this one.
    return f"#define {name} {body if equals else 1}" + (
        "/**/" if body.rstrip()[-1:] == "\\" else ""
    )


def environment_folders() -> list[str]:
    listed = os.environ.get("CPATH", "")
    return [folder or "." for folder in listed.split(os.pathsep)] if listed else []
