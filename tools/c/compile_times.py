"""How long the native back end takes: on a real file beside other compilers, and on ladders."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Final

from tools.c import scaling
from tools.c.programs import Program
from tools.c.trials import Compiler
from tools.c.workloads import GCC, build, prepare
from tools.command import ToolError, choose, progress
from tools.figures import table, table_row

NATIVE: Final = "--backend=native"
TIERS: Final = ("0", "1", "2")
_REFERENCE: Final = "gcc `-O2`"


def _least_seconds(
    compiler: Compiler, program: Program, level: str, product: Path, runs: int
) -> float:
    return min(build(compiler, program, product, level).run.cpu_seconds for _ in range(runs))


def real_file_table(source: Path, druse: tuple[str, ...], runs: int, folder: Path) -> str:
    """`druse` is a command, so that the times include starting up."""
    if not source.is_file():
        raise ToolError(f"'{source}' is not a file")
    program = Program.read(source, source.stem)
    builds: list[tuple[str, tuple[str, ...], str]] = []
    builds += [("tcc", ("tcc",), "0")] * bool(shutil.which("tcc"))
    builds += [(f"gcc `-O{level}`", GCC.command, level) for level in ("0", "2")]
    builds += [(f"Druse, native, `-O{level}`", (*druse, NATIVE), level) for level in TIERS]
    builds.append(("Druse, LLVM, `-O2`", druse, "2"))
    seconds = {}
    for label, command, level in builds:
        progress(label)
        compiler = Compiler(command, ("-c",))
        seconds[label] = _least_seconds(compiler, program, level, folder / "file.o", runs)
    rows = [
        [label, f"{taken:.2f}", f"{taken / seconds[_REFERENCE]:.2f}"]
        for label, taken in seconds.items()
    ]
    return table([f"`{source.name}`", "CPU s", f"As a ratio to {_REFERENCE}"], rows)


def _many_parameters(count: int) -> str:
    numbers = range(count)
    heading = ", ".join(f"unsigned a{n}" for n in numbers)
    steps = "\n".join(f"sum = sum * 5 + a{n};" for n in numbers)
    callee = f"unsigned wide({heading}) {{\nunsigned sum = 0;\n{steps}\nreturn sum;\n}}\n"
    arguments = ", ".join(f"p[{n % 64}] + x * {n}" for n in numbers)
    return f"__attribute__((noinline)) {callee}" + scaling.PROGRAM % f"x += wide({arguments});"


LADDERS: Final[dict[str, Callable[[int], str]]] = {
    "straight": lambda count: scaling.PROGRAM % scaling.straight(count),
    "switch": lambda count: scaling.PROGRAM % scaling.big_switch(count),
    "live": lambda count: scaling.PROGRAM % scaling.many_variables(count),
    "parameters": _many_parameters,
}


def _ladder(name: str, counts: Sequence[int], runs: int, folder: Path) -> Iterator[str]:
    """Each build's output is checked against gcc's."""
    times: dict[str, list[float]] = {level: [] for level in TIERS}
    for count in counts:
        source, text = folder / f"{name}-{count}.c", folder / "ladder.s"
        source.write_text(LADDERS[name](count))
        program = Program.read(source, source.stem)
        workload = prepare(program, build(GCC, program, folder / "reference", "0").binary, None)
        for level in TIERS:
            compiler = Compiler((), (NATIVE, "-S"))
            times[level].append(_least_seconds(compiler, program, level, text, runs))
            linked = build(GCC, program._replace(source=text), folder / "program")
            workload.check(f"-O{level}", linked.binary)
    for level, seconds in times.items():
        growth = max(later / earlier for earlier, later in pairwise(seconds))
        yield table_row(
            [name, f"`-O{level}`", *(f"{each:.2f}" for each in seconds), f"{growth:.1f}"]
        )


def print_ladders(names: Sequence[str], top: int, runs: int, folder: Path) -> list[ToolError]:
    """Prints each ladder as it is done, and gives the failures."""
    names, counts = choose("ladder", names, LADDERS), scaling.doublings(top)
    heads = ["Ladder", "Tier", *(f"{count:,}" for count in counts), "Steepest doubling"]
    print(table(heads, labels=2))
    failures = []
    for name in names:
        try:
            print(*_ladder(name, counts, runs, folder), sep="\n", flush=True)
        except ToolError as error:
            failures.append(error)
    return failures
