"""Tells accesses apart: by where they point, and by type."""

from __future__ import annotations

from enum import Enum
from typing import Final, NamedTuple

from druse.analysis.call_graph import CallGraph, reachable
from druse.ir import ops
from druse.ir.flow import reverse_postorder
from druse.ir.nodes import Function, Global, Module, Op, Param, Value
from druse.ir.types import PTR

_DERIVES: Final = frozenset({ops.FIELD, ops.INDEX, ops.NARROW})
_ON_STACK: Final = frozenset({ops.SLOT, ops.STACK_ALLOC})
_ACCESSES: Final = frozenset({ops.LOAD, ops.STORE})
# How many of their first operands these use as addresses, and do not keep.
_ADDRESS_OPERANDS: Final = {ops.COPY: 2} | dict.fromkeys(
    [*_ACCESSES, ops.FILL, ops.EXPOSE, ops.SHARE], 1
)
_CALLED_UNSEEN: Final = frozenset({"exported", "used", "naked", "variadic", "returns_twice"})


class Kind(Enum):
    STACK = "stack"
    HEAP = "heap site"
    GLOBAL = "global"
    PARAMETER = "parameter"
    UNKNOWN = "unknown"


class Region(NamedTuple):
    kind: Kind
    base: Value  # what the address is computed from


def base_of(address: Value) -> Value:
    """The address from which this one is computed, in the same object."""
    while isinstance(address, Op) and address.code in _DERIVES:
        address = address.args[0]
    return address


def region_of(address: Value) -> Region:
    address = base_of(address)
    if isinstance(address, Op):
        if address.code in _ON_STACK:
            return Region(Kind.STACK, address)
        if address.code.effects & ops.FRESH:
            return Region(Kind.HEAP, address)
    elif isinstance(address, Global):
        return Region(Kind.GLOBAL, address)
    elif isinstance(address, Param):
        return Region(Kind.PARAMETER, address)
    return Region(Kind.UNKNOWN, address)


class Aliases:
    """Facts about a whole program's reachable code.

    `exclusive` has the parameters through which alone their memory is reached during the call.
    """

    def __init__(self, module: Module) -> None:
        # Bases whose address may end up where `region_of` does not find it, even for a moment.
        self._captured: set[Value] = set()
        self._lent: set[Value] = set()  # passed to some call
        self._given: dict[Value, list[Value]] = {}  # the bases of arguments, by parameter
        self._not_alone: set[Value] = set()  # parameters that may share their memory
        for variable in module.globals.values():
            self._captured.update(item for _, item in variable.contents if isinstance(item, Global))
            if variable.is_entry or variable.section or "external" in variable.flags:
                self._captured.add(variable)
        address_taken = CallGraph(module).address_taken
        for function in module.defined():
            if function in address_taken or function.flags & _CALLED_UNSEEN:
                self._not_alone.update(function.params)
            for block in reverse_postorder(function):
                for op in block.ops:
                    self._scan(op)
        _close(self._captured, self._given)
        self.exclusive = self._exclusive_parameters()

    def _scan(self, op: Op) -> None:
        if op.code in _DERIVES:
            return
        callee = op.args[0] if op.code is ops.CALL else None
        if isinstance(callee, Function):
            bases = [base_of(each) for each in op.args[1:]]
            self._lent.update(bases)
            if callee.contract == "borrows" and op.type is not PTR:
                return
            if callee.blocks and not callee.flags & _CALLED_UNSEEN:
                for param, base in zip(callee.params, bases, strict=True):
                    if param.type is PTR:
                        self._given.setdefault(param, []).append(base)
                        if bases.count(base) > 1:
                            self._not_alone.add(param)
                return
        for operand in op.args[_ADDRESS_OPERANDS.get(op.code, 0) :]:
            if operand.type is PTR:
                self._captured.add(base_of(operand))

    def _exclusive_parameters(self) -> set[Param]:
        """Each call must pass a private part of its frame, or an exclusive parameter."""
        shared = set(self._not_alone)
        passed_on: dict[Value, list[Value]] = {}
        for param, bases in self._given.items():
            for base in bases:
                passed_on.setdefault(base, []).append(param)
                # The runtime reads the heap unasked, so only the stack is private enough.
                is_private = base in self._given or region_of(base).kind is Kind.STACK
                if base in self._captured or not is_private:
                    shared.add(param)
        _close(shared, passed_on)
        return {each for each in self._given if isinstance(each, Param) and each not in shared}

    def memory_of(self, access: Op) -> Global | str:
        """Accesses with different answers never overlap. An empty answer tells nothing."""
        if access.code not in _ACCESSES or access.attr.volatile or access.attr.ordering:
            return ""
        base = base_of(access.args[0])
        if isinstance(base, Global) and base not in self._captured and base not in self._lent:
            return base
        memory: str = access.attr.memory
        return memory


def _close(members: set[Value], brings: dict[Value, list[Value]]) -> None:
    members |= reachable(members, lambda each: brings.get(each, ()))
