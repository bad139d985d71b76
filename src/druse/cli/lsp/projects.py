"""Which program each open file is part of."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Final, NamedTuple

from druse.cli.lsp.c_flags import DATABASE, FLAG_LIST, c_flags_for
from druse.cli.lsp.requirements import Files
from druse.cli.lsp.texts import C_FILES, current_text
from druse.cli.processes.child import file_word
from druse.cli.shard import SHARD_FILE, find_targets
from druse.driver.inputs import C_SUFFIX, CLOJURE_SUFFIXES, CRYSTAL_SUFFIX
from druse.errors import UserError

_MAIN_SUFFIXES: Final = (CRYSTAL_SUFFIX, C_SUFFIX, *CLOJURE_SUFFIXES)
_FAMILIES: Final = ((CRYSTAL_SUFFIX,), C_FILES, CLOJURE_SUFFIXES)
_SUFFIXES: Final = tuple(suffix for family in _FAMILIES for suffix in family)
_MARKERS: Final = (str(SHARD_FILE), "deps.edn", DATABASE, f"build/{DATABASE}", FLAG_LIST, ".git")
_TEST_FOLDERS: Final = frozenset({"spec", "test", "tests"})
_MOST_ENTRIES: Final = 20_000  # the folder may be the user's home


class Settings(NamedTuple):
    folders: tuple[str, ...] = ()  # the workspace's
    flags: tuple[str, ...] = ()
    programs: tuple[tuple[str, ...], ...] = ()


class Program(NamedTuple):
    folder: str
    words: tuple[str, ...]  # for `druse explain`, in that folder


def read_settings(options: object, folders: Sequence[str]) -> Settings:
    """`options` are the client's `initializationOptions`."""
    options = options or {}
    if not isinstance(options, dict) or options.keys() - {"flags", "programs"}:
        raise UserError("Error: Druse's options are 'flags' and 'programs'")
    programs = options.get("programs", [])
    if not isinstance(programs, list) or not all(map(_is_words, programs)):
        raise UserError("Error: Druse's option 'programs' must be a list of lists of strings")
    if not _is_words(flags := options.get("flags", [])):
        raise UserError("Error: Druse's option 'flags' must be a list of strings")
    return Settings(tuple(folders), tuple(flags), tuple(map(tuple, programs)))


def _is_words(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(v, str) and "\0" not in v for v in value)


def find_programs(
    buffers: Mapping[str, str], settings: Settings
) -> tuple[dict[str, Program], dict[Program, dict[str, str]]]:
    """The program of each buffer that has one; and in that order, the texts of their files."""
    projects: dict[str, _Project] = {}

    def project(root: str) -> _Project:
        if root not in projects:
            projects[root] = _Project(root, buffers)
        return projects[root]

    chosen = {}
    for folder in settings.folders:
        for words in settings.programs:
            names = (word for word in words if word.endswith(_MAIN_SUFFIXES))
            files = [os.path.realpath(os.path.join(folder, name)) for name in names]
            chosen[Program(folder, (*settings.flags, *words))] = project(folder).texts_from(files)

    owners, found = {}, {}
    for path in (path for path in buffers if path.endswith(_SUFFIXES)):
        if program := next((each for each in chosen if path in chosen[each]), None):
            owners[path], found[program] = program, chosen[program]
        elif (root := _root_of(path, settings.folders)) and (main := project(root).main_of(path)):
            c_flags = c_flags_for(main, root) if main.endswith(C_SUFFIX) else []
            words = (*c_flags, *settings.flags, file_word(os.path.relpath(main, root)))
            owners[path] = Program(root, words)
            found[owners[path]] = project(root).texts_from([main])
    return owners, found


def _root_of(path: str, workspace: Sequence[str]) -> str | None:
    """None for an installed shard, which is library to the program and cannot be built alone."""
    for folder in Path(path).parents:
        if folder.parent.name == "lib" and os.path.exists(folder.parent.parent / SHARD_FILE):
            return None
        if any(os.path.exists(folder / marker) for marker in _MARKERS):
            return str(folder)
    inside = (folder for folder in workspace if Path(path).is_relative_to(folder))
    return max(inside, key=len, default=os.path.dirname(path))


class _Project:
    def __init__(self, root: str, buffers: Mapping[str, str]) -> None:
        self._root = root
        self._buffers = buffers
        self._files = Files([*_sources_under(root), *buffers])
        self._texts: dict[str, str | None] = {}
        self._requirers: dict[tuple[str, ...], dict[str, list[str]]] = {}

    def main_of(self, path: str) -> str | None:
        """Of the files that lead to `path`: a shard's target, or the nearest that ends a chain."""
        if path.endswith(C_SUFFIX):  # which saves reading a large project at every edit
            return path
        requirers = self._requirers_in(next(each for each in _FAMILIES if path.endswith(each)))
        with_tests = self._is_test(path)

        def above(file: str) -> list[str]:
            return [
                each for each in requirers.get(file, ()) if with_tests or not self._is_test(each)
            ]

        mains = [each for each in _reached([path], above) if each.endswith(_MAIN_SUFFIXES)]
        targets = self._targets()
        return min(mains, key=lambda each: (each not in targets, bool(above(each))), default=None)

    def texts_from(self, mains: Sequence[str]) -> dict[str, str]:
        texts = {path: self._text(path) for path in _reached(mains, self._required_by)}
        return {path: text for path, text in texts.items() if text is not None}

    def _text(self, path: str) -> str | None:
        if path not in self._texts:
            self._texts[path] = current_text(path, self._buffers)
        return self._texts[path]

    def _required_by(self, path: str) -> list[str]:
        return self._files.required_by(path, self._text(path) or "")

    def _requirers_in(self, family: tuple[str, ...]) -> dict[str, list[str]]:
        if family not in self._requirers:
            requirers = self._requirers[family] = {}
            for path in sorted(each for each in self._files.paths if each.endswith(family)):
                for required in self._required_by(path):
                    if required != path:  # as by a wildcard
                        requirers.setdefault(required, []).append(path)
        return self._requirers[family]

    def _is_test(self, path: str) -> bool:
        return os.path.relpath(path, self._root).partition("/")[0] in _TEST_FOLDERS

    def _targets(self) -> list[str]:
        with suppress(UserError):
            mains = find_targets([], Path(self._root)).values()
            return [os.path.realpath(self._root / main) for main in mains]
        return []


def _reached(starts: Iterable[str], following: Callable[[str], list[str]]) -> list[str]:
    """Nearest first."""
    order = list(dict.fromkeys(starts))
    seen = set(order)
    for path in order:
        for each in following(path):
            if each not in seen:
                seen.add(each)
                order.append(each)
    return order


def _sources_under(root: str) -> Iterator[str]:
    """Those nearest the root come first, so a huge folder loses only its depths."""
    shards = f"{root}/lib" if os.path.exists(root / SHARD_FILE) else None
    folders, entries = [root], 0
    for folder in folders:
        _, inner, names = next(os.walk(folder), (folder, [], []))
        yield from (os.path.join(folder, name) for name in names if name.endswith(_SUFFIXES))
        entries += len(inner) + len(names)
        if entries > _MOST_ENTRIES:
            return
        paths = (os.path.join(folder, name) for name in sorted(inner) if name[0] != ".")
        folders += [path for path in paths if path != shards and not os.path.islink(path)]
