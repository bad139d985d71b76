"""Chooses the functions to optimise, from samples of the program counter."""

from __future__ import annotations

from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Final

from druse.frontends.crystal.tuning.symbols import Symbol

# Of 17 MB of unoptimised code. The time that LLVM takes is in proportion to this.
BUDGET_BYTES: Final = 1_200_000
_OVERHEAD_BYTES: Final = 100  # what any function costs to compile


def hot_functions(
    functions: Iterable[Symbol], samples: Sequence[int], budget: int = BUDGET_BYTES
) -> list[Symbol]:
    """Those with the most samples for their size. `samples` starts with the address of `main`."""
    ordered = sorted(functions)
    starts = [function.address for function in ordered]
    load_address = samples[0] - {each.name: each.address for each in ordered}["main"]
    counts: Counter[Symbol] = Counter()
    for sample, count in Counter(samples[1:]).items():
        address = sample - load_address
        function = ordered[bisect(starts, address) - 1]
        if 0 <= address - function.address < function.size:
            counts[function] += count
    chosen = []
    for function in sorted(counts, key=lambda each: (each.size + _OVERHEAD_BYTES) / counts[each]):
        if function.size <= budget:
            budget -= function.size
            chosen.append(function)
    return chosen


def share_out(functions: list[Symbol], homes: Mapping[str, str], count: int) -> list[list[str]]:
    """Shares of about one size. A module's functions stay together, so it is read only once."""
    shares: list[list[str]] = [[] for _ in range(count)]
    total, done = sum(function.size for function in functions), 0
    for function in sorted(functions, key=lambda each: (homes[each.name], each.name)):
        shares[done * count // total].append(function.name)
        done += function.size
    return shares
