"""What the translator learns of a function before it writes any code."""

from __future__ import annotations

from itertools import pairwise
from typing import Final, NamedTuple

from druse.backends.interp.scalars import footprint
from druse.ir import ops
from druse.ir.nodes import Block, Op, Value
from druse.ir.types import Type

_LOADS_AND_STORES: Final = frozenset({ops.LOAD, ops.STORE, ops.RC_STORE, ops.RC_STORE_ATOMIC})
# Facts for other passes, and what is needless where one thread runs and the collector frees all.
WITHOUT_EFFECT: Final = frozenset(
    {
        *(ops.DECLARE, ops.EXPOSE, ops.SHARE, ops.RC_PIN, ops.RC_PIN_CONTENTS, ops.PROFILE_SAMPLE),
        *(ops.REGION_UNWIND, ops.REGION_RESUME, ops.FENCE),
    }
)

_DIVISIONS: Final = frozenset({ops.SDIV, ops.UDIV, ops.SREM, ops.UREM})
_LARGEST_OFFSET: Final = 1 << 24
_BASE_ALIGNMENT: Final = 16


class Address(NamedTuple):
    """A pointer is `base` plus `offset`. Any steps of unknown length began at `origin`."""

    base: Value
    offset: int
    origin: Value
    align: int  # divides the distance from `origin` to `base`


class Survey:
    """`uses` counts only the uses that make code, and a load's is that of its address's base."""

    def __init__(self, blocks: list[Block]) -> None:
        """`blocks` are in reverse postorder."""
        self.uses: dict[Value, int] = {}
        self.travels: set[Value] = set()  # used outside the block that defines it
        self.variables: dict[Value, dict[int, Type]] = {}  # slots that need no address, by offset
        self._addresses: dict[Value, Address] = {}
        self._homes: dict[Value, Block] = {}
        self._accesses: dict[Value, set[tuple[int, Type]]] = {}
        self._addressed: set[Value] = set()
        for block in blocks:
            for op in block.ops:
                self._homes[op] = block
                self._follow(op)
        self._count_uses(blocks)
        for slot, accesses in self._accesses.items():
            if isinstance(slot, Op) and slot not in self._addressed:
                self._promote(slot, sorted(accesses, key=lambda access: access[0]))

    def address(self, pointer: Value, offset: int = 0) -> Address:
        found = self._addresses.get(pointer) or Address(pointer, 0, pointer, _BASE_ALIGNMENT)
        return found._replace(offset=found.offset + offset) if offset else found

    def is_dead(self, op: Op) -> bool:
        if op.code in WITHOUT_EFFECT:
            return True
        removable = not op.code.effects and op.code not in _DIVISIONS
        return removable and op not in self.uses

    def _follow(self, op: Op) -> None:
        if op.code is ops.NARROW:
            self._addresses[op] = self.address(op.args[0])
        elif op.code is ops.FIELD:
            found = self.address(op.args[0], op.attr.bytes)
            if abs(found.offset) < _LARGEST_OFFSET:
                self._addresses[op] = found
        elif op.code is ops.INDEX:
            found = self.address(op.args[0])
            steps = found.align | found.offset | op.attr.bytes
            self._addresses[op] = Address(op, 0, found.origin, steps & -steps)
        elif op.code is ops.SLOT:
            self._accesses[op] = set()

    def _count_uses(self, blocks: list[Block]) -> None:
        for block in blocks:
            for phi in block.ops:
                if phi.code is not ops.PHI:
                    break
                for arg, source in zip(phi.args, phi.targets, strict=True):
                    self._use(arg, source)
                    self._addressed.add(arg)
        for block in reversed(blocks):
            for op in reversed(block.ops):
                if op.code is ops.PHI or self.is_dead(op):
                    continue
                args = op.args
                if op.code in _LOADS_AND_STORES and not op.attr.segment:
                    base, offset, _, _ = self.address(args[0], op.attr.offset)
                    self._use(base, block)
                    if base in self._accesses:
                        self._accesses[base].add((offset, args[1].type if args[1:] else op.type))
                    args = args[1:]
                for arg in args:
                    self._use(arg, block)
                self._addressed.update(args)

    def _use(self, value: Value, block: Block) -> None:
        self.uses[value] = self.uses.get(value, 0) + 1
        if self._homes.get(value) is not block:
            self.travels.add(value)

    def _promote(self, slot: Op, accesses: list[tuple[int, Type]]) -> None:
        bounds = [at + size for at, type in accesses for size in (0, footprint(type))]
        if all(low <= high for low, high in pairwise([0, *bounds, slot.attr.size])):
            self.variables[slot] = dict(accesses)
