"""Sorts a function's pointers into groups that may address the same object, and finds their fate.

A pointer shares a group with those that are computed from it, and those that it is merged with.
"""

from __future__ import annotations

from typing import Final

from druse.analysis.c_library import BORROWERS, RETURNS_INTO_FIRST, library_name
from druse.ir import ops
from druse.ir.nodes import Block, Const, Function, Op, Value
from druse.ir.ops import CALL, PHI
from druse.ir.types import PTR

_DERIVES: Final = frozenset({ops.FIELD, ops.INDEX, ops.NARROW, ops.SELECT, PHI})
_KEEP_NOTHING: Final = frozenset(
    {
        *(ops.EQ, ops.NE, ops.SLT, ops.SLE, ops.ULT, ops.ULE),
        *(ops.LOAD, ops.COPY, ops.FILL, ops.EXPOSE, ops.SHARE),
    }
)
_KEEP_ALL_BUT_FIRST: Final = frozenset({ops.STORE, ops.CMPXCHG, ops.ATOMICRMW})


class Group:
    """`sources` are the members computed from no other, null apart. `joins` hold its phis."""

    __slots__ = ("frees", "is_kept", "is_returned", "joins", "lent_to", "sources")

    def __init__(self) -> None:
        self.sources: list[Value] = []
        self.joins: list[Block] = []
        self.frees: list[Op] = []
        self.lent_to: list[Op] = []
        self.is_kept = False
        self.is_returned = False


class PointerGroups:
    """`borrowed` has the parameters known not to be kept or freed, and whether each is returned."""

    def __init__(self, function: Function, borrowed: dict[Value, bool]) -> None:
        self._borrowed = borrowed
        self._parents: dict[Value, Value] = {}
        self._groups: dict[Value, Group] = {}
        self._kept: list[Value] = []
        self._returned: list[Value] = []
        self._frees: list[Op] = []
        self._loans: list[tuple[Value, Op]] = []
        self._derived: set[Value] = set()
        for op in function.ops():
            self._scan(op)
        for value in self._kept:
            self.of(value).is_kept = True
        for value in self._returned:
            self.of(value).is_returned = True
        for call in self._frees:
            self.of(call.args[1]).frees.append(call)
        for value, call in self._loans:
            self.of(value).lent_to.append(call)
        for value in self._parents:
            if value not in self._derived:
                self.of(value).sources.append(value)
        for block in function.blocks:
            for op in block.ops:
                if op.code is not PHI:
                    break
                if op.type is PTR:
                    self.of(op).joins.append(block)

    def of(self, pointer: Value) -> Group:
        root = self._root(pointer)
        group = self._groups.get(root)
        if group is None:
            group = self._groups[root] = Group()
            if root not in self._parents:
                group.sources.append(root)
        return group

    def is_source(self, pointer: Value) -> bool:
        return pointer not in self._derived

    def _scan(self, op: Op) -> None:
        code = op.code
        if code in _KEEP_NOTHING:
            return
        if code is CALL:
            self._scan_call(op)
        elif code is ops.PTRDIFF:  # with the difference, either gives the other
            self._unite(op.args[0], op.args[1])
        elif code in _DERIVES:
            if op.type is PTR:
                self._derived.add(op)
                for arg in op.args:
                    if arg.type is PTR:
                        self._unite(op, arg)
        else:
            fate = self._returned if code is ops.RET else self._kept
            for arg in op.args[1:] if code in _KEEP_ALL_BUT_FIRST else op.args:
                if arg.type is PTR:
                    fate.append(arg)

    def _scan_call(self, call: Op) -> None:
        callee = call.args[0]
        name = library_name(callee)
        if name == "free" and len(call.args) == 2 and not call.type.size and not call.attr.tail:
            self._frees.append(call)
            return
        self._kept.append(callee)
        params = callee.params if isinstance(callee, Function) else []
        for index, arg in enumerate(call.args[1:]):
            if arg.type is not PTR:
                continue
            may_return: bool | None = None
            if name in BORROWERS:
                may_return = index == 0 and name in RETURNS_INTO_FIRST
            elif index < len(params):
                may_return = self._borrowed.get(params[index])
            if may_return is None or call.attr.tail or (may_return and call.type is not PTR):
                self._kept.append(arg)
                continue
            self._loans.append((arg, call))
            if may_return:
                self._derived.add(call)
                self._unite(call, arg)
                if not name:  # it may also return something else
                    self._unite(call, Value(PTR))

    def _unite(self, one: Value, other: Value) -> None:
        if isinstance(one, Const) or (isinstance(other, Const) and other.value == 0):
            if isinstance(one, Const):  # only `ptrdiff` has one here
                self._kept.append(other)
            return
        parents = self._parents
        parents.setdefault(one, one)
        parents.setdefault(other, other)
        parents[self._root(one)] = self._root(other)

    def _root(self, pointer: Value) -> Value:
        parents = self._parents
        while (parent := parents.get(pointer, pointer)) is not pointer:
            parents[pointer] = parents[parent]
            pointer = parents[parent]
        return pointer
