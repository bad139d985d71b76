"""Builds and runs one program at one level, and says why it failed."""

from __future__ import annotations

import re
import shlex
import sys
import tempfile
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Final, NamedTuple

from druse.cli.failures import USER_FAULT
from druse.driver.destinations import BACKENDS, C_SOURCE, WASM, Destination, choose_destination
from druse.driver.tools.toolchains import runner_for
from druse.errors import UserError
from druse.measure.difference import Expectation, find_difference
from druse.measure.meter import Run
from druse.target.machines import WASM32
from tools.c.batches import Batch, Member
from tools.c.children import in_processes, load_druse, run_command, run_druse
from tools.c.oracles import STRICT, clang_for, oracle_for
from tools.c.programs import Program
from tools.command import comma_list, executable, positive

_TELLING_LINE: Final = re.compile(
    r"error(?!: (linking failed|cannot assemble))|undefined reference", re.IGNORECASE
)
_BLANKS: Final = (
    (re.compile(r"^\S+?:(\d+:|\(\S+\):)+ |(?<= )/\S+"), ""),  # positions and paths
    (re.compile(r"(?<!pass )(?<!\w)['`‘][^'’]*['’]|\"[^\"]*\""), "_"),  # noqa: RUF001
    (re.compile(r"[%@][\w.$]+"), "_"),
    (re.compile(r"(?<![a-zA-Z\d])(0x[\da-f]+|\d+)"), "N"),
)
_TOOL_FAILED: Final = re.compile("cannot assemble|linking failed|undefined reference")
_SLOWER_IN_EMULATION: Final = 5
_SHOWN_NAMES: Final = 12
_SHOWN_LINES: Final = 30


class Trial(NamedTuple):
    program: Program
    level: str

    @property
    def label(self) -> str:
        return f"{self.program.name} -O{self.level}"


class Failure(NamedTuple):
    trial: Trial
    cause: str  # the same for failures of one kind
    detail: str
    is_refusal: bool = False  # the back end said, by name, that it cannot compile this


class Compiler(NamedTuple):
    command: tuple[str, ...]  # empty for this checkout's Druse
    flags: tuple[str, ...] = ()
    interpret: bool = False
    build_limit: float = 60
    run_limit: float = 10
    destination: Destination = Destination()
    batch: int = 1

    def build(self, trial: Trial, binary: Path) -> Run:
        words = [*self._words(trial), "-o", str(binary), *["-lm"] * ("-c" not in self.flags)]
        if self.command:
            return run_command([*self.command, *words], binary.parent, self.build_limit)
        return run_druse(["cc", *words, *self._destination_words], binary.parent, self.build_limit)

    def run(self, folder: Path) -> Run:
        command = [*runner_for(self.destination.machine), "./program"]
        return run_command(command, folder, self._seconds_to_run)

    @property
    def _destination_words(self) -> list[str]:
        backend, machine = self.destination
        return [f"--backend={backend}", f"--target={machine.triple}"] * self.destination.is_own

    @property
    def _seconds_to_run(self) -> float:
        return self.run_limit * (_SLOWER_IN_EMULATION if self.destination.machine.target else 1)

    def attempt(self, trial: Trial) -> Failure | None:
        with tempfile.TemporaryDirectory(prefix="druse-tool-") as name:
            folder = Path(name)
            if self.interpret:
                words = ["run", "--backend=interp", *self._words(trial)]
                return self._judge(trial, run_druse(words, folder, self.run_limit))
            is_source = self.destination.backend == C_SOURCE and not self.command
            built = self.build(trial, folder / ("program.c" if is_source else "program"))
            if built.status or built.timed_out:
                cause, detail = f"build: {_cause(built)}", built.stderr or built.ending
                return Failure(trial, cause, detail, self._is_refusal(built))
            if is_source:
                return self._attempt_source(trial, folder)
            return self._judge(trial, self.run(folder))

    def _attempt_source(self, trial: Trial, folder: Path) -> Failure | None:
        """Both gcc and clang must take it with no warning, and both builds must pass."""
        machine = self.destination.machine
        libraries = ["-lm", *["-pthread", "-latomic"] * (machine != WASM32)]
        words = [f"-O{trial.level}", *STRICT, "program.c", "-o", "program", *libraries]
        for command in dict.fromkeys((oracle_for(machine), clang_for(machine))):
            built = run_command([*command, *words], folder, self.build_limit)
            if built.status or built.timed_out:
                return Failure(trial, f"{command[0]}: {_cause(built)}", built.stderr)
            if failure := self._judge(trial, self.run(folder)):
                return failure._replace(cause=f"{command[0]}: {failure.cause}")
        return None

    def _is_refusal(self, built: Run) -> bool:
        """WASI lacks much of the C library, which only the linker can tell."""
        if self.command or not self.destination.is_own or built.status != USER_FAULT:
            return False
        is_lacking = self.destination.backend == WASM and "undefined symbol" in built.stderr
        return is_lacking or not _TOOL_FAILED.search(built.stderr)

    def _judge(self, trial: Trial, run: Run) -> Failure | None:
        expected = trial.program.expected
        difference = find_difference(
            run, Expectation(run.stdout if expected is None else expected, 0)
        )
        if not difference:
            return None
        cause = _cause(run) if run.status or run.timed_out else "wrong output"
        return Failure(trial, f"run: {cause}", difference)

    def _attempt_together(self, trials: Sequence[Trial]) -> list[Failure | None]:
        passed: set[int] = set()
        if len(trials) > 1:
            members = [
                Member(
                    self._words(each) + self._destination_words, each.level, each.program.expected
                )
                for each in trials
            ]
            with tempfile.TemporaryDirectory(prefix="druse-tool-") as name:
                limits = self.build_limit, self._seconds_to_run
                passed = Batch(members, self.destination, Path(name), *limits).passing()
        return [None if n in passed else self.attempt(trial) for n, trial in enumerate(trials)]

    def attempt_all(self, trials: Sequence[Trial], jobs: int) -> Iterator[Failure | None]:
        if not self.command:
            load_druse()
        failed = 0
        batches = [trials[at : at + self.batch] for at in range(0, len(trials), self.batch)]
        results = chain.from_iterable(in_processes(self._attempt_together, batches, jobs))
        for done, failure in enumerate(results, 1):
            failed += failure is not None
            if sys.stderr.isatty():
                line = f"{done} of {len(trials)}, {failed} failed" * (done < len(trials))
                print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
            yield failure

    def _words(self, trial: Trial) -> list[str]:
        program = trial.program
        return [f"-O{trial.level}", "-w", *program.flags, *self.flags, str(program.source)]


