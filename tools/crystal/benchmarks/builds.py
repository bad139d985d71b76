"""Times five kinds of build, from an empty cache to an unchanged program, beside stock Crystal."""

from __future__ import annotations

import json
import os
import shutil
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import geometric_mean, median
from typing import Final, NamedTuple

from druse.driver.caching.cache import Cache
from druse.driver.caching.cache_files import ENTRIES, list_entries
from druse.measure.difference import Expectation, find_difference
from druse.measure.meter import Meter
from tools.command import (
    ROOT,
    ToolError,
    add_shared_flags,
    in_parallel,
    output_to,
    progress,
    run_tool,
)
from tools.crystal.benchmarks.choices import chosen_programs
from tools.crystal.benchmarks.method_edit import MARK, edit_method
from tools.crystal.compilers import build, empty_caches, stock_release
from tools.figures import MEAN, Figures, machine, table

STOCK: Final = "crystal"
_RELEASE: Final = ("--release",)
_ALWAYS_WARM: Final = ROOT / "examples/hello.cr"
_UNCHANGED_ROUNDS: Final = 5
_RUN_TIMEOUT: Final = 600


class Column(NamedTuple):
    title: str
    base: str = ""  # the column that it is a ratio to
    target: str = ""


COLUMNS: Final = {
    "stock_release": Column("stock `--release`"),
    "cold": Column("empty cache", "stock_release", "0.8"),
    "new": Column("new program", "stock_release", "0.35"),
    "edit": Column("edited", "stock_release", "0.2"),
    "stock_default_edit": Column("stock default, edited"),
    "default_edit": Column("default, edited", "stock_default_edit", "1.5"),
    "unchanged": Column("unchanged", target="0.3 s"),
}


class Subject:
    """A copy of one program, with caches of its own."""

    def __init__(self, original: Path, meter: Meter, druse: str) -> None:
        self.name = original.stem
        self._meter, self._druse = meter, druse
        self._text = original.read_text()
        self._expected = original.with_suffix(".out")
        self.folder = meter.folder / "programs" / self.name
        self.folder.mkdir(parents=True)
        self.source = self.folder / original.name
        self.source.write_text(self._text)
        self._is_edited = False
        self.caches = {name: empty_caches(self.folder / name) for name in ("cold", "warm")}

    def set_edited(self, edited: bool) -> None:
        try:
            self.source.write_text(edit_method(self._text) if edited else self._text)
        except ToolError as error:
            raise ToolError(f"{self.name}: {error}") from None
        self._is_edited = edited

    def time(self, compiler: str, flags: Sequence[str], caches: Mapping[str, str]) -> float:
        """The wall time of one build, whose product is checked."""
        binary = self.folder / ("stock" if compiler == STOCK else "druse")
        # An installed Druse has its bytecode, which a checkout may be forbidden to write.
        python = {
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": str(self._meter.folder / "bytecode"),
        }
        binary.unlink(missing_ok=True)
        run = build(self._meter, compiler, self.source, flags, binary, {**python, **caches})
        if (MARK.encode() in binary.read_bytes()) != self._is_edited:
            raise ToolError(f"{self.name}: the binary from '{compiler}' does not follow the edit")
        return run.wall_seconds

    def time_release(self, cache: str) -> float:
        seconds = self.time(self._druse, _RELEASE, self.caches[cache])
        if self._expected.exists():
            run = self._meter.run_program(self.folder / "druse", ["1"], _RUN_TIMEOUT, {})
            if fault := find_difference(run, Expectation(self._expected.read_bytes(), 0)):
                raise ToolError(f"{self.name} is wrong: {fault}")
        return seconds

    def borrow_entries(self, others: Sequence[Subject]) -> None:
        """Gives the warm cache all that the others' cold builds stored."""
        warm = self.folder / "warm"
        (warm / ENTRIES).mkdir()
        for other in others:
            for item in list_entries(other.folder / "cold"):
                link = warm / ENTRIES / os.path.basename(item.paths[0])
                if not link.exists():
                    os.link(item.paths[0], link)
        Cache(warm, warm).trim()  # its first survey is no part of a build


