"""Decides whether the facts that a build recorded still hold."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from druse.driver.skipping.facts import OBSERVERS, Fact, Stamps, digest, holds
from druse.driver.skipping.input_log import Answer, write_answers
from druse.errors import UserError

if TYPE_CHECKING:
    from subprocess import Popen


def still_hold(facts: Sequence[Fact], stamps: Stamps, scratch: Path) -> bool:
    """Commands run last, and then only those that a build would run too, in the same order."""
    if not all(holds(fact, stamps) for fact in facts if fact.kind in OBSERVERS):
        return False
    commands = _Commands(stamps)
    try:
        if commands.confirm_all(facts):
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

    def confirm_all(self, facts: Sequence[Fact]) -> bool:
        """Probes run side by side, since OpenSSL's take as long as all the other checks."""
        with ExitStack() as stack:
            probes = []
            for fact in facts:
                if fact.kind == "probe":
                    probes.append(
                        (fact, stack.enter_context(self._start("/bin/sh", "-c", fact.subject)))
                    )
                elif not self._confirm(fact):
                    return False
            return all(
                digest(probe.communicate()[0]) == fact.value and not probe.returncode
                for fact, probe in probes
            )

    def _confirm(self, fact: Fact) -> bool:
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
        process = self._start("/bin/sh", "-c", command)
        stdout, stderr = process.communicate()
        if process.returncode:
            return None
        self.answers.append(Answer(os.fsencode(command), stdout, stderr))
        return digest(stdout)

    def _link_words(self, flags: str) -> str:
        from druse.frontends.crystal.link_flags import split_link_flags

        self._may_have_written = True
        return ascii(split_link_flags(flags))

    def _package(self, name: str, static: bool) -> str:
        try:
            process = self._start("pkg-config", "--libs", *["--static"] * static, name)
        except FileNotFoundError:
            return digest(b"")
        flags = process.communicate()[0].removesuffix(b"\n")
        return digest(b"" if process.returncode else b"found " + flags)

    def _start(self, *command: str) -> Popen[bytes]:
        from subprocess import PIPE, Popen  # slow to load, and most programs run no command

        return Popen(command, stdin=PIPE, stdout=PIPE, stderr=PIPE, env=self._environment)
