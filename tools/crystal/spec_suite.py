"""Runs a project's specs under Druse, and compares each example with the stock compiler's."""

from __future__ import annotations

import json
import os
import re
import tempfile
from argparse import ArgumentParser, Namespace
from collections import Counter
from fnmatch import fnmatch
from pathlib import Path
from textwrap import indent, shorten
from typing import NamedTuple

from druse.driver.caching.cache import cache_folder, content_key
from druse.measure.meter import Meter
from tools.command import ToolError, add_shared_flags, in_batches, in_parallel, positive, run_tool
from tools.crystal.compilers import BuildError, stock_version
from tools.isolation import loopback_only

PASSED, PENDING, AS_STOCK, FAILED = "passed", "pending", "failed as with stock", "FAILED"
_FINE = {"Success": PASSED, "Pending": PENDING}
_REPORTER = Path(__file__).with_name("spec_reporter.cr")
_USES_NETWORK = re.compile(r"socket|addrinfo|http|oauth|openssl", re.IGNORECASE)
_BUILD_TIMEOUT = 3600
_MOST_CRASHES = 20
_CUT_SHORT = "the rest did not run"
_INNER_COMPILER = "CRYSTAL_SPEC_COMPILER_BIN"  # for the examples that build a program


class Example(NamedTuple):
    outcome: str  # one of Spec::Status, or `crashed`
    name: str
    message: str


class Report(NamedTuple):
    files: list[Path]
    counts: Counter[str]  # of examples
    notes: list[str]
    built: bool = True


def main(words: list[str]) -> int:
    arguments = _parse(words)
    return run_tool(lambda folder: _run_all(arguments, Meter(folder)))


def _run_all(arguments: Namespace, meter: Meter) -> int:
    files = _spec_files(arguments)
    isolation = loopback_only()
    if not isolation:
        offline = [path for path in files if not _USES_NETWORK.search(_text(path))]
        print(f"No network namespace: skipping {len(files) - len(offline)} files that use sockets.")
        files = offline
    suite = Suite(arguments, meter, isolation)
    total: Counter[str] = Counter()
    compared = 0
    batches = in_batches(files, lambda path: _text(path).count("\n"), arguments.lines)
    for reports in in_parallel(suite.compare, batches, arguments.jobs):
        for report in reports:
            total += report.counts
            compared += len(report.files) * report.built
            names = " ".join(os.path.relpath(path) for path in report.files)
            print(f"{names}\n    {_summary(report.counts) if report.built else 'not built'}")
            print("".join(indent(note, "    ") + "\n" for note in report.notes), end="", flush=True)
    print(f"\n{compared} of {len(files)} files: {_summary(total)}")
    if not total:
        raise ToolError("no example was run")
    return 1 if total[FAILED] else 0


def _summary(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[each]} {each}" for each in (PASSED, PENDING, AS_STOCK, FAILED))


def _text(path: Path) -> str:
    return path.read_text(errors="replace")


def _spec_files(arguments: Namespace) -> list[Path]:
    found: list[Path] = []
    for place in arguments.folders:
        if not place.exists():
            raise ToolError(f"there is no folder '{place}'")
        found += [place] if place.is_file() else sorted(place.rglob("*_spec.cr"))
    kept = [path for path in found if not any(fnmatch(str(path), g) for g in arguments.skip)]
    return list(dict.fromkeys(path.resolve() for path in kept))


