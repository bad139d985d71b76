"""Decides whether the facts that a build recorded still hold."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from druse.driver.facts import OBSERVERS, Fact, Stamps, digest, holds
from druse.driver.input_log import Answer, write_answers
from druse.errors import UserError

if TYPE_CHECKING:
    from subprocess import CompletedProcess


def still_hold(facts: Sequence[Fact], stamps: Stamps, scratch: Path) -> bool:
    """Commands run last, and then only those that a build would run too, in the same order."""
    if not all(holds(fact, stamps) for fact in facts if fact.kind in OBSERVERS):
        return False
    commands = _Commands(stamps)
    try:
        if all(commands.confirm(fact) for fact in facts):
            return True
    except (OSError, UserError):  # the build will say what is wrong
        pass
    write_answers(scratch, commands.answers)
    return False


def without_repeats(facts: Sequence[Fact]) -> list[Fact]:
    kept = []
    known: set[Fact] = set()
    for fact in facts:
        if fact.kind in ("command", "link-flags"):  # which may change anything
            known.clear()
        if fact not in known:
            known.add(fact)
            kept.append(fact)
    return kept


class _Commands:
    def __init__(self, stamps: Stamps) -> None:
        self._stamps = stamps
        self.answers: list[Answer] = []
        self._environment = dict(os.environ)
        self._may_have_written = False

    def confirm(self, fact: Fact) -> bool:
        if fact.kind in OBSERVERS:
            return not self._may_have_written or holds(fact, self._stamps)
        if fact.kind == "setting":  # one that the exporter was given
            self._environment[fact.subject] = fact.value
            return True
        if fact.kind == "crystal":
            return self._crystal() == fact.value
        if fact.kind == "command":
            return self._output(fact.subject) == fact.value
        if fact.kind == "link-flags":
            return self._link_words(fact.subject) == fact.value
        return self._package(fact.subject, fact.kind == "static-package") == fact.value

    def _crystal(self) -> str:
        from druse.frontends.crystal.toolchain import find_crystal

        return ascii(find_crystal())

    def _output(self, command: str) -> str | None:
        self._may_have_written = True
        done = self._run("/bin/sh", "-c", command)
        if done.returncode:
            return None
        self.answers.append(Answer(os.fsencode(command), done.stdout, done.stderr))
        return digest(done.stdout)

    def _link_words(self, flags: str) -> str:
        from druse.frontends.crystal.link_flags import split_link_flags

        self._may_have_written = True
        return ascii(split_link_flags(flags))

    def _package(self, name: str, static: bool) -> str:
        try:
            done = self._run("pkg-config", "--libs", *["--static"] * static, name)
        except FileNotFoundError:
            return digest(b"")
        return digest(b"" if done.returncode else b"found " + done.stdout.removesuffix(b"\n"))

    def _run(self, *command: str) -> CompletedProcess[bytes]:
        import subprocess  # slow to load, and most programs run no command

        return subprocess.run(command, input=b"", capture_output=True, env=self._environment)
