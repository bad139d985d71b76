"""Guesses which files a file brings in, from its text alone, since it may not compile."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Final

from druse.cli.lsp.texts import BOM, C_FILES
from druse.driver.inputs import CLOJURE_SUFFIXES, CRYSTAL_SUFFIX

_REQUIRE: Final = re.compile(r'(?m)(?:^|;)[ \t]*require[ \t]*"(\.[^"\n]*)"')
_INCLUDE: Final = re.compile(r'(?m)^[ \t]*#[ \t]*include[ \t]*["<]([^">\n]+)[">]')
_CLOJURE_TOKEN: Final = re.compile(r"""(?s)"(?:[^"\\]|\\.)*+"?|;[^\n]*|\\.|[][()]|[^][()\s,'";]+""")
_LOADERS: Final = (":require", ":use", ":load", "require", "use", "load")


class Files:
    """A project's sources, which can be looked up by the end of their paths."""

    def __init__(self, paths: Iterable[str]) -> None:
        self.paths = dict.fromkeys(paths)
        self._by_name: dict[str, list[str]] = {}
        for path in self.paths:
            self._by_name.setdefault(os.path.basename(path), []).append(path)

    def required_by(self, path: str, text: str) -> list[str]:
        folder = os.path.dirname(path)
        names = _names_in(text.removeprefix(BOM), os.path.splitext(path)[1])
        find = self._crystal if path.endswith(CRYSTAL_SUFFIX) else self._ending_in
        return [found for name in names for found in find(folder, name)]

    def _ending_in(self, folder: str, name: str) -> list[str]:
        if (beside := os.path.normpath(os.path.join(folder, name))) in self.paths:
            return [beside]
        named = self._by_name.get(os.path.basename(name), ())
        return [path for path in named if path.endswith(f"/{name}")]

    def _crystal(self, folder: str, name: str) -> list[str]:
        stem = os.path.normpath(os.path.join(folder, name))
        parent, last = os.path.split(stem)
        if last not in ("*", "**"):
            return [
                path for path in (stem, f"{stem}.cr", f"{stem}/{last}.cr") if path in self.paths
            ]
        below = (path for path in self.paths if path.startswith(f"{parent}/"))
        found = (path for path in below if last == "**" or os.path.dirname(path) == parent)
        return [path for path in found if path.endswith(CRYSTAL_SUFFIX)]


@lru_cache(maxsize=4096)
def _names_in(text: str, suffix: str) -> tuple[str, ...]:
    if suffix in CLOJURE_SUFFIXES:
        return tuple(stem + each for stem in _loaded_stems(text) for each in CLOJURE_SUFFIXES)
    return tuple((_INCLUDE if suffix in C_FILES else _REQUIRE).findall(text))


def _loaded_stems(text: str) -> Iterator[str]:
    """What `ns`, `require`, `use` and `load` name, with prefix lists spelt out."""
    heads: list[str] = []  # of the open lists, from the loader's own inwards
    previous = ""
    for token in _CLOJURE_TOKEN.findall(text):
        if token.startswith(";"):
            continue
        if not heads:
            heads += [""] * (previous == "(" and token in _LOADERS)
        elif token in ("(", "["):
            is_option = previous.startswith(":") and previous not in _LOADERS  # as `:refer [a]`
            heads.append(previous if is_option else "")
        elif token in (")", "]"):
            heads.pop()
        elif token.startswith('"'):
            yield token.strip('"').lstrip("/")
        elif previous != ":as" and not token.startswith(":") and not heads[-1].startswith(":"):
            name = ".".join(filter(None, (*heads[-3:], token)))
            yield name.replace(".", "/").replace("-", "_")
            if previous in ("(", "["):
                heads[-1] = token
        previous = token
