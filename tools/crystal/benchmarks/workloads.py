"""Runs the workloads as stock Crystal and Druse build them, and prints ratios of medians."""

from __future__ import annotations

import json
import shlex
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Final, NamedTuple

from druse.driver.options import GENERATES_PROFILE
from druse.measure.difference import Expectation, find_difference
from druse.measure.meter import Meter, Pauses, Run, compile_pause_watcher
from tools.command import (
    ROOT,
    ToolError,
    add_shared_flags,
    comma_list,
    in_parallel,
    output_to,
    positive,
    progress,
    run_tool,
)
from tools.crystal.benchmarks.chart import draw_chart
from tools.crystal.benchmarks.choices import all_modes, chosen_programs
from tools.crystal.benchmarks.report import (
    BASELINE,
    COUNTED,
    KEPT,
    headline_figures,
    render,
    summarise,
)
from tools.crystal.compilers import build, empty_caches, stock_binary, stock_release
from tools.crystal.profiles import build_in_mode
from tools.figures import Samples, in_turn, machine

TUNED: Final = "stock tuned"
IN_C: Final = "C"
TUNING: Final = {"GC_MARKERS": "1", "GC_INITIAL_HEAP_SIZE": "64M"}
TRAINING_SCALE: Final = 1
_RUN_TIMEOUT: Final = 600


class Column(NamedTuple):
    name: str
    binary: Path
    env: Mapping[str, str]


class Benchmark:
    def __init__(self, arguments: Namespace, folder: Path) -> None:
        self.arguments = arguments
        self.modes: list[str] = arguments.mm or all_modes()
        self.sources = chosen_programs([arguments.folder], arguments.names)
        self.expected = {source: _expectation(source, arguments.scale) for source in self.sources}
        self.meter = Meter(folder)
        self.columns: dict[Path, list[Column]] = {}
        self.results: dict[str, Samples] = {}

    def build_columns(self) -> None:
        built = in_parallel(self._columns_of, self.sources, self.arguments.jobs)
        self.columns = dict(zip(self.sources, built, strict=True))

    def measure_runs(self) -> None:
        for source, column in self._rounds("Timing"):
            run = self._run(source, column, {})
            self._record("cpu_seconds", source, column.name, run.cpu_seconds)
            self._record("wall_seconds", source, column.name, run.wall_seconds)
            self._record("peak_mb", source, column.name, run.peak_mb)

    def measure_pauses(self) -> None:
        """In runs of their own, so that watching the collector costs the timed ones nothing."""
        library = compile_pause_watcher(self.meter.folder)
        for source, column in self._rounds("Pauses"):
            report = self._run_for_report(source, column, "PAUSE_REPORT", LD_PRELOAD=str(library))
            pauses = Pauses.parse(report)
            self._record("pause_ms", source, column.name, pauses.longest_ms)
            self._record("total_pause_ms", source, column.name, pauses.total_ms)

    def measure_kept_bytes(self) -> None:
        def percentages(job: tuple[Path, str]) -> tuple[float, float]:
            source, mode = job
            column = Column(mode, self._druse_binary(source, mode, "--mm-stats"), {})
            placed = json.loads(self._run_for_report(source, column, "DRUSE_STATS"))["bytes"]
            total = sum(placed.values())
            counted = placed.get("arc", 0) + placed.get("atomic_arc", 0)
            return 100 * (total - placed["gc"]) / (total or 1), 100 * counted / (total or 1)

        # An instrumented program has the plan of `balanced`.
        modes = [mode for mode in self.modes if mode != GENERATES_PROFILE]
        jobs = [(source, mode) for source in self.sources for mode in modes]
        shares = in_parallel(percentages, jobs, self.arguments.jobs)
        for (source, mode), (kept, counted) in zip(jobs, shares, strict=True):
            self._record(KEPT, source, mode, kept)
            self._record(COUNTED, source, mode, counted)

    def measure_builds(self) -> None:
        """One at a time, each with caches that hold nothing but the exporter."""
        compilers = [(BASELINE, "crystal", ["--release"])]
        compilers += [(m, self.arguments.druse, ["--release", f"--mm={m}"]) for m in self.modes]
        for source in self.sources:
            progress(f"Cold builds: {source.stem}")
            for name, compiler, flags in compilers:
                with tempfile.TemporaryDirectory(dir=self.meter.folder) as folder:
                    caches = empty_caches(Path(folder))
                    trained = self.meter.folder / f"{source.stem}-{name}/{source.stem}.profile"
                    caches["DRUSE_PROFILE"] = str(trained)
                    run = build(self.meter, compiler, source, flags, Path(folder, "out"), caches)
                self._record("build_cpu_seconds", source, name, run.cpu_seconds)
                self._record("build_wall_seconds", source, name, run.wall_seconds)
                self._record("build_peak_mb", source, name, run.peak_mb)

    def _columns_of(self, source: Path) -> list[Column]:
        progress(f"Building {source.stem}")
        stock = stock_binary(self.meter, source, release=True)
        ours = [Column(mode, self._druse_binary(source, mode), {}) for mode in self.modes]
        if self.arguments.c:
            ours.append(Column(IN_C, self._c_binary(source.with_suffix(".c")), {}))
        return [Column(BASELINE, stock, {}), Column(TUNED, stock, TUNING), *ours]

    def _c_binary(self, source: Path) -> Path:
        binary = self.meter.folder / f"{source.stem}-in-c"
        flags = shlex.split(self.arguments.c)
        run = self.meter.run(["cc", *flags, source, "-o", binary], Path(), _RUN_TIMEOUT, {})
        if run.status:
            raise ToolError(f"cc cannot build {source.name}: {run.ending}\n{run.stderr}".rstrip())
        return binary

    def _druse_binary(self, source: Path, mode: str, *extra: str) -> Path:
        folder = self.meter.folder / f"{source.stem}-{mode}"
        folder.mkdir(exist_ok=True)
        binary = folder / "".join([source.stem, *extra])
        flags = ["--release", *extra]
        build_in_mode(self.meter, self.arguments.druse, source, flags, mode, binary, self._train)
        return binary

    def _train(self, binary: Path, env: Mapping[str, str]) -> None:
        self.meter.run_program(binary, [str(TRAINING_SCALE)], _RUN_TIMEOUT, env)

    def _rounds(self, label: str) -> Iterator[tuple[Path, Column]]:
        for number in range(self.arguments.rounds):
            progress(f"{label}: round {number + 1} of {self.arguments.rounds}")
            for source, columns in self.columns.items():
                for column in in_turn(columns, number):
                    yield source, column

    def _run(self, source: Path, column: Column, env: Mapping[str, str]) -> Run:
        scale = [str(self.arguments.scale)]
        run = self.meter.run_program(column.binary, scale, _RUN_TIMEOUT, {**column.env, **env})
        if fault := find_difference(run, self.expected[source]):
            raise ToolError(f"{source.stem} is wrong in the column '{column.name}': {fault}")
        return run

    def _run_for_report(self, source: Path, column: Column, variable: str, **env: str) -> str:
        """Gives what the run writes to the file that `variable` names."""
        with tempfile.NamedTemporaryFile(dir=self.meter.folder) as report:
            self._run(source, column, {**env, variable: report.name})
            if text := Path(report.name).read_text():
                return text
        raise ToolError(f"{source.stem} wrote no {variable} in the column '{column.name}'")

    def _record(self, metric: str, source: Path, column: str, value: float) -> None:
        row = self.results.setdefault(metric, {}).setdefault(source.stem, {})
        row.setdefault(column, []).append(value)


