"""One run of `druse explain` on a program, in a child process."""

from __future__ import annotations

import asyncio
import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Final, NamedTuple

from druse.cli.lsp.overlay import overlay
from druse.cli.lsp.problems import Problem, read_problems, resolver
from druse.cli.lsp.projects import Program
from druse.cli.lsp.texts import Place
from druse.cli.processes.child import druse_command

_MAKING_EXPORTER: Final = "Building the exporter"
_ON_EXPORTER: Final = (_MAKING_EXPORTER, "Waiting for another druse")


class Site(NamedTuple):
    place: Place
    strategy: str
    description: str


class Outcome(NamedTuple):
    sites: list[Site] | None  # none if the program did not compile
    problems: list[Problem]


class Analysis:
    """`tell` is called from another thread, with news of a long wait."""

    def __init__(
        self, program: Program, texts: Mapping[str, str], tell: Callable[[str], object]
    ) -> None:
        self.texts = texts
        self._program = program
        self._tell = tell
        self._child: subprocess.Popen[bytes] | None = None
        self._is_outdated = self._is_stopped = self._makes_exporter = False

    def outdate(self) -> None:
        """The exporter takes minutes to make, so an edit must not start that again."""
        self._is_outdated = True
        if not self._makes_exporter:
            self.stop()

    def stop(self) -> None:
        self._is_outdated = self._is_stopped = True
        if self._child:
            self._child.terminate()  # which lets it stop its tools and remove its files

    async def outcome(self) -> Outcome | None:
        """None if it was outdated or stopped."""
        try:
            outcome = await asyncio.to_thread(self._run)
        except asyncio.CancelledError:
            self.stop()
            raise
        except OSError as error:
            outcome = Outcome(None, [Problem(True, f"cannot run the compiler: {error}", None, [])])
        return None if self._is_outdated else outcome

    def _run(self) -> Outcome:
        folder = self._program.folder
        with (
            overlay(folder, self.texts) as prefix,
            tempfile.TemporaryDirectory("-druse") as scratch,
        ):
            report = Path(scratch, "report").absolute()
            status, printed = self._explain(prefix + folder, report)
            resolve = resolver(folder, prefix)
            problems = read_problems(printed.replace(prefix, ""), resolve, self._is_own)
            with suppress(FileNotFoundError):
                found = json.loads(report.read_bytes())["sites"]
                return Outcome([_site(each, resolve, folder) for each in found], problems)
        if not any(problem.is_error for problem in problems):
            message = printed.strip() or f"the compiler ended with status {status}"
            problems.append(Problem(True, message, None, []))
        return Outcome(None, problems)

    def _explain(self, folder: str, report: Path) -> tuple[int, str]:
        own = ("--format=json", "--error-trace", f"--output={report}")
        command = druse_command("explain", *self._program.words, *own)
        nothing, lines = subprocess.DEVNULL, []  # macros may print, or read
        self._child = subprocess.Popen(
            command, cwd=folder, stdin=nothing, stdout=nothing, stderr=subprocess.PIPE
        )
        with self._child as child:
            if self._is_stopped:
                child.terminate()
            for line in map(os.fsdecode, child.stderr or ()):
                if line.startswith(_ON_EXPORTER):
                    self._makes_exporter |= line.startswith(_MAKING_EXPORTER)
                    self._tell(line.strip())
                else:
                    lines.append(line)
        return child.returncode, "".join(lines)

    def _is_own(self, file: str) -> bool:
        folder = Path(self._program.folder)
        is_inside = Path(file).is_relative_to(folder) and os.path.isfile(file)
        is_shard = file.endswith(".cr") and Path(file).is_relative_to(folder / "lib")
        return file in self.texts or (is_inside and not is_shard)


def _site(found: dict[str, Any], resolve: Callable[[str], str], folder: str) -> Site:
    taints = f" [{', '.join(found['taints'])}]" * bool(found["taints"])
    lines = [f"{found['type']}: {found['strategy']} ({found['escape']}){taints}"]
    hints = [{**hint, "text": f"hint: {hint['text']}"} for hint in found.get("hints", ())]
    for step in (*found["reason"][1:], *hints):
        file = resolve(step["file"]).removeprefix(os.path.join(folder, ""))
        lines.append(f"  {file}:{step['line']}: {step['text']}")
    place = Place(resolve(found["file"]), found["line"], found["column"])
    return Site(place, found["strategy"], "\n".join(lines))
