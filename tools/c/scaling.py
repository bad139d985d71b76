"""How the time to compile one C function grows with its size."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Final

from druse.ir.parser import parse_module
from tools.c.programs import Program
from tools.c.trials import Compiler
from tools.c.workloads import GCC, build, prepare
from tools.command import ToolError, choose
from tools.figures import table, table_row

_DOUBLINGS: Final = 3
_SAMPLE_STEPS: Final = 32
_LLVM_STAGE: Final = "compile"
_LINK_STAGE: Final = "link"
PROGRAM: Final = """\
int printf(const char *, ...);
unsigned cells[64];
unsigned big(unsigned x, unsigned y, unsigned *p) {
%s
    return x ^ y;
}
unsigned (*volatile call)(unsigned, unsigned, unsigned *) = big;
int main(void) {
    for (unsigned i = 1; i < 9; i++) printf("%%u\\n", call(i * i, i, cells));
}
"""


def _repeat(step: str, count: int) -> str:
    return "\n".join(step.format(n=n, cell=n * 7 % 64, half=n // 2) for n in range(1, count + 1))


def straight(count: int) -> str:
    return _repeat("x = x * 33 + (y >> 3) + {n}; y ^= x + p[{cell}]; p[x & 63] = y;", count)


def if_chain(count: int) -> str:
    return _repeat("if ((x ^ p[{cell}]) % 8 < 3) x += y * {n}; else p[y++ & 63] = x;", count)


def big_switch(count: int) -> str:
    cases = _repeat("case {n}: x = x * {n} + y; p[{cell}] ^= x; break;", count)
    return f"for (int i = 0; i < 99; i++) switch ((x + y++) % {count}) {{\n{cases}\n}}"


def many_variables(count: int) -> str:
    made = _repeat("unsigned v{n} = v{half} * 3 + p[{cell}];", count)
    changed = _repeat("if (x >> {n} % 32 & 1) v{n} += y;", count)
    return f"unsigned v0 = x;\n{made}\n{changed}\n" + _repeat("y = y * 5 + v{n};", count)


def many_loops(count: int) -> str:
    step = "for (unsigned i = 0; i < (y & 15); i++) p[i] += x * {n} + i;\ny += p[{cell} & 15] + 1;"
    return _repeat(step, count)


SHAPES: Final[dict[str, Callable[[int], str]]] = {
    "straight": straight,
    "if-chain": if_chain,
    "switch": big_switch,
    "variables": many_variables,
    "loops": many_loops,
}


def doublings(top: int) -> list[int]:
    return [max(top >> halvings, 1) for halvings in range(_DOUBLINGS, -1, -1)]


def _program(shape: str, steps: int, folder: Path) -> Program:
    source = folder / f"{shape}-{steps}.c"
    source.write_text(PROGRAM % SHAPES[shape](steps))
    return Program.read(source, source.stem)


def _operations(shape: str, steps: int, folder: Path) -> int:
    """In the function as the front end lowers it."""
    hir = build(Compiler((), ("--emit=hir",)), _program(shape, steps, folder), folder / "big.hir")
    function = parse_module(hir.binary.read_text(), hir.binary.name).functions["big"]
    return sum(len(block.ops) for block in function.blocks)


def _row(shape: str, sizes: Sequence[int], compiler: Compiler, folder: Path) -> list[str]:
    few, more = (_operations(shape, n * _SAMPLE_STEPS, folder) for n in (1, 2))
    cells = []
    for operations in sizes:
        program = _program(shape, max(operations * _SAMPLE_STEPS // (more - few), 1), folder)
        built = build(compiler, program, folder / "program")
        reference = build(GCC, program, folder / "reference", "0").binary
        prepare(program, reference, None).check("druse", built.binary)
        stages = built.seconds(of_passes=False)
        llvm = stages.pop(_LLVM_STAGE)
        cells.append(f"{sum(stages.values()) - stages[_LINK_STAGE]:.2f} + {llvm:.2f}")
    passes = built.seconds(of_passes=True)
    slowest = max(passes, key=passes.__getitem__)
    return [shape, *cells, f"`{slowest}`, {passes[slowest]:.2f}"]


def print_scaling(
    shapes: Sequence[str], largest: int, flags: Sequence[str], folder: Path
) -> list[ToolError]:
    """Prints each row as it comes, since one may take minutes. Gives the failures."""
    shapes, sizes = choose("shape", shapes, SHAPES), doublings(largest)
    compiler = Compiler((), (*flags, "--time-passes"))
    print(table(["Operations", *(f"{size:,}" for size in sizes), "Slowest pass, at the largest"]))
    failures = []
    for shape in shapes:
        try:
            print(table_row(_row(shape, sizes, compiler, folder)), flush=True)
        except ToolError as error:
            failures.append(error)
    return failures
