"""Turns the writes that may change a count into their counting forms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Sequence
from typing import Final

from druse.analysis.alias import Kind, base_of, region_of
from druse.ir import ops
from druse.ir.attributes import Access
from druse.ir.nodes import NULL, Const, Function, Op, Value, const
from druse.ir.types import I8, PTR, VOID
from druse.memory.frames import Frames
from druse.memory.policy import Policy
from druse.memory.young import newest_cells

KEPT: Final = "kept"
BORROWED: Final = "borrowed"  # the target is a variable, a stack object or a global
PASSED: Final = "passed"  # not a write: a reference is loaded, or given to a call
INITIALISING: Final = "initialising"  # the target is young

_SHORT_SIZES: Final = (8, 16, 24, 32)
_ZERO: Final = const(I8, 0)
_FIXED: Final = (Kind.STACK, Kind.GLOBAL)
_COUNTING_FORM: Final = {ops.STORE: ops.RC_STORE, ops.COPY: ops.RC_COPY, ops.FILL: ops.RC_FILL}


def writes_pointers(op: Op) -> bool:
    if op.code is ops.STORE:
        return op.args[1].type is PTR
    return op.code in (ops.COPY, ops.FILL) and bool(op.attr.pointers)


def is_synchronising(op: Op) -> bool:
    """Such a store stays as it is, and pins what it touches."""
    return op.code is ops.STORE and bool(op.attr.ordering or op.attr.volatile)


def _references_passed(op: Op) -> int:
    moved = [op] if op.code is ops.LOAD else op.args[1:] if op.code is ops.CALL else []
    return sum(
        each.type is PTR and region_of(each).kind not in _FIXED
        for each in moved
        if not isinstance(each, Const)
    )


class Barriers:
    """`uses` counts the places where plain counting would retain or release, by their fate."""

    def __init__(self, frames: Frames, policy: Policy, threaded: bool) -> None:
        self.uses = Counter[str]()
        self._frames = frames
        self._policy = policy
        self._threaded = threaded

    def rewrite(self, function: Function, quiet: Container[Function] = ()) -> int:
        """No tally can run in the functions `quiet`."""
        kept: dict[Op, list[Op]] = {}
        for op, newest in newest_cells(function, quiet):
            self.uses[PASSED] += _references_passed(op)
            if writes_pointers(op) and not is_synchronising(op):
                fate = self._fate(function, op.args[0], newest)
                self.uses[fate] += 1
                if fate is KEPT:
                    kept[op] = [self._counting_form(each) for each in _by_words(op)]
        for block in function.blocks if kept else ():
            block.ops = [new for op in block.ops for new in kept.get(op, (op,))]
        return len(kept)

    def _fate(self, function: Function, target: Value, newest: Value | None) -> str:
        if not self._policy.elides_counts:
            return KEPT
        if self._frames.is_outside_heap(function, target):
            return BORROWED
        # With threads, another may tally at any time.
        return INITIALISING if base_of(target) is newest and not self._threaded else KEPT

    def _counting_form(self, op: Op) -> Op:
        is_atomic = self._threaded and op.code is ops.STORE
        op.code = ops.RC_STORE_ATOMIC if is_atomic else _COUNTING_FORM.get(op.code, op.code)
        return op


def _by_words(write: Op) -> list[Op]:
    """A short copy or clearing as stores, whose counting is inline."""
    size = write.args[-1]
    if write.code is ops.STORE or not isinstance(size, Const) or write.attr.volatile:
        return [write]
    if size.value not in _SHORT_SIZES or (write.code is ops.FILL and write.args[1] is not _ZERO):
        return [write]
    target, source, _ = write.args
    accesses = [Access(offset, write.attr.align) for offset in range(0, size.value, PTR.size)]
    copies = write.code is ops.COPY
    loads = [Op(ops.LOAD, PTR, [source], each, write.pos) for each in accesses if copies]
    words: Sequence[Value] = loads or [NULL] * len(accesses)
    return loads + [
        Op(ops.STORE, VOID, [target, word], each, write.pos)
        for word, each in zip(words, accesses, strict=True)
    ]