def main(words: list[str]) -> int:
    arguments = _parse(words)
    return run_tool(lambda folder: _benchmark(arguments, folder))


def _benchmark(arguments: Namespace, folder: Path) -> int:
    samples, chart = output_to(arguments.json), output_to(arguments.chart)
    benchmark = Benchmark(arguments, folder)
    benchmark.build_columns()
    benchmark.measure_runs()
    if not arguments.no_pauses:
        benchmark.measure_pauses()
    if arguments.mm_stats:
        benchmark.measure_kept_bytes()
    if arguments.build_times:
        benchmark.measure_builds()

    setting = {
        "crystal": stock_release(),
        "machine": machine(),
        "scale": arguments.scale,
        "rounds": arguments.rounds,
    }
    note = "{crystal} on {machine}. Scale {scale}, medians of {rounds} rounds.".format(**setting)
    results, modes = benchmark.results, benchmark.modes
    print(note, render(results, modes), sep="\n\n", flush=True)
    if samples:
        metrics = {name: summarise(name, each) for name, each in results.items()}
        samples.write(json.dumps({**setting, "metrics": metrics}, indent=1).encode() + b"\n")
    if chart:
        chart.write(draw_chart(headline_figures(results), BASELINE, modes, note).encode())
    return 0


def _expectation(source: Path, scale: int) -> Expectation:
    recorded = source.with_suffix(".out" if scale == 1 else f".{scale}.out")
    if not recorded.is_file():
        raise ToolError(f"there is no {recorded.name} to check the output against")
    return Expectation(recorded.read_bytes(), 0)


def _parse(words: list[str]) -> Namespace:
    parser = ArgumentParser(prog="scripts/benchmark", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("names", metavar="NAME", nargs="*", help="default: every workload")
    add("--rounds", metavar="N", type=positive, default=5, help="default: 5")
    add("--scale", metavar="N", type=positive, default=10, help="1 or 10 (default)")
    add("--mm", metavar="MODE,...", type=comma_list, help="default: every mode")
    add("--json", metavar="OUT", type=Path, help="also write every sample here")
    add("--chart", metavar="FILE.svg", type=Path, help="also draw the ratios to stock")
    add("--no-pauses", action="store_true", help="skip the runs that measure pauses")
    add("--mm-stats", action="store_true", help="add the share of bytes kept from the collector")
    add("--build-times", action="store_true", help="add the time and memory of cold builds")
    add("--c", metavar="FLAGS", help="add a column for NAME.c, which cc builds with these flags")
    add("--folder", type=Path, default=ROOT / "benchmarks/workloads", help="of the workloads")
    add_shared_flags(parser)
    return parser.parse_intermixed_args(words)