def _cause(run: Run) -> str:
    lines = run.stderr.strip().splitlines()
    if run.timed_out or run.status < 0 or not lines:
        return run.ending
    return without_particulars(next(filter(_TELLING_LINE.search, lines), lines[0]))


def without_particulars(message: str) -> str:
    for pattern, blank in _BLANKS:
        message = pattern.sub(blank, message)
    return message.strip()[:160]


def report(trials: Sequence[Trial], failures: Sequence[Failure], verbose: bool) -> int:
    """Prints the refusals, the failures and the totals. Gives the exit status."""
    refusals = [failure for failure in failures if failure.is_refusal]
    faults = [failure for failure in failures if not failure.is_refusal]
    if refusals:
        print("Refused:")
        _print_by_cause(refusals, verbose)
        print(end="Failed:\n" * bool(faults))
    _print_by_cause(faults, verbose)
    for level in sorted({trial.level for trial in trials}):
        total = sum(trial.level == level for trial in trials)
        passed = total - sum(failure.trial.level == level for failure in failures)
        print(f"-O{level}: {passed} of {total} passed ({passed * 1000 // total / 10}%)")
    refused = f", {len(refusals)} refused" * bool(refusals)
    print(f"{len(trials) - len(failures)} passed, {len(faults)} failed{refused}")
    return 1 if failures else 0


def _print_by_cause(failures: Sequence[Failure], verbose: bool) -> None:
    """The commonest come first."""
    groups: dict[str, list[Failure]] = {}
    for failure in failures:
        groups.setdefault(failure.cause, []).append(failure)
    for cause, group in sorted(groups.items(), key=lambda item: (-len(item[1]), item[0])):
        print(f"{len(group):5}  {cause}")
        if verbose:
            for failure in group:
                lines = failure.detail.splitlines()[:_SHOWN_LINES]
                print(f"       {failure.trial.label}", *lines, sep="\n         ")
        else:
            print(f"       {_names(group)}")


def _names(group: Sequence[Failure]) -> str:
    levels: dict[str, list[str]] = {}
    for failure in group:
        levels.setdefault(failure.trial.program.name, []).append(f"-O{failure.trial.level}")
    names = [f"{name} ({' '.join(each)})" for name, each in levels.items()]
    rest = f", and {len(names) - _SHOWN_NAMES} more" * (len(names) > _SHOWN_NAMES)
    return ", ".join(names[:_SHOWN_NAMES]) + rest


def trial_parser(name: str, description: str | None) -> ArgumentParser:
    parser = ArgumentParser(
        prog=f"scripts/{name}",
        description=description,
        epilog="Other flags go to the compiler, each as one word: --disable-pass=llvm -Idir",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--levels", metavar="A,B", type=_levels, default=["0", "2"], help="of -O; default: 0,2")
    add("--backend", choices=BACKENDS, help="default: llvm on x86-64")
    add("--target", metavar="TRIPLE", help="its programs run under qemu-user or wasmtime")
    add("--cc", metavar="COMMAND", type=command_words, default=(), help="test it, not Druse")
    add("--jobs", metavar="N", type=positive, default=1, help="programs at a time")
    add("--batch", metavar="N", type=positive, default=1, help="programs that share processes")
    add("--timeout", metavar="S", type=positive, default=10, help="CPU seconds a run; default: 10")
    add("--build-timeout", metavar="S", type=positive, default=60, help="a build; default: 60")
    add("--verbose", action="store_true", help="print every failure with its message")
    return parser


def parse_trial_arguments(parser: ArgumentParser, words: list[str]) -> tuple[Namespace, Compiler]:
    arguments, flags = parser.parse_known_intermixed_args(words)
    interpret = arguments.backend == "interp"
    if interpret and arguments.cc:
        parser.error("--backend=interp is Druse's own, so it cannot go with --cc")
    try:
        destination = choose_destination(arguments.backend, arguments.target, None)
        runner_for(destination.machine)
    except UserError as error:
        parser.error(str(error).removeprefix("Error: "))
    if arguments.batch > 1 and (arguments.cc or not destination.is_own):
        parser.error("--batch is for --backend=native, c and wasm")
    rest = interpret, arguments.build_timeout, arguments.timeout, destination, arguments.batch
    return arguments, Compiler(arguments.cc, tuple(map(_anchored, flags)), *rest)


def command_words(text: str) -> tuple[str, ...]:
    words = shlex.split(text)
    if not words:
        raise ArgumentTypeError("the command is empty")
    return (executable(words[0]), *words[1:])


def _anchored(flag: str) -> str:
    """Builds run in a folder of their own."""
    return flag[:2] + str(Path(flag[2:]).absolute()) if re.match("-[IL].", flag) else flag


def _levels(text: str) -> list[str]:
    levels = comma_list(text)
    if not set(levels) <= set("0123s"):
        raise ArgumentTypeError("the levels are 0, 1, 2, 3 and s")
    return levels
