"""Builds and runs folders of single-file C tests.

A test passes if it exits with 0 and prints NAME.c.expected or NAME.out, where there is one.
"""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Final

from druse.driver.caching.cache import cache_folder, content_key
from tools.c.children import run_command
from tools.c.oracles import oracle_for
from tools.c.programs import find_programs
from tools.c.trials import (
    Compiler,
    Trial,
    command_words,
    parse_trial_arguments,
    report,
    trial_parser,
)
from tools.command import ROOT, ToolError, run_tool

# Old C, which newer compilers refuse unless they are told otherwise.
_LENIENT: Final = (
    "-Wno-implicit-int",
    "-Wno-implicit-function-declaration",
    "-Wno-int-conversion",
    "-Wno-incompatible-pointer-types",
    "-Wno-return-mismatch",
    "-Wno-return-type",
)


def _record(kind: str, *key: str) -> Path:
    path = cache_folder() / "c-suite" / f"{kind}-{content_key(*key)}"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    return path


def _passed_by(oracle: Compiler, trials: Sequence[Trial], jobs: int) -> list[Trial]:
    """Verdicts are added to the cache as they come, so an interrupted run loses none."""
    version = run_command([*oracle.command, "--version"], ROOT, oracle.build_limit)
    if version.status:
        raise ToolError(f"the oracle does not run: {version.ending}\n{version.stderr}".rstrip())
    record = _record("verdicts", version.stdout.decode(), *oracle.command, *oracle.flags)
    verdicts = dict(line.partition(" ")[::2] for line in record.read_text().splitlines())
    keys = {trial: _trial_key(trial) for trial in trials}
    unknown = [trial for trial in trials if verdicts.get(keys[trial]) not in ("pass", "fail")]
    with record.open("a", buffering=1) as file:
        for trial, failure in zip(unknown, oracle.attempt_all(unknown, jobs), strict=True):
            verdicts[keys[trial]] = "fail" if failure else "pass"
            print(keys[trial], verdicts[keys[trial]], file=file)
    return [trial for trial in trials if verdicts[keys[trial]] == "pass"]


def _trial_key(trial: Trial) -> str:
    program = trial.program
    text = program.source.read_bytes()
    return content_key(trial.level, *program.flags, text, repr(program.expected))


def _run(arguments: Namespace, compiler: Compiler) -> int:
    programs = find_programs(arguments.folders, arguments.only)
    trials = [Trial(program, level) for program in programs for level in arguments.levels]
    folders = [str(folder.resolve()) for folder in arguments.folders]
    backend, machine = compiler.destination
    record = _record("failures", str(ROOT), backend + machine.target, *compiler.command, *folders)
    failed_before = set(record.read_text().splitlines())
    if arguments.failed:
        trials = [trial for trial in trials if trial.label in failed_before]
    if arguments.oracle:
        common_flags = tuple(flag for flag in compiler.flags if not flag.startswith("--"))
        command = arguments.oracle
        if machine.target and Path(command[0]).name == "gcc":
            command = (*oracle_for(machine), *command[1:])
        oracle = Compiler(command, _LENIENT + common_flags, destination=compiler.destination)
        counted = _passed_by(oracle, trials, arguments.jobs)
        print(
            f"{len(trials) - len(counted)} of {len(trials)} left out, since the oracle fails them"
        )
        trials = counted
    if arguments.oracle_only:
        return 0
    failures = [each for each in compiler.attempt_all(trials, arguments.jobs) if each]
    failing = failed_before - {trial.label for trial in trials}
    failing |= {failure.trial.label for failure in failures}
    record.write_text("".join(f"{label}\n" for label in sorted(failing)))
    return report(trials, failures, arguments.verbose)


def main(words: list[str]) -> int:
    parser = trial_parser("c-suite", __doc__)
    add = parser.add_argument
    add("folders", metavar="FOLDER", nargs="+", type=Path)
    add("--only", metavar="NAME", nargs="+", default=[], help="run these tests")
    add("--failed", action="store_true", help="run those that failed when they last ran")
    summary = "count only what it passes; with --target, 'gcc' means that machine's"
    add("--oracle", metavar="COMMAND", type=command_words, help=summary)
    add("--oracle-only", action="store_true", help="stop when the oracle's verdicts are cached")
    arguments, compiler = parse_trial_arguments(parser, words)
    if arguments.oracle_only and not arguments.oracle:
        parser.error("--oracle-only needs --oracle")
    return run_tool(lambda _folder: _run(arguments, compiler))
