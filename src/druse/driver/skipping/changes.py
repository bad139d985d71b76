"""Waits until a fact of a build stops holding. It polls, which works on any file system."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import Final

from druse.driver.skipping.facts import OBSERVERS, Fact, Stamps, holds, stamp

_POLL_SECONDS: Final = 0.2
_QUIET_SECONDS: Final = 0.1
_QUIET_TRIES: Final = 20


def wait_for_change(facts: Iterable[Fact]) -> str:
    """Gives the name of what changed. Commands are not run, for they may have effects."""
    latest = {(fact.kind, fact.subject): fact for fact in facts if fact.kind in OBSERVERS}
    watched = list(latest.values())
    stamps: Stamps = {}
    while True:
        time.sleep(_POLL_SECONDS)
        for fact in watched:
            if not holds(fact, stamps):
                _wait_for_quiet([fact.subject for fact in watched])
                return fact.subject


def _wait_for_quiet(paths: list[str]) -> None:
    """An editor saves a file, and git changes many, in several steps."""
    before = None
    for _ in range(_QUIET_TRIES):
        stamps = [stamp(path) for path in paths]
        if stamps == before:
            return
        before = stamps
        time.sleep(_QUIET_SECONDS)
