"""Runs Clojure programs beside the JVM, and times their builds."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import geometric_mean, median
from typing import Final

from druse.measure.difference import Expectation, find_difference
from druse.measure.meter import Meter, Run
from tools.command import (
    ROOT,
    ToolError,
    add_shared_flags,
    executable,
    positive,
    progress,
    run_tool,
)
from tools.figures import MEAN, table

JVM, DEFAULT, RELEASE, COLLECTOR = "JVM", "default", "--release", "--release --mm=gc"
_FLAGS: Final = {DEFAULT: [], RELEASE: ["--release"], COLLECTOR: ["--release", "--mm=gc"]}
_TIMEOUT: Final = 600
_STARTS: Final = 21
_EDIT: Final = '\n(defn added-later [x] (str "edited " x))\n(added-later 1)\n'


class Benchmark:
    def __init__(self, arguments: Namespace, folder: Path) -> None:
        self.arguments = arguments
        self.folder = folder
        self.meter = Meter(folder)
        self.sources = sorted(arguments.folder.absolute().glob("*.clj"))
        self.runs: dict[tuple[Path, str], list[Run]] = {}
        self.builds: dict[Path, list[float]] = {}
        if not self.sources:
            raise ToolError(f"there is no .clj file in '{arguments.folder}'")
        for output in (source.with_suffix(".out") for source in self.sources):
            if not output.is_file():
                raise ToolError(f"there is no {output.name} to check the output against")

    def _build(self, source: Path, column: str, *flags: str) -> tuple[Path, float]:
        """The cache starts empty, and keeps what the programs before this one left."""
        binary = self.folder / "".join([source.stem, column, *flags])
        command = [self.arguments.druse, "build", source, *_FLAGS[column], *flags, "-o", binary]
        cache = {"DRUSE_CACHE_DIR": str(self.folder / "cache")}
        run = self.meter.run(command, self.folder, _TIMEOUT, cache)
        if run.status:
            raise ToolError(f"{source.name} does not build:\n{run.stderr}")
        return binary, run.wall_seconds

    def _run(self, source: Path, command: Sequence[str | Path], **env: str) -> Run:
        run = self.meter.run(command, self.folder, _TIMEOUT, env)
        expected = Expectation(source.with_suffix(".out").read_bytes(), 0)
        if difference := find_difference(run, expected):
            raise ToolError(f"{source.name}, by {command[0]}: {difference}")
        return run

    def measure_start(self) -> str:
        source = self.folder / "hello.clj"
        source.write_text('(println "hello")\n')
        source.with_suffix(".out").write_text("hello\n")
        binary, cold = self._build(source, DEFAULT)
        ours = median(self._run(source, [binary]).wall_seconds for _ in range(_STARTS))
        theirs = self._run(source, [self.arguments.clojure, source]).wall_seconds
        return (
            f"A program that prints one line runs in {ours * 1000:.1f} ms, against the JVM's "
            f"{theirs * 1000:.0f}, and is {binary.stat().st_size // 1024} KB. From an empty cache "
            f"it builds in {cold:.1f} s."
        )

    def measure_programs(self) -> None:
        for source in self.sources:
            progress(f"Measuring {source.stem}")
            edited = self.folder / source.name
            commands: dict[str, list[str | Path]] = {JVM: [self.arguments.clojure, source]}
            self.builds[source] = []
            for column in (DEFAULT, RELEASE):
                for text in (source.read_text(), source.read_text() + _EDIT):
                    edited.write_text(text)
                    binary, seconds = self._build(edited, column)
                    self.builds[source].append(seconds)
                commands[column] = [binary]
            commands[COLLECTOR] = [self._build(edited, COLLECTOR)[0]]
            for _ in range(self.arguments.rounds):
                for column, command in commands.items():
                    self.runs.setdefault((source, column), []).append(self._run(source, command))

    def kept_percent(self, source: Path) -> float:
        report = self.folder / "stats.json"
        self._run(source, [self._build(source, DEFAULT, "--mm-stats")[0]], DRUSE_STATS=str(report))
        placed: dict[str, int] = json.loads(report.read_text())["bytes"]
        return 100 * (1 - placed["gc"] / sum(placed.values()))

    def _median(self, source: Path, column: str, figure: str) -> float:
        return float(median(getattr(run, figure) for run in self.runs[source, column]))

    def _ratio(self, column: str, figure: str, base: str = JVM) -> Callable[[Path], float]:
        return lambda each: self._median(each, column, figure) / self._median(each, base, figure)

    def tables(self) -> list[str]:
        running: dict[str, Callable[[Path], float]] = {
            "JVM, s": lambda each: self._median(each, JVM, "wall_seconds"),
            "Wall, default": self._ratio(DEFAULT, "wall_seconds"),
            "Wall, `--release`": self._ratio(RELEASE, "wall_seconds"),
            "JVM, MB": lambda each: self._median(each, JVM, "peak_mb"),
            "RSS, default": self._ratio(DEFAULT, "peak_mb"),
            "RSS, `--release`": self._ratio(RELEASE, "peak_mb"),
            "Wall, to `--mm=gc`": self._ratio(RELEASE, "wall_seconds", COLLECTOR),
        }
        rows = {each: [figure(each) for figure in running.values()] for each in self.sources}
        kept = ", ".join(f"{each.stem} {self.kept_percent(each):.0f}%" for each in self.sources)
        building = ["New program, s", "Edited", "New, `--release`", "Edited, `--release`"]
        return [
            _table(list(running), rows),
            f"Bytes kept from the collector: {kept}.",
            _table(building, self.builds),
        ]


def _table(headings: list[str], rows: dict[Path, list[float]]) -> str:
    named = {source.stem: row for source, row in rows.items()}
    named[MEAN] = [geometric_mean(each) for each in zip(*rows.values(), strict=True)]
    cells = (
        [name, *(f"{each:.0f}" if each >= 100 else f"{each:.2f}" for each in row)]
        for name, row in named.items()
    )
    return table(["Program", *headings], cells)


def main(words: list[str]) -> int:
    parser = ArgumentParser(prog="scripts/benchmark-clojure", description=__doc__)
    default = ROOT / "benchmarks" / "clojure"
    parser.add_argument(
        "folder", nargs="?", type=Path, default=default, help="of NAME.clj and NAME.out"
    )
    parser.add_argument("--rounds", type=positive, default=5, help="runs of each program")
    parser.add_argument("--clojure", type=executable, default="clojure", help="the JVM's command")
    add_shared_flags(parser)
    arguments = parser.parse_args(words)

    def body(folder: Path) -> int:
        benchmark = Benchmark(arguments, folder)
        start = benchmark.measure_start()
        benchmark.measure_programs()
        print("\n\n".join([*benchmark.tables(), start]))
        return 0

    return run_tool(body)
