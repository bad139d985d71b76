"""Keeps what is known of the open files up to date, with one analysis at a time."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterator
from typing import Final, NamedTuple

from druse.cli.lsp.analysis import Analysis, Outcome, Site
from druse.cli.lsp.problems import Problem
from druse.cli.lsp.projects import Program, Settings, find_programs
from druse.cli.lsp.texts import Span, Text

_PAUSE_SECONDS: Final = 0.25  # in the typing, before work starts


class Mark(NamedTuple):
    """The sites at one token."""

    span: Span
    sites: list[Site]
    is_fresh: bool


class _Result(NamedTuple):
    texts: dict[str, str]
    outcome: Outcome


class _Plan(NamedTuple):
    """Of one file, from the last analysis that succeeded."""

    text: Text
    sites: dict[Span, list[Site]]


class Session:
    def __init__(self, on_results: Callable[[], None], tell: Callable[[str], object]) -> None:
        self.settings = Settings()
        self.buffers: dict[str, str] = {}  # by path, with the last to be edited last
        self.is_idle = asyncio.Event()
        self.is_idle.set()
        self._on_results = on_results
        self._tell = tell
        self._results: dict[Program, _Result] = {}
        self._to_retry: set[Program] = set()
        self._owners: dict[str, Program] = {}
        self._plans: dict[Program, dict[str, _Plan]] = {}
        self._changed = asyncio.Event()
        self._running: Analysis | None = None

    def edit(self, path: str, text: str) -> None:
        was = self.buffers.pop(path, None)
        self.buffers[path] = text
        if was not in (None, text) and self._running and path in self._running.texts:
            self._running.outdate()
        self._wake()

    def close(self, path: str) -> None:
        self.buffers.pop(path, None)
        if self._running and self.buffers.keys().isdisjoint(self._running.texts):
            self._running.outdate()
        self._wake()

    def save(self) -> None:
        """What failed may have lacked something other than a source, such as a shard."""
        results = self._results.items()
        self._to_retry = {each for each, result in results if result.outcome.sites is None}
        self._wake()

    def marks(self, path: str) -> list[Mark]:
        """They stay with their lines through edits, and go from a line that is edited."""
        program = self._owners.get(path)
        if program is None or path not in self.buffers or path not in self._plans.get(program, ()):
            return []
        plan = self._plans[program][path]
        now = Text(self.buffers[path])
        moved = plan.text.unchanged_lines(now)
        compiles = self._results[program].outcome.sites is not None
        is_fresh = compiles and plan.text.lines == now.lines
        return [
            Mark(span._replace(line=moved[span.line]), sites, is_fresh)
            for span, sites in plan.sites.items()
            if span.line in moved
        ]

    def problems(self) -> Iterator[tuple[Problem, dict[str, str]]]:
        """Each with the texts that it was found in."""
        for texts, outcome in self._results.values():
            yield from ((problem, texts) for problem in outcome.problems)

    async def work(self) -> None:
        while True:
            await self._changed.wait()
            while self._changed.is_set():
                self._changed.clear()
                await asyncio.sleep(_PAUSE_SECONDS)
            try:
                await self._catch_up()
            except Exception as error:  # the next edit may not meet it
                self._tell(f"Druse's server failed: {type(error).__name__}: {error}")
            if not self._changed.is_set():
                self.is_idle.set()

    async def _catch_up(self) -> None:
        newest_first = dict(reversed(self.buffers.items()))
        owners, programs = await asyncio.to_thread(find_programs, newest_first, self.settings)
        self._assign(owners)
        for program, texts in programs.items():
            if self._changed.is_set():
                return
            last = self._results.get(program)
            if last and last.texts == texts and program not in self._to_retry:
                continue
            self._running = Analysis(program, texts, self._tell)
            outcome = await self._running.outcome()
            self._running = None
            if outcome:
                self._to_retry.discard(program)
                self._record(program, _Result(texts, outcome))

    def _assign(self, owners: dict[str, Program]) -> None:
        if owners != self._owners:
            self._owners, kept = owners, set(owners.values())
            self._results = {key: each for key, each in self._results.items() if key in kept}
            self._plans = {key: each for key, each in self._plans.items() if key in kept}
            self._on_results()

    def _record(self, program: Program, result: _Result) -> None:
        self._results[program] = result
        if result.outcome.sites is not None:
            plans = {path: _Plan(Text(text), {}) for path, text in result.texts.items()}
            for site in result.outcome.sites:
                if plan := plans.get(site.place.file):
                    plan.sites.setdefault(plan.text.span_at(site.place), []).append(site)
            self._plans[program] = plans
        self._on_results()

    def _wake(self) -> None:
        self.is_idle.clear()
        self._changed.set()
