"""Measures what a build costs when one dimension of the program grows tenfold."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Final, NamedTuple

from druse.measure.meter import Meter, Run
from tools.command import ToolError, add_shared_flags, choose, positive, progress, run_tool
from tools.crystal.compilers import build, empty_caches
from tools.figures import table

_GROWTH: Final = 10
_RUN_TIMEOUT: Final = 60
_START: Final = "total = ARGV.size\n"  # zero, which no optimiser knows
_END: Final = "puts total\n"


def many_methods(count: int) -> str:
    method = "def add{0}(n)\n  list = [n, {0}]\n  list.sum - list.last + 1\nend\n"
    calls = "".join(f"total = add{index}(total)\n" for index in range(count))
    return "".join(map(method.format, range(count))) + _START + calls + _END


def long_method(count: int) -> str:
    step = '  total += total > {0} ? "#{{total}}".size : 1\n'
    body = "".join(map(step.format, range(count)))
    return f"def long(total)\n{body}  total\nend\n{_START}total = long(total)\n{_END}"


def wide_union(count: int) -> str:
    member = "class Kind{0}\n  def add(n)\n    n + 1\n  end\nend\n"
    items = "".join(f"items << Kind{index}.new\n" for index in range(count))
    union = " | ".join(f"Kind{index}" for index in range(count))
    return (
        "".join(map(member.format, range(count)))
        + f"items = [] of {union}\n{items}{_START}"
        + f"items.each {{ |item| total = item.add(total) }}\n{_END}"
    )


def call_cycle(count: int) -> str:
    """The calls fan out like a tree, which keeps the type checker's own recursion shallow."""

    def method(index: int) -> str:
        children = [each for each in (2 * index + 1, 2 * index + 2) if each < count]
        calls = "".join(f"  visit{child}(seen)\n" for child in children)
        back = "  visit0(seen) if seen.empty?\n"
        return f"def visit{index}(seen) : Nil\n  seen << [{index}]\n{calls}{back}end\n"

    walk = "seen = [] of Array(Int32)\nvisit0(seen)\ntotal += seen.size\n"
    return "".join(map(method, range(count))) + _START + walk + _END


class Dimension(NamedTuple):
    title: str
    program: Callable[[int], str]  # which prints the count that it was given
    small: int


DIMENSIONS: Final = {
    "methods": Dimension("Methods", many_methods, 500),
    "method-size": Dimension("Statements in one method", long_method, 200),
    "union": Dimension("Members of a union", wide_union, 100),
    "cycle": Dimension("Methods in a call cycle", call_cycle, 300),
}


def _cost(arguments: Namespace, meter: Meter, name: str, count: int, env: dict[str, str]) -> Run:
    progress(f"{name}: {count}")
    source, binary = meter.folder / f"{name}-{count}.cr", meter.folder / "program"
    source.write_text(DIMENSIONS[name].program(count))
    run = build(meter, arguments.druse, source, ["--release"] * arguments.release, binary, env)
    printed = meter.run_program(binary, [], _RUN_TIMEOUT, {}).stdout
    if printed != b"%d\n" % count:
        raise ToolError(f"{source.name} prints {printed!r}")
    return run


def _benchmark(arguments: Namespace, folder: Path) -> int:
    meter, env = Meter(folder), empty_caches(folder / "cache")
    rows = []
    for name in choose("dimension", arguments.names, DIMENSIONS):
        title, _, count = DIMENSIONS[name]
        count = max(count // arguments.shrink, 2)
        _cost(arguments, meter, name, 1, env)  # puts the library in the cache
        small, large = (_cost(arguments, meter, name, n, env) for n in (count, _GROWTH * count))
        time = _pair(small.cpu_seconds, large.cpu_seconds, ".1f")
        memory = _pair(small.peak_mb, large.peak_mb, ".0f")
        rows.append([title, f"{count} to {_GROWTH * count}", time, memory])
    print(table(["Dimension", "Count", "CPU time, s", "Peak RSS, MB"], rows))
    return 0


def _pair(small: float, large: float, form: str) -> str:
    return f"{small:{form}} to {large:{form}} ({large / small:.1f})"


def main(words: list[str]) -> int:
    parser = ArgumentParser(
        prog="scripts/benchmark-scaling", description=__doc__, allow_abbrev=False
    )
    add = parser.add_argument
    add("names", metavar="NAME", nargs="*", help=f"default: {', '.join(DIMENSIONS)}")
    add("--release", action="store_true", help="measure optimised builds")
    add("--shrink", type=positive, default=1, metavar="N", help="divide every count by N")
    add_shared_flags(parser)
    arguments = parser.parse_intermixed_args(words)
    return run_tool(lambda folder: _benchmark(arguments, folder))
