"""Decides where each value of a function lives: on the operand stack, in a local, or nowhere."""

from __future__ import annotations

from typing import Final

from druse.backends.wasm.structure import Structure
from druse.ir import ops
from druse.ir.attributes import Access
from druse.ir.nodes import Block, Function, Op, Symbol, Value
from druse.target.calls import is_intrinsic

_DEEPEST_TREE: Final = 24  # trees are written by recursion

_PURE: Final = 0
_READS: Final = 1
_WRITES: Final = 2


class Placement:
    """`uses` counts the uses of each value by operations that are `needed`.

    A `deferred` operation is computed where its one use is. A value in `fixed` is a slot or a
    symbol plus an offset, and is computed again at each use. Any other result takes a local: for
    its block alone or, if it is listed in `starting` and `ending`, between those stretches.

    `moves` has (phi, value) for each edge (from, to) that needs any.
    """

    __slots__ = ("deferred", "ending", "fixed", "moves", "needed", "starting", "uses")

    def __init__(self, structure: Structure) -> None:
        self.uses: dict[Value, int] = {}
        self.needed: list[list[Op]] = []  # by place, without phis
        self.deferred: set[Value] = set()
        self.fixed: dict[Value, tuple[Value, int]] = {}
        self.moves: dict[tuple[int, int], list[tuple[Op, Value]]] = {}
        self.starting: dict[int, list[Value]] = {}
        self.ending: dict[int, list[Value]] = {}

        homes: dict[Value, int] = {}
        for place, block in enumerate(structure.order):
            for op in block.ops:
                homes[op] = place
                self._note_fixed(op)
        live = self._find_needed(structure)
        spans: dict[Value, tuple[int, int]] = {}
        for place, block in enumerate(structure.order):
            self.needed.append([op for op in block.ops if op in live and op.code is not ops.PHI])
            for op in self.needed[place]:
                for arg in op.args:
                    if homes.get(arg, place) != place:
                        _widen(spans, arg, homes[arg], place)
        for (source, target), moves in self.moves.items():
            for phi, value in moves:
                _widen(spans, phi, source, target)
                if homes.get(value, source) != source:
                    _widen(spans, value, homes[value], source)
        for value, (first, last) in spans.items():
            if value not in self.fixed:
                self.starting.setdefault(structure.stretch[first], []).append(value)
                self.ending.setdefault(structure.stretch[last], []).append(value)
        for needed in self.needed:
            self._defer(needed)

    def _note_fixed(self, op: Op) -> None:
        if op.code is ops.SLOT:
            self.fixed[op] = op, 0
        elif op.code is ops.FIELD:
            base = op.args[0]
            if isinstance(base, Symbol):
                self.fixed[op] = base, op.attr.bytes
            elif base in self.fixed:
                root, offset = self.fixed[base]
                self.fixed[op] = root, offset + op.attr.bytes

    def _find_needed(self, structure: Structure) -> set[Op]:
        uses, places = self.uses, structure.place
        pending = [op for block in structure.order for op in block.ops if _effect(op) == _WRITES]
        live = set(pending)
        while pending:
            op = pending.pop()
            for arg in op.args if op.code is not ops.PHI else _incoming(op, places):
                uses[arg] = uses.get(arg, 0) + 1
                if isinstance(arg, Op) and arg not in live:
                    live.add(arg)
                    pending.append(arg)
        for target, block in enumerate(structure.order):
            for op in block.ops:
                if op.code is not ops.PHI:
                    break
                for value, source in zip(op.args, op.targets, strict=True):
                    if op in live and source in places and value is not op:
                        self.moves.setdefault((places[source], target), []).append((op, value))
        return live

    def _defer(self, needed: list[Op]) -> None:
        """A tree that reads may not pass a write, and one that writes may pass nothing."""
        trees: dict[Value, tuple[int, int, int]] = {}  # by root: effect, depth, index
        last_write = previous = -1
        for index, op in enumerate(needed):
            if op in self.fixed:
                continue
            effect, depth = _effect(op), 0
            for arg in op.args:
                tree = trees.get(arg)
                if tree is None:
                    continue
                inner, height, at = tree
                if at == previous or inner == _PURE or (inner == _READS and at > last_write):
                    self.deferred.add(arg)
                    effect, depth = max(effect, inner), max(depth, height + 1)
            if self.uses.get(op) == 1 and depth < _DEEPEST_TREE:
                trees[op] = effect, depth, index
            if effect == _WRITES:
                last_write = index
            previous = index


def _effect(op: Op) -> int:
    code = op.code
    if code is ops.CALL:
        callee = op.args[0]
        if isinstance(callee, Function) and "pure" in callee.flags and is_intrinsic(callee):
            return _PURE
    if code.effects & (ops.WRITES | ops.RAISES | ops.ENDS):
        return _WRITES
    if code.attribute is Access and (op.attr.volatile or op.attr.ordering):
        return _WRITES
    return _READS if code.effects & ops.READS else _PURE


def _incoming(phi: Op, reachable: dict[Block, int]) -> list[Value]:
    pairs = zip(phi.args, phi.targets, strict=True)
    return [value for value, source in pairs if source in reachable]


def _widen(spans: dict[Value, tuple[int, int]], value: Value, one: int, other: int) -> None:
    first, last = spans.get(value, (one, one))
    spans[value] = min(first, one, other), max(last, one, other)
