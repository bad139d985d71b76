"""gcc's flags among those of `build`, `run` and the like, where the program has C files."""

from __future__ import annotations

import re
from typing import Final

from druse.driver.c.c_settings import CSettings, value_of

# These mean the same in either grammar, or keep the meaning that they have for Crystal.
_DRUSES_OWN: Final = re.compile(r"-(D.*|O[0-3]?|p)", re.DOTALL)


def split_c_flags(words: list[str]) -> tuple[list[str], list[str], list[str]]:
    """Gives Druse's words, the flags for compiling C, and those for the linker."""
    own: list[str] = []
    compiling: list[str] = []
    linking: list[str] = []
    settings = CSettings()
    rest = list(reversed(words))
    while rest:
        word = rest.pop()
        following = iter(rest[-1:])
        if not word.startswith("-") or _DRUSES_OWN.fullmatch(word):
            own.append(word)
        elif word in ("-l", "-L"):
            linking += [word, value_of(word, following)]
            rest.pop()
        elif word.startswith(("-l", "-L", "-Wl,")):
            linking.append(word)
        elif not settings.take(word, following):
            own.append(word)
        elif word.startswith("-O"):
            own.append(f"-O{settings.opt_level}")
        elif word.startswith("-g"):
            own.append("--debug" if settings.debug else "--no-debug")
        else:
            took_value = bool(rest) and next(following, None) is None
            compiling += [word, rest.pop()] if took_value else [word]
    return own, compiling, linking
