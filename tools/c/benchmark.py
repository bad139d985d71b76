"""Measures the speed of C programs beside gcc -O2, what each pass gains, and compile times."""

from __future__ import annotations

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Final, TypeVar

from druse.compiled import use_compiled_copy
from tools.c.children import in_processes, load_druse
from tools.c.compile_times import NATIVE, TIERS, print_ladders, real_file_table
from tools.c.programs import Program
from tools.c.trials import Compiler
from tools.c.workloads import GCC, build, can_count_instructions, find_benchmarks, prepare
from tools.command import ROOT, ToolError, positive, progress, run_tool
from tools.figures import MEAN, Samples, means, medians, ratios, table

Result = TypeVar("Result")

_WITHOUT_LLVM: Final = "--disable-pass=llvm"
_BASE: Final = "gcc"
_ALL_PASSES: Final = "all passes"
_CONTROL: Final = "the same binary again"
_TABLE_MILLISECONDS: Final = 1000
_PASS_MILLISECONDS: Final = 20
_RUNS: Final = 3
_LONG_SECONDS: Final = 0.4


def _measure_each(
    arguments: Namespace, measure: Callable[[Program], Result], failures: list[ToolError]
) -> list[Result]:
    """One program's failure does not cost the others' figures."""
    results = []
    for program in find_benchmarks(arguments.folders or [ROOT / "benchmarks/c"], arguments.only):
        progress(program.name)
        try:
            results.append(measure(program))
        except ToolError as error:
            failures.append(error)
    if not results:
        raise failures[0]
    return results


def _seconds(arguments: Namespace, default: int) -> float | None:
    return None if arguments.full else (arguments.milliseconds or default) / 1000


def _druse_command() -> tuple[str, ...]:
    """A process of its own, so that the compile times include starting up, as a user's do."""
    os.environ["PYTHONPATH"] = str(ROOT / "src")
    return sys.executable, "-P", "-m", "druse.cli", "cc"


def _speed_table(arguments: Namespace, folder: Path, failures: list[ToolError]) -> str:
    druse = _druse_command()
    compilers = {_BASE: (GCC, "2")}
    if arguments.native:
        compilers |= {f"`-O{level}`": (Compiler(druse, (NATIVE,)), level) for level in TIERS}
    else:
        compilers["`-O2`"] = Compiler(druse), "2"
        compilers["`-O2`, LLVM's optimiser off"] = Compiler(druse, (_WITHOUT_LLVM,)), "2"
    samples: Samples = {}

    def measure(program: Program) -> tuple[str, list[str]]:
        builds = {
            label: build(compiler, program, folder / f"program{index}", level)
            for index, (label, (compiler, level)) in enumerate(compilers.items())
        }
        workload = prepare(program, builds[_BASE].binary, _seconds(arguments, _TABLE_MILLISECONDS))
        binaries = {label: built.binary for label, built in builds.items()}
        samples[workload.title] = workload.sample(binaries, arguments.runs or _RUNS)
        return workload.title, [f"{built.run.cpu_seconds:.2f}" for built in builds.values()]

    compile_times = _measure_each(arguments, measure, failures)
    figures, labels = medians(samples), list(compilers)[1:]
    slowdowns, mean = ratios(figures, _BASE), means(figures, _BASE)
    rows = []
    for title, times in compile_times:
        speeds = [f"{1 / slowdowns[title][label]:.2f}" for label in labels]
        rows.append([title, f"{figures[title][_BASE]:.2f}", *speeds, " / ".join(times)])
    rows.append([MEAN, "", *(f"**{1 / mean[label]:.2f}**" for label in labels), ""])
    return table(["Program", "gcc, CPU s", *labels, "Compile time of each, s"], rows)


def _build_without(program: Program, folder: Path, name: str) -> Path:
    compiler = Compiler((), (_WITHOUT_LLVM, f"--disable-pass={name}"))
    return build(compiler, program, folder / f"without-{name}").binary


