"""Finds and reads a program's files."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Final

from druse.frontends.clojure.forms import Keyword, Map, SourceError, Vector
from druse.frontends.clojure.reader import read_forms
from druse.ir.nodes import Position

SUFFIXES: Final = (".clj", ".cljc")
_PROJECT_FILE: Final = "deps.edn"
MAX_SOURCE_BYTES: Final = 16 << 20


class Sources:
    """`on_read` is told of each file that is asked for, with None if it is not there."""

    def __init__(self, main: Path, on_read: Callable[[Path, bytes | None], None]) -> None:
        self._main = main
        self._on_read = on_read
        self._roots: list[Path] = []
        self.main_namespace = ""

    def read(self, path: Path) -> str | None:
        try:
            with path.open("rb") as file:
                data = file.read(MAX_SOURCE_BYTES + 1)
        except (FileNotFoundError, NotADirectoryError):
            self._on_read(path, None)
            return None
        except (OSError, ValueError) as error:
            raise SourceError(
                None, f"cannot read '{path}': {getattr(error, 'strerror', error)}"
            ) from None
        self._on_read(path, data)
        if len(data) > MAX_SOURCE_BYTES:
            raise SourceError(None, f"'{path}' is larger than {MAX_SOURCE_BYTES >> 20} MB")
        try:
            return data.decode()
        except UnicodeDecodeError as error:
            before = data[: error.start].decode()
            pos = Position(str(path), before.count("\n") + 1, len(before) - before.rfind("\n"))
            raise SourceError(pos, "the file is not UTF-8") from None

    def find(self, stem: str) -> tuple[Path, str] | None:
        for suffix in SUFFIXES:
            for root in self.roots():
                path = root / f"{stem}{suffix}"
                if (text := self.read(path)) is not None:
                    return path, text
        return None

    def roots(self) -> list[Path]:
        """The project's paths, then the folder from which the main file has its name."""
        if not self._roots:
            folder = self._main.parent
            own = folder.joinpath(*[os.pardir] * self.main_namespace.count("."))
            found = [*self._project_paths(folder), own, folder, folder / "src", Path("src")]
            self._roots = list(dict.fromkeys(Path(os.path.normpath(each)) for each in found))
        return self._roots

    def _project_paths(self, folder: Path) -> list[Path]:
        levels = len(folder.absolute().parts)
        above = [folder.joinpath(*[os.pardir] * level) for level in range(levels)]
        for each in (*above, Path()):
            project = Path(os.path.normpath(each))
            if (text := self.read(project / _PROJECT_FILE)) is not None:
                return [project / path for path in _paths_in(text, str(project / _PROJECT_FILE))]
        return []


def _paths_in(text: str, file: str) -> list[str]:
    settings = next(read_forms(text, file, None), Map([]))
    if not isinstance(settings, Map):
        raise SourceError(Position(file, 1, 1), "expected a map")
    paths = settings.get(Keyword(None, "paths")) or Vector(["src"])
    if not isinstance(paths, Vector) or not all(isinstance(each, str) for each in paths.items):
        raise SourceError(settings.pos, ":paths must be a vector of strings")
    return [str(each) for each in paths.items]
