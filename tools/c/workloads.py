"""Benchmark programs: their arguments, their builds, and runs whose output is checked."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Final, NamedTuple

from druse.measure.difference import Expectation, find_difference
from druse.measure.meter import Run
from tools.c.children import run_command
from tools.c.programs import Program, find_programs
from tools.c.trials import Compiler, Trial
from tools.command import ToolError

GCC: Final = Compiler(("gcc",))
_CPU_LIMIT: Final = 600

_LARGEST_EXPONENT: Final = 32  # a smaller argument is taken for a depth, not a count
_COUNTER: Final = (
    "valgrind",
    "--tool=cachegrind",
    "--cache-sim=no",
    "--cachegrind-out-file=/dev/null",
)
_INSTRUCTIONS: Final = re.compile(r"I +refs: +([\d,]+)")
_TIME_ROW: Final = re.compile(r"^( *)(\S+) +(\d+\.\d+) s +\d+%$", re.MULTILINE)


class Build(NamedTuple):
    binary: Path
    run: Run  # the compiler's

    def seconds(self, of_passes: bool) -> dict[str, float]:
        """The stages or the passes that --time-passes printed."""
        seconds: dict[str, float] = {}
        for indent, name, figure in _TIME_ROW.findall(self.run.stderr):
            if bool(indent) == of_passes and name != "total":
                seconds[name] = seconds.get(name, 0) + float(figure)
        return seconds


class Workload(NamedTuple):
    program: Program
    arguments: list[str]
    expected: Expectation  # what gcc's build does
    seconds: float  # and how long it takes

    @property
    def title(self) -> str:
        return " ".join([self.program.name, *self.arguments])

    def check(self, label: str, binary: Path, runner: Sequence[str] = ()) -> Run:
        run = run_command([*runner, binary, *self.arguments], binary.parent, _CPU_LIMIT)
        if difference := find_difference(run, self.expected):
            raise ToolError(f"{self.title}, {label}: {difference}")
        return run

    def instructions(self, labelled: tuple[str, Path]) -> float:
        counts = _INSTRUCTIONS.findall(self.check(*labelled, _COUNTER).stderr)
        return sum(int(each.replace(",", "")) for each in counts)

    def sample(self, binaries: Mapping[str, Path], runs: int) -> dict[str, list[float]]:
        """CPU seconds. They run in turn, so that a change in the machine's speed reaches all."""
        samples: dict[str, list[float]] = {label: [] for label in binaries}
        for _ in range(runs):
            for label, binary in binaries.items():
                samples[label].append(self.check(label, binary).cpu_seconds)
        return samples


def find_benchmarks(folders: Sequence[Path], only: Sequence[str]) -> list[Program]:
    programs = [
        program
        for program in find_programs(folders, only)
        if program.expected is not None or program.source.with_suffix(".arg").exists()
    ]
    if not programs:
        raise ToolError("no program has NAME.out, NAME.expect or NAME.arg beside it")
    return programs


def build(compiler: Compiler, program: Program, binary: Path, level: str = "2") -> Build:
    run = compiler._replace(build_limit=_CPU_LIMIT).build(Trial(program, level), binary)
    if run.status or run.timed_out:
        how = " ".join([*(compiler.command or ["druse"]), *compiler.flags])
        raise ToolError(f"{how} cannot build {program.name}: {run.ending}\n{run.stderr}".rstrip())
    return Build(binary, run)


def prepare(program: Program, reference: Path, seconds: float | None) -> Workload:
    """Lowers the argument until `reference` takes about `seconds`, unless that is None."""
    given = _given_arguments(program)
    for arguments in _smaller(given) if seconds else ():
        run = run_command([reference, *arguments], reference.parent, _CPU_LIMIT)
        if seconds and not run.status and run.cpu_seconds >= seconds * 0.8:
            return Workload(program, arguments, Expectation(run.stdout, 0), run.cpu_seconds)
    run = run_command([reference, *given], reference.parent, _CPU_LIMIT)
    expected = Expectation(run.stdout if program.expected is None else program.expected, 0)
    if difference := find_difference(run, expected):
        raise ToolError(f"{program.name}, gcc: {difference}")
    return Workload(program, given, expected, run.cpu_seconds)


def _given_arguments(program: Program) -> list[str]:
    """NAME.arg is a shell script that prints them."""
    script = program.source.with_suffix(".arg")
    if not script.exists():
        return []
    run = run_command(["sh", script], script.parent, _CPU_LIMIT)
    if run.status:
        raise ToolError(f"{script.name}: {run.ending}\n{run.stderr}".rstrip())
    return run.stdout.decode().split()


def _smaller(arguments: list[str]) -> Iterator[list[str]]:
    if len(arguments) == 1 and arguments[0].isdecimal():
        full = int(arguments[0])
        if full <= _LARGEST_EXPONENT:
            sizes = list(range(full // 2, full))
        else:
            sizes = [int(full / 2 ** (step / 2)) for step in range(16, 0, -1)]
        yield from ([str(size)] for size in dict.fromkeys(sizes) if size)


def can_count_instructions(folder: Path) -> bool:
    return bool(_INSTRUCTIONS.search(run_command([*_COUNTER, "true"], folder, _CPU_LIMIT).stderr))
