"""Runs the programs of kostya/crystal-metric, as stock Crystal and Druse build them."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Final

from druse.driver.options import USES_PROFILE
from druse.measure.meter import Meter, Run
from tools.command import (
    ToolError,
    add_shared_flags,
    choose,
    in_parallel,
    positive,
    progress,
    run_tool,
)
from tools.crystal.benchmarks.report import BASELINE
from tools.crystal.compilers import stock_binary, stock_release
from tools.crystal.profiles import build_in_mode
from tools.figures import (
    MEAN,
    Samples,
    in_turn,
    machine,
    means,
    medians,
    ratios,
    table,
    with_ratios,
)

_OURS: Final = "Druse"
_PROGRAM: Final = re.compile(r"^class (\w+) < Benchmark\b", re.MULTILINE)
# A program says `ok`, or what it computed in place of the constant that it expects.
_RESULT: Final = re.compile(rb"^\w+: (ok|err .*) in [\d.]+s", re.MULTILINE)
_SMALL_MB: Final = 15
_RUN_TIMEOUT: Final = 600


def _result(name: str, column: str, run: Run) -> bytes:
    found = _RESULT.search(run.stdout)
    if not found or run.timed_out or run.status != int(found[1] != b"ok"):
        raise ToolError(f"{name} fails under {column}: {run.ending}\n{run.stderr}".rstrip())
    return bytes(found[1])


def _binaries(arguments: Namespace, meter: Meter, names: list[str]) -> dict[str, Path]:
    source, ours = arguments.source.resolve(), meter.folder / "metric"

    def train(binary: Path, env: Mapping[str, str]) -> None:
        def run(name: str) -> None:
            _result(name, "training", meter.run_program(binary, [name], _RUN_TIMEOUT, env))

        list(in_parallel(run, names, arguments.jobs))

    progress(f"Building {source.name}")
    build_in_mode(meter, arguments.druse, source, ["--release"], arguments.mm, ours, train)
    return {BASELINE: stock_binary(meter, source, release=True), _OURS: ours}


def _benchmark(arguments: Namespace, meter: Meter) -> int:
    known = _PROGRAM.findall(arguments.source.read_text(errors="replace"))
    if not known:
        raise ToolError(f"'{arguments.source}' has no subclass of Benchmark")
    names = choose("program", arguments.names, known)
    binaries = _binaries(arguments, meter, names)
    seconds: Samples = {}
    memory: Samples = {}
    for name in names:
        progress(name)
        runs: dict[str, list[Run]] = {column: [] for column in binaries}
        for number in range(arguments.rounds):
            for column in in_turn(list(binaries), number):
                runs[column].append(meter.run_program(binaries[column], [name], _RUN_TIMEOUT, {}))
        results = {_result(name, column, run) for column in runs for run in runs[column]}
        if len(results) > 1:
            raise ToolError(f"the results of {name} differ: {sorted(results)}")
        label = name if results == {b"ok"} else f"{name} †"
        seconds[label] = {column: [run.cpu_seconds for run in runs[column]] for column in runs}
        memory[label] = {column: [run.peak_mb for run in runs[column]] for column in runs}
    print(f"{stock_release()} on {machine()}. --mm={arguments.mm}, {arguments.rounds} round(s).\n")
    print(_render(seconds, memory))
    return 0


def _render(seconds: Samples, memory: Samples) -> str:
    times, peaks = medians(seconds), medians(memory)
    shares = ratios(times, BASELINE)
    rows = []
    for name in sorted(times, key=lambda name: shares[name][_OURS]):
        is_small = max(peaks[name].values()) <= _SMALL_MB
        peak = ["", ""] if is_small else with_ratios(peaks[name], BASELINE, 0)
        rows.append([name, *with_ratios(times[name], BASELINE, 2), *peak])
    rows.append([MEAN, "", f"**{means(times, BASELINE)[_OURS]:.2f}**", "", ""])
    return table(["Program", "stock, CPU s", "Druse, CPU s", "stock, MB", "Druse, MB"], rows)


def main(words: list[str]) -> int:
    parser = ArgumentParser(
        prog="scripts/benchmark-metric", description=__doc__, allow_abbrev=False
    )
    add = parser.add_argument
    add("source", metavar="FILE", type=Path, help="its metric.cr")
    add("names", metavar="NAME", nargs="*", help="default: every program")
    add("--mm", metavar="MODE", default=USES_PROFILE[0], help="default: %(default)s")
    add("--rounds", metavar="N", type=positive, default=1, help="default: 1")
    add_shared_flags(parser)
    arguments = parser.parse_intermixed_args(words)
    return run_tool(lambda folder: _benchmark(arguments, Meter(folder)))
