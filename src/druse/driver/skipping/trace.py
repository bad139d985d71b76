"""Collects everything that one build depends on."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Final

from druse.driver.skipping import facts, shortcuts
from druse.driver.skipping.facts import ABSENT, UNREADABLE, Fact
from druse.driver.skipping.input_log import read_log

if TYPE_CHECKING:
    from druse.frontends.crystal.toolchain import Crystal

# What is there depends on who looks, or changes under one stamp.
_PRIVATE: Final = re.compile(r"/+(proc/|sys/|dev/(?!shm/))")
_PIPED_SOURCE: Final = "/dev/stdin"
_TESTS: Final = ("exists", "is-file", "is-folder")
_IN_EVERY_LOG: Final = {"content", "variable", "is-folder", "listing", "link-flags", "end"}
_PACKAGES: Final = ("package", "static-package")
_DIGESTED: Final = ("content", "listing", "command", *_PACKAGES)


class Trace:
    def __init__(self) -> None:
        self.started = time.time_ns()
        self.facts: list[Fact] = []  # in order, since a command may write what is read next
        self.is_complete = True  # the product depends on nothing else
        self.link_words: Sequence[str] = ()  # what the program's @[Link] flags came to
        self._library = ""
        self._exporter_place: int | None = None

    def saw(self, kind: str, subject: str) -> None:
        self.facts.append(facts.observe(kind, subject))

    def saw_content(self, path: Path, data: bytes) -> None:
        self.facts.append(Fact("content", str(path), facts.digest(data)))

    def saw_stamp(self, path: str, since: int, existed: bool | None = None) -> None:
        """A file that a tool read, or looked for, at some time after `since`."""
        fact = facts.observe("stamp", path)
        self.facts.append(fact)
        if existed == (fact.value == ABSENT) or not facts.is_settled(path, since):
            self.is_complete = False

    def saw_program(self, name: str) -> None:
        self.saw("program", name)
        if (path := self.facts[-1].value) != ABSENT:
            self.saw_stamp(path, self.started)

    def saw_crystal(self, crystal: Crystal) -> None:
        """Called before the exporter runs."""
        self._library = crystal.library
        self.saw_program("crystal")
        files = shortcuts.files_deciding_crystal(crystal)
        if files is None:
            self.facts.append(Fact("crystal", "", ascii(crystal)))
        for path in files or ():
            self.saw_stamp(path, self.started)
        self.facts.append(Fact("setting", "CRYSTAL_PATH", crystal.search_path))
        self.facts.append(Fact("setting", "CRYSTAL_LIBRARY_PATH", crystal.library_path))
        if crystal.version.endswith("-dev"):  # a checkout, which changes under one version
            self._saw_group("tree", f"{crystal.library}/compiler")
        self._exporter_place = len(self.facts)

    def add_exporters_log(self, scratch: Path, is_piped: bool) -> None:
        """Called when the build is over, whether it failed or not."""
        if self._exporter_place is None:
            return
        found = []
        kinds = set()
        probes: set[str] = set()
        for kind, subject, result in read_log(scratch):
            kinds.add(kind)
            if kind == "end":
                break
            if is_piped and subject == _PIPED_SOURCE:
                is_piped = kind != "content"  # the text is among the options
            elif fact := self._fact_from(kind, subject, result):
                found.append(fact)
                if kind == "content" and (asked := shortcuts.probes_in(result)):
                    is_librarys = os.path.realpath(subject).startswith(f"{self._library}/")
                    probes |= asked if is_librarys else set()
        if probes.issuperset(fact.subject for fact in found if fact.kind == "command"):
            # They write nothing, so their order does not matter.
            found = [
                each._replace(kind="probe") if each.kind == "command" else each for each in found
            ]
        self.facts[self._exporter_place : self._exporter_place] = self._without_packages(found)
        # With an untried Crystal, a hook might compile and yet never be called.
        if not (kinds >= _IN_EVERY_LOG and kinds & {"exists", "is-file"}):
            self.is_complete = False

    def _without_packages(self, found: list[Fact]) -> list[Fact]:
        """Notes pkg-config's files in place of its answers, if they decide them."""
        asked = [fact.subject for fact in found if fact.kind in _PACKAGES]
        if not asked or any(name.endswith(".pc") for name in asked):
            return found
        folders = shortcuts.package_folders()
        if folders is None:
            return found
        self.saw_program("pkg-config")
        for folder in folders:
            self._saw_group("packages", folder)
        return [fact for fact in found if fact.kind not in _PACKAGES]

    def _saw_group(self, kind: str, folder: str) -> None:
        self.saw(kind, folder)
        # The folder's own time tells of a file that was removed.
        paths = [folder, *facts.GROUPS[kind](folder)]
        if not all(facts.is_settled(path, self.started) for path in paths):
            self.is_complete = False

    def _fact_from(self, kind: str, subject: str, result: bytes) -> Fact | None:
        if kind in ("content", "unreadable") and _PRIVATE.match(os.path.abspath(subject)):
            kind = "unknown"
        if kind in _DIGESTED:
            return Fact(kind, subject, facts.digest(result))
        if kind in _TESTS:
            return Fact(kind, subject, result.decode())
        if kind == "unreadable":
            return Fact("content", subject, UNREADABLE)
        if kind == "variable":
            return facts.observe(kind, subject)
        if kind == "link-flags":
            is_expanded = "`" in subject or "$" in subject
            return Fact(kind, subject, ascii(list(self.link_words))) if is_expanded else None
        self.is_complete = False
        if kind == "watch" and os.path.isfile(subject):
            return facts.observe("stamp", subject)  # as the script left it, for it may write it
        return None
