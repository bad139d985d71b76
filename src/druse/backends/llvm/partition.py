"""Cuts a program into parts that LLVM compiles apart.

A part depends on its own functions and their callees, and little on the rest of the program. So it
comes out the same after an edit elsewhere, and in other programs, and is found in the cache.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable
from typing import Final

from druse.analysis.call_graph import CallGraph
from druse.analysis.frequency import Frequencies
from druse.analysis.heat import Heat
from druse.backends.llvm.guests import Guests, worth_inlining
from druse.backends.llvm.hot_guests import HotGuests
from druse.ir.nodes import Function, Module
from druse.target.images import encode

# LLVM spends some milliseconds on the smallest unit, so neighbours by name share one, of about
# this many operations.
_OPTIMISED_RUN: Final = 150
_UNOPTIMISED_RUN: Final = 600
_DESCRIBED_RUN: Final = 20_000  # each unit repeats the types of its variables

_OPTIMISING_COST: Final = 10


class Part:
    """`own` functions are defined here for all parts to use, and `copies` for this one alone.

    `borrowed` ones are only shown to the optimiser, since their addresses must stay unique.
    """

    __slots__ = ("borrowed", "copies", "hinted", "hot_count", "optimised", "own")

    def __init__(self, own: list[Function], optimised: bool) -> None:
        self.own = own
        self.optimised = optimised
        self.copies: list[Function] = []
        self.borrowed: list[Function] = []
        self.hinted: set[Function] = set()  # LLVM is asked to inline these
        # The fewest runs of a hot block, if the part has one. Only then is LLVM shown the profile,
        # so that the text of the others does not depend on its counts.
        self.hot_count = 0

    def cost(self) -> int:
        """Roughly how long LLVM takes over it."""
        size = sum(each.size() for each in self.own + self.copies + self.borrowed)
        return size * _OPTIMISING_COST if self.optimised else size


def whole_part(module: Module, optimised: bool) -> Part:
    part = Part(module.defined(), optimised)
    if optimised:
        part.hinted = worth_inlining(Heat(module))
        frequencies = Frequencies(module)
        part.hot_count = frequencies.hot * bool(frequencies.total)
    return part


def plain_parts(module: Module, functions: Iterable[Function], optimised: bool) -> list[Part]:
    """Parts with no copies, so that LLVM inlines nothing across them."""
    sizes = {function: function.size() for function in functions}
    length = _DESCRIBED_RUN if module.types else _UNOPTIMISED_RUN
    return [Part(run, optimised) for run in _runs(sizes, length)]


def optimised_parts(module: Module, libraries: tuple[str, ...]) -> list[Part]:
    """The parts of an optimised program. What runs rarely is in unoptimised ones."""
    heat = Heat(module)
    shared = CallGraph(module).address_taken
    shared.update([each for each in module.defined() if each.is_entry])
    chooser = Guests(heat, shared, libraries)
    frequencies = Frequencies(module)
    hot = frequencies.hot_functions()
    counted = HotGuests(heat, frequencies) if frequencies.total else None

    def guests_of(root: Function) -> list[Function] | None:
        if counted is None or root.entered < 0:
            return chooser.of(root) if heat.is_worth_optimising(root) else None
        if root in heat.outlines and root in hot:
            ran = [each for each in chooser.of(root) if each.entered]
            return list(dict.fromkeys(counted.of(root) + ran))
        return chooser.of(root, frugal=True) if heat.is_worth_optimising(root) else None

    guests, plain = _homes(module, heat, shared, guests_of)
    sizes = {
        root: sum(heat.outlines[each].size for each in [root, *guests[root]]) for root in guests
    }
    length = _DESCRIBED_RUN if module.types else _OPTIMISED_RUN
    runs = _runs({each: size for each, size in sizes.items() if each in hot}, length)
    runs += _runs({each: size for each, size in sizes.items() if each not in hot}, length)
    parts = []
    for run in runs:
        part = Part(run, True)
        part.hot_count = frequencies.hot * (run[0] in hot)
        own = set(run)
        for guest in dict.fromkeys([guest for root in run for guest in guests[root]]):
            if guest not in own:
                (part.borrowed if guest in shared else part.copies).append(guest)
        part.hinted = chooser.hinted.intersection(part.own + part.copies + part.borrowed)
        parts.append(part)
    return parts + plain_parts(module, plain, False)


def _homes(
    module: Module,
    heat: Heat,
    shared: set[Function],
    guests_of: Callable[[Function], list[Function] | None],
) -> tuple[dict[Function, list[Function]], list[Function]]:
    """The functions that some part must define: those to optimise, with guests, and the rest."""
    guests: dict[Function, list[Function]] = {}
    plain: list[Function] = []
    entries = {*heat.entries, *shared}
    pending = [each for each in module.defined() if each in entries]
    seen = set(pending)
    while pending:
        root = pending.pop()
        members = [root]
        if (chosen := guests_of(root)) is not None:
            guests[root] = chosen
            members += chosen
        else:
            plain.append(root)
        local = set(members)
        for used in [used for member in members for used in heat.references[member]]:
            if (
                isinstance(used, Function)
                and used.blocks
                and used not in local
                and used not in seen
            ):
                seen.add(used)
                pending.append(used)
    return guests, plain


def _runs(sizes: dict[Function, int], length: int) -> list[list[Function]]:
    """Runs of names, `length` operations long on average.

    Each function decides by its own name whether a run ends with it, so a new one moves no other.
    """
    runs: list[list[Function]] = [[]]
    for function in sorted(sizes, key=lambda each: each.name):
        size = sizes[function]
        if size >= length:
            runs.append([])
        runs[-1].append(function)
        if zlib.crc32(encode(function.name)) % length < size:
            runs.append([])
    return [run for run in runs if run]
