"""How the time to compile one C function grows with its size."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Final

from druse.ir.parser import parse_module
from tools.c.programs import Program
from tools.c.trials import Compiler
from tools.c.workloads import GCC, build, prepare
from tools.command import ToolError
from tools.crystal.benchmarks.report import table_row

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


def _program(shape: str, steps: int, folder: Path) -> Program:
    source = folder / f"{shape}-{steps}.c"
    source.write_text(PROGRAM % SHAPES[shape](steps))
    return Program.read(source, source.stem)


def _operations(shape: str, steps: int, folder: Path) -> int:
    """In the function as the front end lowers it."""
    hir = build(Compiler((), ("--emit=hir",)), _program(shape, steps, folder), folder / "big.hir")
    function = parse_module(hir.binary.read_text(), hir.binary.name).functions["big"]
    return sum(len(block.ops) for block in function.blocks)


def _rows(shape: str, largest: int, compiler: Compiler, folder: Path) -> Iterator[str]:
    few, more = (_operations(shape, n * _SAMPLE_STEPS, folder) for n in (1, 2))
    before = (0.0, 0.0)
    for halvings in range(_DOUBLINGS, -1, -1):
        operations = largest >> halvings
        program = _program(shape, max(operations * _SAMPLE_STEPS // (more - few), 1), folder)
        built = build(compiler, program, folder / "program")
        reference = build(GCC, program, folder / "reference", "0").binary
        prepare(program, reference, None).cost("druse", built.binary)
        stages, passes = built.seconds(of_passes=False), built.seconds(of_passes=True)
        llvm = stages.pop(_LLVM_STAGE)
        now = (sum(stages.values()) - stages[_LINK_STAGE], llvm)
        cells = [
            f"{seconds:.2f} ({seconds / earlier:.1f})" if earlier else f"{seconds:.2f}"
            for seconds, earlier in zip(now, before, strict=True)
        ]
        slowest = max(passes, key=passes.__getitem__)
        yield table_row([shape, f"{operations:,}", *cells, f"{slowest}, {passes[slowest]:.2f}"])
        before = now


def print_scaling(
    shapes: Sequence[str], largest: int, flags: Sequence[str], folder: Path
) -> list[ToolError]:
    """Prints each row as it comes, since the last may take minutes. Gives the failures."""
    if unknown := [shape for shape in shapes if shape not in SHAPES]:
        raise ToolError(f"no shape is named '{unknown[0]}'; they are {', '.join(SHAPES)}")
    compiler = Compiler((), (*flags, "--time-passes"))
    heads = ["Shape", "Operations", "Druse, s (growth)", "LLVM, s (growth)", "Slowest pass, s"]
    print(table_row(heads), "|---|--:|--:|--:|---|", sep="\n")
    failures = []
    for shape in shapes or SHAPES:
        try:
            for row in _rows(shape, largest, compiler, folder):
                print(row, flush=True)
        except ToolError as error:
            failures.append(error)
    return failures
