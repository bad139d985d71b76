"""Turns the writes that may change a count into their counting forms."""

from __future__ import annotations

from collections import Counter
from typing import Final

from druse.analysis.alias import Kind, base_of, region_of
from druse.ir import ops
from druse.ir.nodes import Const, Function, Op
from druse.ir.types import PTR
from druse.memory.frames import Frames
from druse.memory.policy import Policy
from druse.memory.young import newest_cells

KEPT: Final = "kept"
BORROWED: Final = "borrowed"  # the target is a variable, a stack object or a global
PASSED: Final = "passed"  # not a write: a reference is loaded, or given to a call
INITIALISING: Final = "initialising"  # the target is young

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

    def rewrite(self, function: Function) -> int:
        kept = self.uses[KEPT]
        for op, newest in newest_cells(function):
            self.uses[PASSED] += _references_passed(op)
            if not writes_pointers(op) or is_synchronising(op):
                continue
            fate = KEPT
            if self._policy.elides_counts:
                if self._frames.is_outside_heap(function, op.args[0]):
                    fate = BORROWED
                elif base_of(op.args[0]) is newest and not self._threaded:
                    fate = INITIALISING  # with threads, another may tally at any time
            self.uses[fate] += 1
            if fate is KEPT:
                is_atomic = self._threaded and op.code is ops.STORE
                op.code = ops.RC_STORE_ATOMIC if is_atomic else _COUNTING_FORM[op.code]
        return self.uses[KEPT] - kept
