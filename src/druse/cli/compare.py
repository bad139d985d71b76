"""`druse compare`: one program from both compilers, checked and measured side by side."""

from __future__ import annotations

import os
import shlex
import stat
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Final, NamedTuple

from druse.cli.build_options import options_for
from druse.cli.compile import build_in_scratch
from druse.cli.failures import USER_FAULT
from druse.cli.programs import Program, find_programs
from druse.driver.caching.cache import open_cache
from druse.driver.console import Console, is_terminal
from druse.driver.options import Options
from druse.errors import UserError
from druse.frontends.crystal.toolchain import find_crystal
from druse.measure.difference import Expectation, find_difference
from druse.measure.meter import Meter, Pauses, Run, compile_pause_watcher

STOCK, DRUSE = "crystal", "druse"
_NO_TIMEOUT: Final = 1e9

# A title and its digits, for each of `Sample.figures`.
_ROWS: Final = (
    ("CPU time, s", 2),
    ("Wall time, s", 2),
    ("Peak memory, MB", 1),
    ("Longest pause, ms", 2),
    ("All pauses, ms", 2),
    ("Collections", 0),
)


class Sample(NamedTuple):
    run: Run
    pauses: Pauses | None  # none from a static program, or one that was killed

    @property
    def figures(self) -> tuple[float, ...]:
        return (self.run.cpu_seconds, self.run.wall_seconds, self.run.peak_mb, *(self.pauses or ()))


def compare(arguments: Namespace) -> int:
    [program] = find_programs(arguments)
    options = options_for(arguments, program)
    if options.c_sources:
        raise UserError(f"Error: Crystal's compiler cannot build the C in '{options.c_sources[0]}'")
    if not options.is_crystal:
        kind = "Clojure" if options.is_clojure else "IR"
        raise UserError(
            f"Error: '{options.source}' is {kind}, which Crystal's compiler cannot build"
        )
    console = Console(show_status=is_terminal())
    with open_cache(console.note) as cache:
        status, ours = build_in_scratch(options, cache, console)
        if status:
            return status
        meter = Meter(cache.scratch)
        console.note("Building with crystal --release...")
        binaries = {STOCK: _build_with_stock(program, options, meter), DRUSE: ours}
        if stat.S_ISFIFO(_input_mode()):
            console.note("Note: a pipe can be read only once, so the runs get empty input.")
        samples = _measure(binaries, arguments, meter, console)
    print(_table(samples))
    print(f"\nMedians of {arguments.rounds}." if arguments.rounds > 1 else "")
    fault = _fault(samples)
    print(fault or "The output and exit status agree.")
    return USER_FAULT if fault else 0


def _build_with_stock(program: Program, options: Options, meter: Meter) -> Path:
    binary = meter.folder / STOCK
    flags = [f"-D{name}" for name in options.defines if name != "debug"]
    if "debug" not in options.defines:
        flags.append("--no-debug")
    if options.link_flags:  # Crystal hands them to a shell
        flags += ["--link-flags", shlex.join(options.link_flags)]
    files = [file.absolute() for file in program.files]
    command = [find_crystal().command, "build", "--release", "--no-color", *flags]
    run = meter.run([*command, *files, "-o", binary], Path(), _NO_TIMEOUT, {})
    if run.status:
        said = f"{run.ending}\n{run.stderr}".rstrip()
        raise UserError(f"Error: crystal cannot build '{program.source}': {said}")
    return binary


def _measure(
    binaries: dict[str, Path], arguments: Namespace, meter: Meter, console: Console
) -> dict[str, list[Sample]]:
    report = meter.folder / "pause-report"
    watcher = str(compile_pause_watcher(meter.folder))
    environment = {
        **os.environ,
        "LD_PRELOAD": f"{watcher} {os.environ.get('LD_PRELOAD', '')}".rstrip(),
        "PAUSE_REPORT": str(report),
    }
    # Both run from one path, since a program can print its own.
    shared = meter.folder / "running" / binaries[DRUSE].name
    shared.parent.mkdir()
    samples: dict[str, list[Sample]] = {name: [] for name in binaries}
    for number in range(arguments.rounds):
        console.note(f"Running both, round {number + 1} of {arguments.rounds}...")
        for name in (DRUSE, STOCK) if number % 2 else (STOCK, DRUSE):
            report.write_text("")
            binaries[name].rename(shared)
            with _replayed_input() as stdin:
                command = [shared, *arguments.program_arguments]
                run = meter.run(command, Path(), _NO_TIMEOUT, environment, stdin)
            shared.rename(binaries[name])
            reported = report.read_text()
            samples[name].append(Sample(run, Pauses.parse(reported) if reported else None))
    return samples


def _input_mode() -> int:
    return os.fstat(sys.stdin.fileno()).st_mode if sys.stdin else 0


@contextmanager
def _replayed_input() -> Iterator[int]:
    """Standard input if it is a file, which is then rewound for the next run."""
    if not stat.S_ISREG(_input_mode()):
        yield subprocess.DEVNULL
        return
    descriptor = sys.stdin.fileno()
    start = os.lseek(descriptor, 0, os.SEEK_CUR)
    yield descriptor
    os.lseek(descriptor, start, os.SEEK_SET)


def _table(samples: dict[str, list[Sample]]) -> str:
    stock, ours = (
        [median(values) for values in zip(*(each.figures for each in samples[name]), strict=False)]
        for name in (STOCK, DRUSE)
    )
    rows = [("", STOCK, DRUSE, "ratio")]
    for index, (title, digits) in enumerate(_ROWS):
        figures = [column[index] for column in (stock, ours) if index < len(column)]
        if len(figures) < 2:
            rows.append((title, "-", "-", "-"))
        else:
            theirs, own = figures
            ratio = f"{own / theirs:.2f}" if theirs else "-"
            rows.append((title, f"{theirs:.{digits}f}", f"{own:.{digits}f}", ratio))
    return "\n".join("{:<18}{:>11}{:>11}{:>8}".format(*row) for row in rows)


def _fault(samples: dict[str, list[Sample]]) -> str:
    first = samples[STOCK][0].run
    expected = Expectation(first.stdout, first.status)
    verdicts = {
        STOCK: "The output cannot be checked, since Crystal's own binary varies between runs",
        DRUSE: "Druse's binary differs from Crystal's",
    }
    for name, verdict in verdicts.items():
        for sample in samples[name]:
            if difference := find_difference(sample.run, expected):
                return f"{verdict}: {difference}"
    return ""
