"""Loads a JSON service with wrk, as stock Crystal and Druse build it, and prints medians."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import time
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path
from statistics import median
from typing import Final, NamedTuple

from druse.measure.meter import Meter, Pauses, compile_pause_watcher
from tools.command import (
    ROOT,
    ToolError,
    add_shared_flags,
    comma_list,
    in_parallel,
    positive,
    progress,
    run_tool,
)
from tools.crystal.benchmarks import service_requests
from tools.crystal.benchmarks.choices import all_modes
from tools.crystal.benchmarks.report import BASELINE
from tools.crystal.benchmarks.server import HOST, serving
from tools.crystal.compilers import stock_binary, stock_release
from tools.crystal.profiles import build_in_mode
from tools.figures import in_turn, machine, table, with_ratios
from tools.isolation import loopback_only

_WRK_SCRIPT: Final = Path(__file__).with_name("service_load.lua")
_TRAINING_SECONDS: Final = 3
_EARLY: Final = 1 / 6  # of a run: when memory is first read


class Sample(NamedTuple):
    per_cpu_second: float
    per_second: float
    p99_ms: float
    early_mb: float
    final_mb: float
    collections: float
    longest_pause_ms: float
    errors: float


# The title and decimal places of each field of a sample but the errors, which are summed.
_ROWS: Final = (
    ("Requests per CPU second", 0),
    ("Requests per second", 0),
    ("p99 latency, ms", 2),
    ("RSS early, MB", 1),
    ("RSS at the end, MB", 1),
    ("Collections", 0),
    ("Longest pause, ms", 2),
)


class Load:
    def __init__(self, arguments: Namespace, folder: Path) -> None:
        self.seconds: int = arguments.seconds
        self.connections: int = arguments.connections
        self.watcher = compile_pause_watcher(folder)
        self.pause_report = folder / "pause-report"
        self.requests = folder / "requests"
        texts = (request.text(number) for number, request in enumerate(service_requests.load()))
        self.requests.write_bytes("".join(f"{text}\0" for text in texts).encode())

    def measure(self, name: str, binary: Path) -> Sample:
        self.pause_report.write_text("")
        env = {"LD_PRELOAD": str(self.watcher), "PAUSE_REPORT": str(self.pause_report)}
        with serving(name, binary, env) as service:
            cpu_before = service.cpu_seconds()
            with subprocess.Popen(
                self.command(service.port, self.seconds), stdout=subprocess.PIPE
            ) as wrk:
                time.sleep(self.seconds * _EARLY)
                early_mb = service.rss_mb()
                printed = wrk.communicate()[0]
            cpu, final_mb = service.cpu_seconds() - cpu_before, service.rss_mb()
        if wrk.returncode:
            raise ToolError(f"wrk failed on '{name}'")
        requests, errors, p99_us = map(int, printed.splitlines()[-1].split())
        if not requests or not cpu:
            raise ToolError(f"'{name}' answered too few requests to be measured")
        report = self.pause_report.read_text()
        if not report:
            raise ToolError(f"'{name}' wrote no PAUSE_REPORT")
        pauses = Pauses.parse(report)
        return Sample(
            per_cpu_second=requests / cpu,
            per_second=requests / self.seconds,
            p99_ms=p99_us / 1000,
            early_mb=early_mb,
            final_mb=final_mb,
            collections=pauses.collections,
            longest_pause_ms=pauses.longest_ms,
            errors=errors,
        )

    def command(self, port: int, seconds: int) -> list[str | Path]:
        flags = ["--threads=1", f"--connections={self.connections}", f"--duration={seconds}"]
        return ["wrk", *flags, "-s", _WRK_SCRIPT, f"http://{HOST}:{port}", "--", self.requests]


def main(words: list[str]) -> int:
    arguments = _parse(words)
    if not arguments.isolated:
        if isolation := loopback_only():
            script = str(ROOT / "scripts/benchmark-service")
            os.execvp(isolation[0], [*isolation, sys.executable, script, "--isolated", *words])
        progress("No network namespace: using this machine's loopback.")
    return run_tool(lambda folder: _benchmark(arguments, folder))


def _benchmark(arguments: Namespace, folder: Path) -> int:
    if not shutil.which("wrk"):
        raise ToolError("wrk is not installed. On Debian: apt-get install wrk")
    load = Load(arguments, folder)
    binaries = _build_all(arguments, Meter(folder), load)
    _compare_responses(binaries)
    names = list(binaries)
    samples: dict[str, list[Sample]] = {name: [] for name in names}
    for number in range(arguments.rounds):
        for name in in_turn(names, number):
            samples[name].append(sample := load.measure(name, binaries[name]))
            progress(
                f"Round {number + 1} of {arguments.rounds}, {name}: "
                f"{sample.per_cpu_second:.0f} per CPU second, p99 {sample.p99_ms:.2f} ms"
            )
    print(
        f"{stock_release()} on {machine()}. {arguments.connections} connections, "
        f"medians of {arguments.rounds} rounds of {arguments.seconds} s.\n"
    )
    print(render(samples))
    return int(any(sample.errors for column in samples.values() for sample in column))


def _build_all(arguments: Namespace, meter: Meter, load: Load) -> dict[str, Path]:
    source = arguments.source.resolve()

    def train(binary: Path, env: Mapping[str, str]) -> None:
        with serving("the instrumented service", binary, env) as service:
            command = load.command(service.port, _TRAINING_SECONDS)
            subprocess.run(command, stdout=subprocess.DEVNULL, check=False)

    def binary_of(name: str) -> Path:
        progress(f"Building {source.stem}: {name}")
        if name == BASELINE:
            return stock_binary(meter, source, release=True)
        binary = meter.folder / f"{source.stem}-{name}"
        build_in_mode(meter, arguments.druse, source, ["--release"], name, binary, train)
        return binary

    names = [BASELINE, *(arguments.mm or all_modes())]
    return dict(zip(names, in_parallel(binary_of, names, arguments.jobs), strict=True))


def _compare_responses(binaries: Mapping[str, Path]) -> None:
    requests = [*service_requests.load(), *service_requests.REFUSED]
    answers = {}
    for name, binary in binaries.items():
        with serving(name, binary, {}) as service:
            answers[name] = service.answers(requests)
        for request, given, wanted in zip(requests, answers[name], answers[BASELINE], strict=True):
            if given != wanted:
                raise ToolError(
                    f"'{name}' answers {request.method} {request.path} with\n  {given}\n"
                    f"and {BASELINE} with\n  {wanted}"
                )


def render(samples: Mapping[str, list[Sample]]) -> str:
    rows = []
    for field, (title, digits) in enumerate(_ROWS):
        row = {name: median(each[field] for each in column) for name, column in samples.items()}
        rows.append([title, *with_ratios(row, BASELINE, digits)])
    errors = [f"{sum(each.errors for each in column):.0f}" for column in samples.values()]
    return table(["", *samples], [*rows, ["Errors, in all rounds", *errors]])


def _parse(words: list[str]) -> Namespace:
    parser = ArgumentParser(
        prog="scripts/benchmark-service", description=__doc__, allow_abbrev=False
    )
    service = ROOT / "benchmarks/service/json_service.cr"
    add = parser.add_argument
    add("--seconds", metavar="N", type=positive, default=60, help="of one run; default: 60")
    add("--rounds", metavar="N", type=positive, default=3, help="default: 3")
    add("--connections", metavar="N", type=positive, default=64, help="default: 64")
    add("--mm", metavar="MODE,...", type=comma_list, help="default: every mode")
    add("--source", metavar="FILE", type=Path, default=service, help="another such service")
    add("--isolated", action="store_true", help=SUPPRESS)
    add_shared_flags(parser)
    return parser.parse_args(words)
