"""Compares Druse with gcc on random programs from Csmith."""

from __future__ import annotations

import itertools
import re
import shlex
import shutil
import sys
import tempfile
from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import Final, NamedTuple

from druse.driver.caching.cache import content_key
from druse.driver.destinations import Destination
from druse.measure.meter import Run
from tools.c.children import in_processes, run_command
from tools.c.oracles import oracle_for
from tools.c.programs import Program
from tools.c.trials import Compiler, Trial, parse_trial_arguments, report, trial_parser
from tools.command import ROOT, ToolError, positive, run_tool

# Every feature stays on. Left alone, Csmith writes thousands of lines, much of it array contents.
_MODERATE: Final = (
    "--concise --max-funcs 4 --max-block-depth 4 --max-expr-complexity 6 --max-array-len-per-dim 4"
)
_SIZES: Final = range(6_000, 24_001)
_DEFAULT_COUNT: Final = 100
_GENERATING_SECONDS: Final = 60
_RUNNING_SECONDS: Final = 1
_MOST_SKIPPED_IN_A_ROW: Final = 1000


class Generator(NamedTuple):
    folder: Path  # holds SEED.c with SEED.out, or SEED.skip, which says why the seed is of no use
    options: tuple[str, ...]
    sizes: range
    include: str
    destination: Destination = Destination()

    def program(self, seed: int) -> Program | None:
        source = self.folder / f"{seed}.c"
        if not any(source.with_suffix(suffix).exists() for suffix in (".out", ".skip")):
            with tempfile.TemporaryDirectory(dir=self.folder) as scratch:
                for made in self._generate(seed, Path(scratch, source.name)):
                    made.replace(self.folder / made.name)
        if source.with_suffix(".skip").exists():
            return None
        return Program.read(source, source.stem)._replace(flags=(self.include,))

    def on_target(self, program: Program) -> Program | None:
        """With the checksum of that machine. An empty SEED.MACHINE.out says that it gave none."""
        machine = self.destination.machine
        output = program.source.with_suffix(f".{machine.name}.out")
        if not output.exists():
            oracle = Compiler(oracle_for(machine), (), False, 60, 2, self.destination)
            with tempfile.TemporaryDirectory(dir=self.folder) as scratch:
                built = oracle.build(Trial(program, "0"), Path(scratch, "program"))
                if built.status:
                    raise ToolError(f"the oracle cannot build seed {program.name}: {_said(built)}")
                run = oracle.run(Path(scratch))
                Path(scratch, "out").write_bytes(b"" if run.status else run.stdout)
                Path(scratch, "out").replace(output)
        expected = output.read_bytes()
        return program._replace(expected=expected) if expected else None

    def _generate(self, seed: int, source: Path) -> list[Path]:
        """The files to keep, with the one that marks the seed as done last."""
        output, skip = source.with_suffix(".out"), source.with_suffix(".skip")
        command = ["csmith", "--seed", str(seed), *self.options]
        made = run_command(command, source.parent, _GENERATING_SECONDS)
        if made.status > 0:
            raise ToolError(f"csmith fails: {_said(made)}")
        if made.status or len(made.stdout) not in self.sizes:
            skip.write_text(f"csmith: {made.ending}, {len(made.stdout)} bytes\n")
            return [skip]
        source.write_bytes(made.stdout)
        trial = Trial(Program(source.stem, source, (self.include,), None), "0")
        built = Compiler(("gcc",)).build(trial, source.with_name("program"))
        if built.status:
            raise ToolError(f"gcc cannot build the program of seed {seed}: {_said(built)}")
        run = run_command(["./program"], source.parent, _RUNNING_SECONDS)
        if run.status:
            skip.write_text(f"gcc's build: {run.ending}\n")
            return [skip]
        output.write_bytes(run.stdout)
        return [source, output]


def _said(run: Run) -> str:
    return (run.stderr or run.stdout.decode(errors="replace")).strip()[:1000] or run.ending