class Suite:
    def __init__(self, arguments: Namespace, meter: Meter, isolation: list[str]) -> None:
        self.arguments = arguments
        self.meter = meter
        self.isolation = isolation
        self.level = ["--release"] * arguments.release

    def compare(self, files: list[Path]) -> list[Report]:
        flags = [*self.level, f"--mm={self.arguments.mm}"]
        flags += ["--verify"] * self.arguments.verify + ["--time-passes"] * self.arguments.times
        try:
            ours, said = self._results(self.arguments.druse, flags, files)
        except BuildError as error:
            return self._unbuilt(files, error)
        notes = [said] if self.arguments.times else []
        counts = Counter(_FINE[each.outcome] for each in ours if each.outcome in _FINE)
        failures = [(at, each) for at, each in enumerate(ours) if each.outcome not in _FINE]
        stock = self._stock_results(files) if failures else []
        for at, failure in failures:
            if at < len(stock) and stock[at][:2] == failure[:2] and failure.name != _CUT_SHORT:
                counts[AS_STOCK] += 1
            else:
                counts[FAILED] += 1
                notes.append(
                    f"{failure.outcome}: {failure.name}\n  {shorten(failure.message, 400)}"
                )
        return [Report(files, counts, notes)]

    def _unbuilt(self, files: list[Path], error: BuildError) -> list[Report]:
        """A file that the stock compiler refuses too must not take its batch with it."""
        try:
            counts = Counter({FAILED: len(self._stock_results(files)) or 1})
            return [Report(files, counts, [str(error)], built=False)]
        except BuildError as refusal:
            if len(files) == 1:
                reason = shorten(str(refusal).splitlines()[-1], 160)
                return [Report(files, Counter(), [f"nor by stock: {reason}"], built=False)]
        half = len(files) // 2
        return self.compare(files[:half]) + self.compare(files[half:])

    def _stock_results(self, files: list[Path]) -> list[Example]:
        """Cached by the spec files and the settings; a change to what they require is not seen."""
        settings = sorted(f"{k}={v}" for k, v in os.environ.items() if k.startswith("CRYSTAL_"))
        texts = [part for path in (_REPORTER, *files) for part in (str(path), path.read_bytes())]
        key = content_key(stock_version(), *self.level, *settings, *texts)
        entry = cache_folder() / "stock-specs" / key
        try:
            return [Example(*each) for each in json.loads(entry.read_text())]
        except (OSError, ValueError):
            results, _ = self._results("crystal", self.level, files)
        entry.parent.mkdir(parents=True, exist_ok=True)
        entry.write_text(json.dumps(results))
        return results

    def _results(
        self, compiler: str, flags: list[str], files: list[Path]
    ) -> tuple[list[Example], str]:
        """The examples in the order they ran, and what the compiler said."""
        with tempfile.TemporaryDirectory(dir=self.meter.folder) as name:
            folder = Path(name).resolve()
            source, binary = folder / "specs.cr", folder / "specs"
            required = (os.path.relpath(path, folder) for path in (_REPORTER, *files))
            source.write_text("".join(f"require {_literal(path)}\n" for path in required))
            command: list[str | Path] = [compiler, "build", source, "--no-color", "-o", binary]
            environment = {"CRYSTAL_CACHE_DIR": str(folder / "cache")}
            run = self.meter.run([*command, *flags], Path.cwd(), _BUILD_TIMEOUT, environment)
            if run.status or run.timed_out:
                raise BuildError(f"{Path(compiler).name}: {run.ending}\n{run.stderr}".rstrip())
            cost = f"built in {run.cpu_seconds:.0f} s of CPU and {run.peak_mb:.0f} MB"
            return self._run(binary, compiler), f"{cost}\n{run.stderr}".rstrip()

    def _run(self, binary: Path, compiler: str) -> list[Example]:
        """After a crash, starts again at the next example."""
        log = binary.with_suffix(".log")
        examples: dict[int, Example] = {}
        for _ in range(_MOST_CRASHES):
            log.write_text("")
            first = max(examples, default=0)
            environment = {"SPEC_SUITE_LOG": str(log), "SPEC_SUITE_FIRST": str(first)}
            if compiler == "crystal" and _INNER_COMPILER in os.environ:
                environment[_INNER_COMPILER] = compiler  # or a fault of Druse's fails both runs
            command = [*self.isolation, str(binary)]
            run = self.meter.run(command, Path.cwd(), self.arguments.timeout, environment)
            lines = _text(log).splitlines()
            for fields in (line.split("\t") for line in lines):
                if len(fields) == 4:
                    examples[int(fields[0])] = Example(*fields[1:])
            if "finished" in lines:
                return list(examples.values())
            ending, last = f"{run.ending} {run.stderr}", max(examples, default=0)
            if last == first or examples[last].outcome != "crashed":
                break
            examples[last] = examples[last]._replace(message=ending)
        return [*examples.values(), Example("crashed", _CUT_SHORT, ending)]


def _literal(path: str) -> str:
    return '"' + re.sub(r'["#\\]', r"\\\g<0>", path) + '"'


def _parse(words: list[str]) -> Namespace:
    parser = ArgumentParser(prog="scripts/spec-suite", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("folders", metavar="FOLDER", type=Path, nargs="+", help="holds *_spec.cr; or one file")
    add("--mm", metavar="MODE", default="conservative")
    add("--release", action="store_true")
    add("--skip", metavar="GLOB", action="append", default=[], help="matched against the path")
    add("--lines", metavar="N", type=positive, default=5000, help="of specs in one batch")
    add("--timeout", metavar="S", type=positive, default=300, help="for each run; default: 300")
    add("--verify", action="store_true", help="have Druse check its IR after every pass")
    add("--time-passes", dest="times", action="store_true", help="show Druse's times by batch")
    add_shared_flags(parser)
    return parser.parse_intermixed_args(words)
