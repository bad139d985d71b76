"""Chooses which of the sites that reach the heap are counted, and writes their layout table."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Iterator
from typing import Final, NamedTuple

from druse.ir import ops
from druse.ir.attributes import Site
from druse.ir.nodes import Const, Function, Global, Module, Op
from druse.memory.placement import Placement, Stack
from druse.memory.policy import Policy
from druse.target.allocation_flags import MAX_LAYOUT, PLAIN_LAYOUT
from druse.target.slots import hashed_slots

LAYOUT_TABLE: Final = "druse_layouts"
WORD: Final = 8

# Tagging a block costs an eighth of its size in writes, and tracing one with no pointers costs
# nothing, so a large one gains only by being freed sooner.
LARGEST_PLAIN_GAIN: Final = 256 * 1024

_COUNTED_FORM: Final = {ops.ALLOC: ops.RC_ALLOC, ops.REALLOC: ops.RC_REALLOC}


class Row(NamedTuple):
    stride: int
    cyclic: bool
    pointers: tuple[int, ...]


class Verdict(NamedTuple):
    layout: int  # 0 if the site is left to the collector
    why: str


_NO_LAYOUT: Final = Verdict(0, "is not counted, since its type does not say where its pointers are")


class Counting:
    """`verdicts` has every site that may allocate on the heap, if only when its region is full."""

    def __init__(self, placements: dict[Function, Placement], policy: Policy, threaded: bool):
        self.threaded = threaded
        self._policy = policy
        sites = list(_heap_sites(placements))
        # A tag has room for only so many layouts. The commonest get them.
        uses = Counter(_row(op.attr) for _, op in sites if op.attr.pointers)
        common = [row for row, _ in uses.most_common(MAX_LAYOUT - PLAIN_LAYOUT)]
        slots = hashed_slots([str(row) for row in common], MAX_LAYOUT - PLAIN_LAYOUT)
        self._rows = {row: PLAIN_LAYOUT + 1 + at for row, at in zip(common, slots, strict=True)}
        self.verdicts = {op: self._weigh(function, op) for function, op in sites}
        self._by_type = {op.attr.type: each for op, each in self.verdicts.items() if op.attr.stride}

    def verdict_on(self, origin: Op, type: str) -> Verdict:
        """For a site, or for a call that hands back objects of `type`."""
        return self.verdicts.get(origin) or self._by_type.get(type, _NO_LAYOUT)

    @property
    def counts_anything(self) -> bool:
        return any(verdict.layout and op.attr.stride for op, verdict in self.verdicts.items())

    def _weigh(self, function: Function, op: Op) -> Verdict:
        site: Site = op.attr
        size = op.args[-1]
        if not self._policy.covers(function, op, site.type):
            return Verdict(0, "is left out by --mm-sites")
        if site.traced and self._policy.traces_classes:
            return Verdict(0, "is not counted, since the profile shows that this would not pay")
        if not site.stride:
            if op.code is ops.REALLOC:
                return Verdict(PLAIN_LAYOUT, "stays counted if it was")
            return _NO_LAYOUT
        if site.pointers and _row(site) not in self._rows:
            return Verdict(0, "is not counted, since the program has too many layouts")
        is_large = isinstance(size, Const) and size.value > LARGEST_PLAIN_GAIN
        if self._policy.weighs_counts and is_large and not site.scanned:
            return Verdict(0, "is not counted, since it is large and costs the collector nothing")
        if not site.pointers:
            return Verdict(PLAIN_LAYOUT, "is counted, and holds no references")
        cycles = "; the collector frees its cycles" if site.cyclic else ""
        return Verdict(self._rows[_row(site)], f"is counted, as are the references in it{cycles}")

    def rewrite(self, module: Module) -> int:
        counted = {op: verdict.layout for op, verdict in self.verdicts.items() if verdict.layout}
        for op, layout in counted.items():
            # The runtime applies a layout only to blocks of the kind that the site names.
            scanned = op.attr.scanned and bool(op.attr.stride)
            op.attr = op.attr._replace(layout=layout, scanned=scanned, atomic=self.threaded)
            op.code = _COUNTED_FORM.get(op.code, op.code)
        module.add_global(self._table(any(op.attr.acyclic for op in counted)))
        return len(counted)

    def _table(self, trusting: bool) -> Global:
        """As `struct layout_table` in runtime/counts.h."""
        starts, rows = [0] * (MAX_LAYOUT + 1), list[int]()
        for row, number in self._rows.items():
            starts[number] = len(starts) + len(rows)
            rows += [row.stride // WORD, row.cyclic, len(row.pointers)]
            rows += [offset // WORD for offset in row.pointers]
        numbers = [self.threaded, trusting, self._policy.weighs_counts, *starts, *rows]
        table = Global(LAYOUT_TABLE, 4 * len(numbers), 4, ["constant", "exported"])
        table.contents = [(0, struct.pack(f"<{len(numbers)}I", *numbers))]
        return table


def _row(site: Site) -> Row:
    return Row(site.stride, site.cyclic, site.pointers)


def _heap_sites(placements: dict[Function, Placement]) -> Iterator[tuple[Function, Op]]:
    for function, placement in placements.items():
        for op, node in placement.flow.sites.items():
            if op.code is not ops.SLOT and not isinstance(placement.homes[node], Stack):
                yield function, op
