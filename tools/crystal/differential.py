"""Builds programs with Druse, and compares what they print and return with the stock compiler's."""

from __future__ import annotations

import gzip
import re
import tempfile
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Mapping
from fnmatch import fnmatch
from pathlib import Path
from textwrap import indent, shorten
from typing import NamedTuple

from druse.driver.caching.cache import cache_folder, content_key
from druse.measure.difference import Expectation, find_difference
from druse.measure.meter import Meter, Run
from tools.command import ToolError, add_shared_flags, comma_list, in_parallel, positive, run_tool
from tools.crystal.compilers import BuildError, stock_binary
from tools.crystal.profiles import add_lying_flags, build_in_mode, doubting

PASSED, FAILED, SKIPPED = "passed", "FAILED", "skipped"
_CEILING = re.compile(r"^#\s*max-rss-mb:\s*(\d+)", re.MULTILINE)
_DETAIL_LINES = 12


class Verdict(NamedTuple):
    outcome: str
    subject: str
    detail: str = ""


class NoOracleError(Exception):
    """Nothing says what the program should do."""


def main(words: list[str]) -> int:
    arguments = _parse(words)
    return run_tool(lambda folder: _compare_all(arguments, Meter(folder)))


def _compare_all(arguments: Namespace, meter: Meter) -> int:
    sources = [
        source
        for folder in arguments.folders
        for source in _programs(folder)
        if (not arguments.only or _matches(source, arguments.only))
        and not _matches(source, arguments.skip)
    ]
    counts: Counter[str] = Counter()
    for verdicts in in_parallel(lambda s: _compare(s, arguments, meter), sources, arguments.jobs):
        for outcome, subject, detail in verdicts:
            counts[outcome] += 1
            print(f"{outcome:<8}{subject}", flush=True)
            if detail:
                print(indent("\n".join(detail.splitlines()[:_DETAIL_LINES]), " " * 10), flush=True)
    print(f"\n{counts[PASSED]} passed, {counts[FAILED]} failed, {counts[SKIPPED]} skipped")
    if not counts[PASSED] + counts[FAILED]:
        raise ToolError("no program was compared")
    return 1 if counts[FAILED] else 0


def _matches(source: Path, patterns: list[str]) -> bool:
    return any(fnmatch(name, glob) for glob in patterns for name in (source.name, source.stem))


def _programs(place: Path) -> list[Path]:
    """Subfolders are not searched: they hold what the programs require."""
    place = place.resolve()
    if place.is_file():
        return [place]
    if not place.is_dir():
        raise ToolError(f"there is no folder '{place}'")
    if any(place.glob("*.cr.gz")):
        place = _unpacked(place)
    return sorted(place.glob("*.cr"))


def _unpacked(folder: Path) -> Path:
    """A copy of the folder with nothing compressed: Debian gzips its longer samples."""
    files = {
        str(path.relative_to(folder)): path.read_bytes()
        for path in sorted(folder.rglob("*"))
        if path.is_file()
    }
    copy = cache_folder() / "unpacked" / content_key(*files, *files.values())[:16]
    for name, data in files.items():
        target = copy / name.removesuffix(".gz")
        text = gzip.decompress(data) if name.endswith(".gz") else data
        if not target.exists() or target.read_bytes() != text:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(text)
    return copy


def _compare(source: Path, arguments: Namespace, meter: Meter) -> list[Verdict]:
    ceiling = None if arguments.mm_check else _CEILING.search(source.read_text(errors="replace"))
    verdicts = []
    for release in arguments.releases:
        level = ["--release"] if release else []
        try:
            expected = _expectation(source, release, arguments, meter)
        except NoOracleError as reason:
            verdicts.append(Verdict(SKIPPED, " ".join([source.name, *level]), str(reason)))
            continue
        for mode in arguments.mm:
            try:
                run = _run_with_druse(source, level, mode, arguments, meter)
                fault = find_difference(run, expected, int(ceiling[1]) if ceiling else None)
            except BuildError as error:
                fault = str(error)
            subject = " ".join([source.name, *level, f"--mm={mode}"])
            verdicts.append(Verdict(FAILED if fault else PASSED, subject, fault))
    return verdicts


def _run_with_druse(
    source: Path, flags: list[str], mode: str, arguments: Namespace, meter: Meter
) -> Run:
    def run(binary: Path, env: Mapping[str, str]) -> Run:
        return meter.run_program(binary, arguments.program_arguments, arguments.timeout, env)

    with tempfile.TemporaryDirectory(dir=meter.folder) as folder:
        binary = Path(folder, "program")
        checks = ["--verify"] * arguments.verify + ["--mm-check"] * arguments.mm_check
        flags = flags + checks + doubting(arguments)
        build_in_mode(meter, arguments.druse, source, flags, mode, binary, run, arguments.scramble)
        return run(binary, {})


def _expectation(source: Path, release: bool, arguments: Namespace, meter: Meter) -> Expectation:
    if arguments.expected:
        recorded = source.with_suffix(".out")
        if not recorded.is_file():
            raise NoOracleError(f"there is no {recorded.name}")
        return Expectation(recorded.read_bytes(), 0)
    try:
        binary = stock_binary(meter, source, release)
    except BuildError as error:
        last_line = shorten(str(error).splitlines()[-1], 160)
        raise NoOracleError(f"the stock compiler cannot build it: {last_line}") from None
    results = []
    for _ in range(2):
        run = meter.run_program(binary, arguments.program_arguments, arguments.timeout, {})
        if run.timed_out:
            raise NoOracleError("the stock binary timed out")
        results.append(Expectation(run.stdout, run.status))
    if results[0] != results[1]:
        raise NoOracleError("two runs of the stock binary differ")
    return results[0]


def _parse(words: list[str]) -> Namespace:
    parser = ArgumentParser(
        prog="scripts/differential",
        usage="%(prog)s FOLDER... [flags] [-- ARGS]",
        description=__doc__,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "folders", metavar="FOLDER", type=Path, nargs="+", help="a folder of .cr files, or one file"
    )
    add("--mm", metavar="MODE,...", type=comma_list, default=["conservative"])
    add("--release", dest="releases", action="store_const", const=[True], default=[False])
    add(
        "--both",
        dest="releases",
        action="store_const",
        const=[False, True],
        help="without and with --release",
    )
    add("--expected", action="store_true", help="expect NAME.out and status 0; no stock build")
    add("--timeout", metavar="S", type=positive, default=60, help="for each run; default: 60")
    add("--only", metavar="GLOB", action="append", default=[])
    add("--skip", metavar="GLOB", action="append", default=[])
    add("--verify", action="store_true", help="have Druse check its IR after every pass")
    add("--mm-check", action="store_true", help="have the programs check their memory plan")
    add_lying_flags(parser)
    add_shared_flags(parser)
    split = words.index("--") if "--" in words else len(words)
    arguments = parser.parse_intermixed_args(words[:split])
    arguments.program_arguments = words[split + 1 :]
    return arguments