def _pass_table(arguments: Namespace, folder: Path, failures: list[ToolError]) -> str:
    load_druse()
    from druse.opt.pipeline import PASSES

    counted = can_count_instructions(folder)
    passes: dict[str, None] = {}

    def measure(program: Program) -> tuple[str, dict[str, float]]:
        """The ratio for each pass without which the binary differs."""
        reference = build(GCC, program, folder / "reference").binary
        workload = prepare(program, reference, _seconds(arguments, _PASS_MILLISECONDS))
        full = build(Compiler((), (_WITHOUT_LLVM, "--time-passes")), program, folder / "full")
        names = [name for name in full.seconds(of_passes=True) if name in PASSES]
        passes.update(dict.fromkeys(names))
        built = in_processes(partial(_build_without, program, folder), names, arguments.jobs)
        code = full.binary.read_bytes()
        binaries = dict.fromkeys((_ALL_PASSES, _CONTROL), full.binary) | {
            f"without {name}": binary
            for name, binary in zip(names, built, strict=True)
            if binary.read_bytes() != code
        }
        if counted:  # a busy machine changes no count
            counts = in_processes(workload.instructions, binaries.items(), arguments.jobs)
            costs = dict(zip(binaries, counts, strict=True))
        else:
            runs = arguments.runs or (1 if workload.seconds > _LONG_SECONDS else _RUNS)
            costs = {label: min(each) for label, each in workload.sample(binaries, runs).items()}
        return program.name, ratios({program.name: costs}, _ALL_PASSES)[program.name]

    results = _measure_each(arguments, measure, failures)
    rows = []
    for name in passes:
        label = f"without {name}"
        changed = {program: found[label] for program, found in results if label in found}
        mean = geometric_mean([found.get(label, 1) for _, found in results])
        most = max(changed, key=changed.__getitem__, default="")
        best = f"{changed[most]:.2f} ({most})" if changed else ""
        rows.append((mean, [f"`{name}`", str(len(changed)), f"{mean:.2f}", best]))
    lines = [row for _, row in sorted(rows, key=lambda row: -row[0])]
    noise = [found[_CONTROL] for _, found in results]
    spread = f"{min(noise):.2f} to {max(noise):.2f}"
    lines.append([f"Noise: {_CONTROL}", "", f"{geometric_mean(noise):.2f}", spread])
    heads = ["Pass", f"Programs changed, of {len(results)}", "Geometric mean", "Largest"]
    cost = "Instructions" if counted else "The least CPU time"
    note = f"{cost} without the pass, as a ratio to `-O2 {_WITHOUT_LLVM}`."
    return f"{note}\n\n{table(heads, lines)}"


def _run(arguments: Namespace, folder: Path) -> int:
    use_compiled_copy()
    failures: list[ToolError] = []
    if arguments.scaling:
        from tools.c.scaling import print_scaling

        flags = [f"--disable-pass={name}" for name in arguments.disable_pass]
        failures = print_scaling(arguments.only, arguments.operations, flags, folder)
    elif arguments.ladders:
        failures = print_ladders(arguments.only, arguments.top, arguments.runs or 1, folder)
    elif source := arguments.compile_time:
        print(real_file_table(source, _druse_command(), arguments.runs or 1, folder))
    else:
        print((_pass_table if arguments.passes else _speed_table)(arguments, folder, failures))
    for failure in failures:
        print(f"Left out: {failure}")
    return 1 if failures else 0


def main(words: list[str]) -> int:
    parser = ArgumentParser(prog="scripts/benchmark-c", description=__doc__, allow_abbrev=False)
    add, table = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("folders", metavar="FOLDER", nargs="*", type=Path, help="default: benchmarks/c")
    table("--passes", action="store_true", help="print what each pass gains")
    table("--scaling", action="store_true", help="print compile times for growing functions")
    table("--native", action="store_true", help="print the speed of the native back end's tiers")
    table("--ladders", action="store_true", help="print its compile times as one thing doubles")
    table("--compile-time", metavar="FILE", type=Path, help="time it beside gcc and tcc")
    add("--top", metavar="N", type=positive, default=4096, help="of --ladders; default: 4096")
    add("--only", metavar="NAME", nargs="+", default=[], help="these programs, or shapes")
    add("--runs", metavar="N", type=positive, help="default: 3, and 1 of compile times")
    lowered = "lower NAME.arg until gcc's build takes this long; default: 1000, 20 for --passes"
    add("--milliseconds", metavar="N", type=positive, help=lowered)
    add("--full", action="store_true", help="take NAME.arg as it is")
    add("--jobs", metavar="N", type=positive, default=2, help="builds at a time, for --passes")
    add("--operations", metavar="N", type=positive, default=50_000, help="the most, for --scaling")
    add("--disable-pass", metavar="NAME", action="append", default=[], help="for --scaling")
    arguments = parser.parse_intermixed_args(words)
    if arguments.disable_pass and not arguments.scaling:
        parser.error("--disable-pass is only for --scaling")
    return run_tool(lambda folder: _run(arguments, folder))