def _include_flag() -> str:
    found = shutil.which("csmith")
    headers = sorted(Path(found).resolve().parents[1].glob("include/**/csmith.h")) if found else []
    if not headers:
        raise ToolError("Csmith was not found; install the packages csmith and libcsmith-dev")
    return f"-I{headers[0].parent}"


def _usable(generator: Generator, seeds: range, count: int, jobs: int) -> list[Program]:
    programs: list[Program] = []
    remaining, skipped = iter(seeds), 0
    while batch := list(itertools.islice(remaining, min(count - len(programs), 100))):
        for program in in_processes(generator.program, batch, jobs):
            skipped = 0 if program else skipped + 1
            programs += [program] if program else []
        if skipped >= _MOST_SKIPPED_IN_A_ROW:
            raise ToolError(f"none of {skipped} seeds in a row is usable; widen --bytes")
    return programs


def _run(arguments: Namespace, compiler: Compiler, scratch: Path) -> int:
    options, sizes = tuple(shlex.split(arguments.options)), arguments.bytes
    folder = (arguments.cache or scratch).absolute() / content_key(*options, repr(sizes))[:12]
    folder.mkdir(parents=True, exist_ok=True)
    generator = Generator(folder, options, sizes, _include_flag(), compiler.destination)
    count = arguments.count or (sys.maxsize if arguments.seeds else _DEFAULT_COUNT)
    programs = _usable(generator, arguments.seeds or range(1, sys.maxsize), count, arguments.jobs)
    if not programs:
        raise ToolError("no seed gives a usable program")
    print(f"{len(programs)} programs, from seeds {programs[0].name} to {programs[-1].name}")
    if arguments.generate_only:
        return 0
    trials = [Trial(program, level) for program in programs for level in arguments.levels]
    failures = []
    for failure in filter(None, compiler.attempt_all(tuple(trials), arguments.jobs)):
        if compiler.destination.machine.target:
            # Few checksums depend on the machine, so only now is its own compiler asked.
            trial = failure.trial
            program = generator.on_target(trial.program)
            if program is None:
                trials.remove(trial)
                continue
            if program != trial.program:
                again = compiler.attempt(trial._replace(program=program))
                if again is None:
                    continue
                failure = again
        failures.append(failure)
        _, source, _, expected = failure.trial.program
        arguments.keep.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, arguments.keep)
        (arguments.keep / f"{source.stem}.out").write_bytes(expected or b"")
    if failures:
        print(f"The failing programs are in {arguments.keep}; they need {generator.include}")
    return report(trials, failures, arguments.verbose)


def _span(text: str) -> range:
    match = re.fullmatch(r"(\d+)(?:-(\d+))?", text)
    if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
        raise ArgumentTypeError("write a number, or FIRST-LAST")
    return span


def main(words: list[str]) -> int:
    parser = trial_parser("csmith", __doc__)
    add = parser.add_argument
    add("--seeds", metavar="A-B", type=_span, help="default: from 1 on")
    add("--count", metavar="N", type=positive, help="usable programs; default: 100, or all --seeds")
    add("--options", metavar="WORDS", default=_MODERATE, help="for Csmith; default: %(default)s")
    add("--bytes", metavar="A-B", type=_span, default=_SIZES, help="sizes; default: 6000-24000")
    add("--cache", metavar="FOLDER", type=Path, help="keep programs and gcc's outputs here")
    add("--generate-only", action="store_true", help="only fill the cache")
    failures = ROOT / "build" / "csmith-failures"
    add("--keep", metavar="FOLDER", type=Path, default=failures, help="for failing programs")
    arguments, compiler = parse_trial_arguments(parser, words)
    if arguments.generate_only and not arguments.cache:
        parser.error("--generate-only needs --cache")
    return run_tool(lambda scratch: _run(arguments, compiler, scratch))
