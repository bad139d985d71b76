"""Finds the points of a program that a profile counts, and names them so that edits spare them.

A key is made of what a point is and of the columns and functions that it was inlined through, but
of no line. Points that are alike in all that are numbered in order, and their keys say how many
there are: if one is added, the others then match nothing rather than each other's counts.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Sequence
from typing import Final, NamedTuple

from druse.analysis.call_graph import CallGraph
from druse.analysis.loops import Loops
from druse.analysis.own_code import OwnCode
from druse.ir import ops
from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Function, Module, Op, Position
from druse.memory.places import named_positions
from druse.profile import records
from druse.profile.records import Point, SiteCounts

MAX_CALL_TARGETS: Final = 64  # the rest count as others

# What sets a symbol apart from others of its name: a place in the source, or a number.
_DISTINCTION: Final = re.compile(r"(@[^@]*:\d+)?(\.\d+)?$")


class Probe(NamedTuple):
    """Where a point is in the module."""

    point: Point
    function: Function
    block: Block
    op: Op
    targets: tuple[Function, ...]  # of a call, as its labels name them


class _Draft(NamedTuple):
    kind: str
    likeness: str
    function: Function
    block: Block
    op: Op
    width: int
    targets: tuple[Function, ...] = ()


def find_probes(module: Module, libraries: Sequence[str] = ()) -> list[Probe]:
    """Files in the folders `libraries` are not the user's."""
    return _Finder(module, libraries).probes()


class _Finder:
    def __init__(self, module: Module, libraries: Sequence[str]) -> None:
        self._own = OwnCode(libraries)
        self._by_signature = CallGraph(module).by_signature
        self._plain_names: dict[str, str] = {}
        self._chains: dict[Position | None, int] = {None: 0}
        self._namesakes: dict[str, list[Function]] = {}
        for function in sorted(module.defined(), key=lambda each: each.pos.line):
            if "naked" not in function.flags:
                self._namesakes.setdefault(self._plain(function.name), []).append(function)
        self._labels: dict[Function, str] = {}
        for name, functions in self._namesakes.items():
            keys = _numbered([_outline(each) for each in functions]) if functions[1:] else [""]
            for function, key in zip(functions, keys, strict=True):
                self._labels[function] = f"{name} #{key}" if key else name

    def probes(self) -> list[Probe]:
        found: list[Probe] = []
        for name, functions in self._namesakes.items():
            drafts = [draft for function in functions for draft in self._drafts(function)]
            keys = _numbered([f"{draft.kind} {draft.likeness}" for draft in drafts])
            found += [self._probe(name, key, each) for key, each in zip(keys, drafts, strict=True)]
        return found

    def _drafts(self, function: Function) -> list[_Draft]:
        dominators = Dominators(function)
        entry = function.blocks[0]
        has_namesakes = self._labels[function] not in self._namesakes
        likeness = _outline(function) if has_namesakes else ""
        drafts = [_Draft(records.ENTRY, likeness, function, entry, entry.ops[0], 1)]
        for block in dominators.order:
            for op in block.ops:
                if (draft := self._draft(function, block, op)) is not None:
                    drafts.append(draft)
        for loop in Loops(function, dominators).loops:
            last = loop.header.ops[-1]
            likeness = str(self._chain(last.pos))
            width = records.TRIP_CLASSES
            drafts.append(_Draft(records.LOOP, likeness, function, loop.header, last, width))
        return drafts

    def _draft(self, function: Function, block: Block, op: Op) -> _Draft | None:
        code = op.code
        targets: tuple[Function, ...] = ()
        if code is ops.BRANCH or code is ops.SWITCH:
            test = op.args[0]
            kind, width = records.BRANCH, len(op.targets)
            detail = f"{width} {test.code.name if isinstance(test, Op) else ''}"
        elif code is ops.LANDING:
            kind, width, detail = records.LANDING, 1, ""
        elif code is ops.ALLOC or code is ops.REALLOC:
            kind, width, detail = records.SITE, len(SiteCounts()), f"{code.name} {op.attr.type}"
        elif code is ops.CALL and not isinstance(op.args[0], Function):
            reached = self._by_signature.get(op.attr.signature, [])
            targets = tuple([each for each in reached if each in self._labels][:MAX_CALL_TARGETS])
            kind, width, detail = records.CALL, len(targets) + 1, op.attr.signature
        else:
            return None
        return _Draft(kind, f"{self._chain(op.pos)} {detail}", function, block, op, width, targets)

    def _probe(self, name: str, key: str, draft: _Draft) -> Probe:
        kind, op = draft.kind, draft.op
        labels = [self._labels[each] for each in draft.targets]
        if kind == records.SITE:
            labels = [op.attr.type]
        at, own = self._place(draft.function.pos if kind == records.ENTRY else op.pos)
        point = Point(name, kind, key, at.file, at.line, at.column, own, tuple(labels), draft.width)
        return Probe(point, draft.function, draft.block, op, draft.targets)

    def _place(self, position: Position) -> tuple[Position, bool]:
        """The user's line that the code was inlined into, or else its own."""
        own = self._own.position(position)
        return own or next(named_positions(position), position), own is not None

    def _chain(self, position: Position) -> int:
        unknown = []
        link: Position | None = position
        while link is not None and link not in self._chains:
            unknown.append(link)
            link = link.caller
        digest = self._chains[link]
        for each in reversed(unknown):
            callee = self._plain(each.callee.symbol) if each.callee is not None else ""
            digest = self._chains[each] = _digest(f"{digest} {each.column} {callee}")
        return digest

    def _plain(self, name: str) -> str:
        if name not in self._plain_names:
            self._plain_names[name] = _DISTINCTION.sub("", name, count=1)
        return self._plain_names[name]


def _outline(function: Function) -> str:
    """Tells apart functions of one name, such as the procs of one type."""
    return " ".join([f"{op.code.name} {op.pos.column}" for op in function.ops()])


def _numbered(likenesses: list[str]) -> list[str]:
    digests = [_digest(each) for each in likenesses]
    totals: dict[int, int] = {}
    ranks = []
    for digest in digests:
        totals[digest] = totals.get(digest, 0) + 1
        ranks.append(totals[digest])
    return [
        f"{digest:08x}" + (f".{rank}/{totals[digest]}" if totals[digest] > 1 else "")
        for digest, rank in zip(digests, ranks, strict=True)
    ]


def _digest(text: str) -> int:
    return zlib.crc32(text.encode(errors="surrogatepass"))
