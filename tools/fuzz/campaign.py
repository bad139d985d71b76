"""Builds generated programs with Druse and with the stock compiler, and compares their output."""

from __future__ import annotations

import json
import tempfile
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from textwrap import indent
from typing import Final, NamedTuple

from druse.measure.difference import Expectation, find_difference
from druse.measure.meter import Meter
from tools.command import ToolError, add_shared_flags, comma_list, in_parallel, positive, run_tool
from tools.crystal.compilers import BuildError, build
from tools.crystal.profiles import add_lying_flags, build_in_mode, doubting
from tools.fuzz.program import NO_SCRUBBING, source_of

_RUN_TIMEOUT: Final = 20
_DETAIL_LINES: Final = 6


class Fault(NamedTuple):
    seeds: Sequence[int]  # one seed, or a batch that does not build
    mode: str
    detail: str


class Outcome(NamedTuple):
    seeds: range
    skipped: dict[int, str]  # why the stock compiler is no oracle for each
    faults: list[Fault]
    objects: dict[str, Counter[str]]  # by mode, then strategy


class Batch:
    """Programs that share one build, and so pay for the prelude once. Each runs on its own."""

    def __init__(self, seeds: range, arguments: Namespace, meter: Meter, folder: Path) -> None:
        self._seeds = seeds
        self._arguments = arguments
        self._meter = meter
        self._folder = folder
        self._source = folder / "batch.cr"
        self._expected: dict[int, Expectation] = {}
        self._skipped: dict[int, str] = {}

    def compare(self) -> Outcome:
        self._ask_stock(self._seeds)
        outcome = Outcome(self._seeds, self._skipped, [], {})
        if not (seeds := list(self._expected)):
            return outcome
        self._source.write_text(source_of(seeds))
        for mode in self._arguments.mm:
            try:
                binary = self._druse_binary(mode)
            except BuildError as error:
                outcome.faults.append(Fault(seeds, mode, str(error)))
                continue
            for seed, expected in self._expected.items():
                run = self._meter.run_program(binary, [str(seed)], _RUN_TIMEOUT, {})
                if detail := find_difference(run, expected):
                    outcome.faults.append(Fault([seed], mode, detail))
            if self._arguments.mm_stats and not outcome.faults:
                outcome.objects[mode] = self._objects_placed(binary)
        return outcome

    def _ask_stock(self, seeds: range) -> None:
        """A rare program hits a bug in the stock compiler. Halving the batch finds it."""
        binary = self._folder / "stock"
        cache = {"CRYSTAL_CACHE_DIR": str(self._folder / "cache")}
        self._source.write_text(source_of(seeds))
        try:
            build(self._meter, "crystal", self._source, ["--no-debug"], binary, cache)
        except BuildError as error:
            if len(seeds) == 1:
                self._skipped[seeds[0]] = str(error)
            else:
                self._ask_stock(seeds[: len(seeds) // 2])
                self._ask_stock(seeds[len(seeds) // 2 :])
            return
        for seed in seeds:
            run = self._meter.run_program(binary, [str(seed)], _RUN_TIMEOUT, {})
            if run.status or run.timed_out:
                self._skipped[seed] = f"the stock binary fails: {run.ending}\n{run.stderr}"
            else:
                self._expected[seed] = Expectation(run.stdout, 0)

    def _druse_binary(self, mode: str) -> Path:
        arguments, binary = self._arguments, self._folder / "druse"
        switches = {
            "--release": arguments.release,
            "--verify": arguments.verify,
            "--mm-check": arguments.mm_check,
            "--mm-stats": arguments.mm_stats,
        }
        flags = [flag for flag, on in switches.items() if on] + doubting(arguments)
        request = arguments.druse, self._source, flags, mode, binary
        build_in_mode(self._meter, *request, self._train, arguments.scramble)
        return binary

    def _train(self, binary: Path, env: Mapping[str, str]) -> None:
        """On every other program, so that the rest run only code that the profile never saw."""
        for seed in list(self._expected)[::2]:
            self._meter.run_program(binary, [str(seed)], _RUN_TIMEOUT, env)

    def _objects_placed(self, binary: Path) -> Counter[str]:
        """The programs' own: without those of scrubbing, or of starting up."""
        report = self._folder / "stats.json"

        def count(choice: str) -> Counter[str]:
            variables = {"DRUSE_STATS": str(report)}
            self._meter.run_program(binary, [choice, NO_SCRUBBING], _RUN_TIMEOUT, variables)
            return Counter(json.loads(report.read_text())["objects"])

        at_start = count("none")
        return sum((count(str(seed)) - at_start for seed in self._expected), Counter())


def main(words: list[str]) -> int:
    arguments = _parse(words)
    return run_tool(lambda folder: _campaign(arguments, Meter(folder)))


def _campaign(arguments: Namespace, meter: Meter) -> int:
    seeds = range(arguments.seed, arguments.seed + arguments.count)
    if arguments.print:
        print(source_of(seeds), end="")
        return 0

    def compare(first: int) -> Outcome:
        with tempfile.TemporaryDirectory(dir=meter.folder) as folder:
            batch = range(first, min(first + arguments.batch, seeds.stop))
            return Batch(batch, arguments, meter, Path(folder)).compare()

    failed: set[int] = set()
    skipped = 0
    objects: dict[str, Counter[str]] = {}
    for outcome in in_parallel(compare, seeds[:: arguments.batch], arguments.jobs):
        skipped += len(outcome.skipped)
        for seed, reason in outcome.skipped.items():
            print(f"skipped seed {seed}\n{_excerpt(reason)}")
        for fault in outcome.faults:
            failed.update(fault.seeds)
            _report(fault, arguments.keep)
        for mode, placed in outcome.objects.items():
            objects.setdefault(mode, Counter()).update(placed)
        print(f"ran {_named(outcome.seeds)}", flush=True)
    for mode, placed in objects.items():
        shares = (f"{name} {count / placed.total():.0%}" for name, count in sorted(placed.items()))
        print(f"objects under --mm={mode}: {', '.join(shares)}")
    print(f"{len(seeds) - len(failed) - skipped} passed, {len(failed)} failed, {skipped} skipped")
    if skipped == len(seeds):
        raise ToolError("no program was compared")
    return 1 if failed else 0


def _report(fault: Fault, folder: Path) -> None:
    name = _named(fault.seeds)
    kept = folder / f"fuzz_{name.replace(' ', '_')}.cr"
    folder.mkdir(parents=True, exist_ok=True)
    kept.write_text(source_of(fault.seeds))
    print(f"FAILED {name} with --mm={fault.mode}, written to {kept}\n{_excerpt(fault.detail)}")


def _excerpt(detail: str) -> str:
    return indent("\n".join(detail.splitlines()[:_DETAIL_LINES]), "    ")


def _named(seeds: Sequence[int]) -> str:
    return f"seed {seeds[0]}" if len(seeds) == 1 else f"seeds {seeds[0]} to {seeds[-1]}"


def _parse(words: list[str]) -> Namespace:
    parser = ArgumentParser(prog="scripts/fuzz", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("--seed", metavar="N", type=positive, default=1, help="of the first program; default: 1")
    add("--count", metavar="N", type=positive, default=200, help="programs; default: 200")
    add("--batch", metavar="N", type=positive, default=100, help="to a build; default: 100")
    add("--mm", metavar="MODE,...", type=comma_list, default=["gc", "conservative"])
    add("--release", action="store_true", help="for Druse's builds")
    add("--verify", action="store_true", help="have Druse check its IR after every pass")
    add("--mm-check", action="store_true", help="have the programs check their memory plan")
    add("--mm-stats", action="store_true", help="print where the programs' objects lived")
    add("--keep", metavar="FOLDER", type=Path, default=Path(), help="for the programs that fail")
    add("--print", action="store_true", help="print the programs, and build nothing")
    add_lying_flags(parser)
    add_shared_flags(parser)
    return parser.parse_args(words)