def measure(arguments: Namespace, sources: list[Path], folder: Path) -> Figures:
    meter, druse = Meter(folder), arguments.druse
    subjects = [Subject(source, meter, druse) for source in sources]
    for subject in subjects:  # before the long work
        subject.set_edited(True)
        subject.set_edited(False)
    times: Figures = {subject.name: {} for subject in subjects}

    progress(f"Warming up with {_ALWAYS_WARM.name}")
    first = Subject(Path(shutil.copy(_ALWAYS_WARM, folder / "warm-up.cr")), meter, druse)
    first.time_release("cold")  # this also builds the exporter, if need be
    for subject in subjects:
        progress(f"Empty caches: {subject.name}")
        times[subject.name]["stock_release"] = subject.time(STOCK, _RELEASE, subject.caches["cold"])
        times[subject.name]["cold"] = subject.time_release("cold")
    for subject in subjects:
        progress(f"Warm cache: {subject.name}")
        row = times[subject.name]
        subject.borrow_entries([each for each in (first, *subjects) if each is not subject])
        row["new"] = subject.time_release("warm")
        subject.set_edited(True)
        row["edit"] = subject.time_release("warm")
        row["unchanged"] = median(
            subject.time(druse, _RELEASE, subject.caches["warm"]) for _ in range(_UNCHANGED_ROUNDS)
        )
        subject.set_edited(False)

    progress("Preparing the default builds")
    shared = empty_caches(folder / "default")

    def time_default(job: tuple[Subject, str]) -> float:
        subject, compiler = job
        # Stock's cache keeps only ten programs, so each has its own.
        return subject.time(compiler, (), subject.caches["warm"] if compiler == STOCK else shared)

    jobs = [(subject, compiler) for subject in subjects for compiler in (STOCK, druse)]
    list(in_parallel(time_default, jobs, arguments.jobs))
    for subject in subjects:
        progress(f"Default builds: {subject.name}")
        subject.set_edited(True)
        times[subject.name]["stock_default_edit"] = time_default((subject, STOCK))
        times[subject.name]["default_edit"] = time_default((subject, druse))
    return times


def render(times: Figures) -> str:
    rows = [[program, *(_cell(row, name) for name in COLUMNS)] for program, row in times.items()]
    rows.append([MEAN, *(_mean(times, name) for name in COLUMNS)])
    rows.append(["Target, at most", *(column.target for column in COLUMNS.values())])
    return table(["Program", *(column.title for column in COLUMNS.values())], rows)


def _cell(row: Mapping[str, float], name: str) -> str:
    base = COLUMNS[name].base
    return f"{row[name]:.2f}" + (f" ({row[name] / row[base]:.2f})" if base else "")


def _mean(times: Figures, name: str) -> str:
    base = COLUMNS[name].base
    mean = geometric_mean(row[name] / (row[base] if base else 1) for row in times.values())
    return f"**{mean:.2f}**" if base else f"{mean:.2f} s"


def main(words: list[str]) -> int:
    arguments = _parse(words)
    return run_tool(lambda folder: _benchmark(arguments, folder))


def _benchmark(arguments: Namespace, folder: Path) -> int:
    samples = output_to(arguments.json)
    usual = [ROOT / "benchmarks/workloads", ROOT / "benchmarks/service"]
    sources = chosen_programs([arguments.folder] if arguments.folder else usual, arguments.names)
    setting = {"crystal": stock_release(), "machine": machine()}
    times = measure(arguments, sources, folder)
    print("{crystal} on {machine}. Wall time in seconds (ratio to stock).\n".format(**setting))
    print(render(times), flush=True)
    if samples:
        samples.write(json.dumps({**setting, "seconds": times}, indent=1).encode() + b"\n")
    return 0


def _parse(words: list[str]) -> Namespace:
    parser = ArgumentParser(
        prog="scripts/benchmark-builds", description=__doc__, allow_abbrev=False
    )
    add = parser.add_argument
    add("names", metavar="NAME", nargs="*", help="default: every workload, and json_service")
    add("--json", metavar="OUT", type=Path, help="also write the times here")
    add("--folder", type=Path, help="of other programs, each a single file")
    add_shared_flags(parser)
    return parser.parse_intermixed_args(words)
