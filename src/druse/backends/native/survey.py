"""What selection needs to know of a whole function before it starts."""

from __future__ import annotations

from typing import Final

from druse.backends.native.description import Target
from druse.backends.native.order import Order
from druse.ir import ops
from druse.ir.nodes import Block, Function, Op, Param, Value
from druse.ir.types import I1, Type

_OBSERVABLE: Final = ops.WRITES | ops.ENDS | ops.RAISES
_RENAMING: Final = frozenset({ops.PTRTOINT, ops.INTTOPTR, ops.NARROW, ops.TRUNC, ops.BITCAST})
_NO_CODE: Final = frozenset({ops.DECLARE, ops.EXPOSE, ops.SHARE})


class Facts:
    """Of one operation. `epoch` changes at each block and after each write to memory."""

    __slots__ = ("block", "epoch", "feeds", "index", "is_needed", "same", "uses", "valid_until")

    def __init__(self, block: Block, index: int, epoch: int) -> None:
        self.block = block
        self.index = index
        self.epoch = epoch
        self.uses = 0
        self.is_needed = False  # even if nothing uses it
        self.same: Value | None = None  # the value whose register it shares
        self.feeds: Op | None = None  # a phi that takes it
        self.valid_until = -1  # of a variable's load: the index of the store that outdates it


class Survey:
    def __init__(self, order: Order, target: Target) -> None:
        self.facts: dict[Value, Facts] = {}
        self.copies: dict[Block, list[tuple[Op, Value]]] = {}  # what phis take from each block
        self.slots: list[Op] = []
        self.calls: list[Op] = []
        self.homes: dict[Value, Value] = {}  # parameters that only give a variable its first value
        self.moves_stack = False
        # A use comes before its definition, as joining indirect jumps can bring about.
        self.is_disordered = False
        self._target = target
        body: list[Op] = []
        epoch = 0
        for block in order.blocks:
            epoch += 1
            for op in block.ops:
                facts = self.facts[op] = Facts(block, len(body), epoch)
                body.append(op)
                if self._note(op, facts):
                    facts.is_needed = True
                    epoch += 1
        for index, op in enumerate(body):
            for arg in op.args:
                found = self.facts.get(arg)
                if found is not None:
                    found.uses += 1
                    if op.code is ops.PHI:
                        found.feeds = op
                    elif found.index > index:
                        self.is_disordered = True
        for source, copies in self.copies.items():
            end = self.facts[source.ops[-1]].index
            for _, arg in copies:
                self.is_disordered |= arg in self.facts and self.facts[arg].index > end

    def _note(self, op: Op, facts: Facts) -> bool:
        """Says whether it has an effect."""
        code = op.code
        if code is ops.LOAD:
            access = op.attr
            return bool(access.volatile or access.ordering or access.segment)
        if code in _RENAMING:
            if self._is_free(op, op.args[0].type):
                source = self.facts.get(op.args[0])
                facts.same = op.args[0] if source is None or source.same is None else source.same
        elif code is ops.SLOT:
            self.slots.append(op)
        elif code is ops.PHI:
            for block, arg in zip(op.targets, op.args, strict=True):
                self.copies.setdefault(block, []).append((op, arg))
        elif code is ops.CALL:
            self.calls.append(op)
            callee = op.args[0]
            return bool(op.targets) or not (isinstance(callee, Function) and "pure" in callee.flags)
        elif code is ops.ASM or code is ops.ASM_GOTO:
            return not op.attr.pure
        elif code is ops.STACK_GROW or code is ops.STACK_RESTORE:
            self.moves_stack = True
        return bool(code.effects & _OBSERVABLE) and code not in _NO_CODE

    def _is_free(self, op: Op, source: Type) -> bool:
        target = self._target
        if op.code is ops.TRUNC:
            return target.free_truncation and op.type is not I1
        banks = target.registers_for(source), target.registers_for(op.type)
        return banks[0] == banks[1] and source.is_float == op.type.is_float

    def find_variables(self, order: Order) -> dict[Value, tuple[Type, float]]:
        """The slots that only hold one scalar, with how often each is used."""
        found: dict[Value, tuple[Type, float]] = {}
        slots: set[Value] = set(self.slots)
        parameter_uses: dict[Value, int] = {}
        for block in order.blocks:
            frequency = order.frequencies[block]
            loads: dict[Value, list[Facts]] = {}
            end = self.facts[block.ops[-1]].index
            for op in block.ops:
                is_access = op.code is ops.LOAD or op.code is ops.STORE
                for arg in op.args[1:] if is_access else op.args:
                    slots.discard(arg)
                    if isinstance(arg, Param):
                        parameter_uses[arg] = parameter_uses.get(arg, 0) + 1
                if is_access and isinstance(op.args[0], Param):
                    parameter_uses[op.args[0]] = 2
                if not is_access or op.args[0] not in slots:
                    continue
                slot, access, facts = op.args[0], op.attr, self.facts[op]
                type = op.type if op.code is ops.LOAD else op.args[1].type
                if slot not in found and block is order.blocks[0] and _is_plain(op.args[-1]):
                    self.homes[op.args[-1]] = slot
                known, weight = found.get(slot, (type, 0.0))
                if known is not type or access.offset or access.volatile or access.ordering:
                    slots.discard(slot)
                found[slot] = type, weight + frequency
                if op.code is ops.LOAD:
                    facts.valid_until = end
                    loads.setdefault(slot, []).append(facts)
                else:
                    for load in loads.pop(slot, []):
                        load.valid_until = facts.index
        self.homes = {each: slot for each, slot in self.homes.items() if parameter_uses[each] == 1}
        return {slot: each for slot, each in found.items() if slot in slots}


def _is_plain(value: Value) -> bool:
    return isinstance(value, Param) and not value.passing.startswith(("byval", "sret"))
