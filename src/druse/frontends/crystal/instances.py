"""Leaves out the methods that only a dispatch on a class with no instances could reach.

Requiring a library types every override in it. Most are of classes that the program never
makes, and they would cost build time and make arguments seem to escape.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from druse.frontends.crystal.types import CrystalType
from druse.ir import ops
from druse.ir.nodes import Block, Function, Op
from druse.ir.types import VOID

Definition = tuple[Function, Callable[[], None]]


class Instances:
    def __init__(self) -> None:
        self._ids: set[int] = set()
        self._undefined: dict[Function, Callable[[], None]] = {}
        self._waiting: dict[tuple[Function, tuple[CrystalType, ...]], None] = {}
        self._changed = False

    def note(self, type: CrystalType) -> None:
        """Some code that can run makes a `type`, by allocating or by a cast."""
        self._changed |= type.id not in self._ids
        self._ids.add(type.id)

    def offer(self, function: Function, define: Callable[[], None]) -> None:
        self._undefined[function] = define

    def demand(self, function: Function, needs: Sequence[CrystalType]) -> Iterator[Definition]:
        """A call reaches `function` if each of `needs` has an instance. Gives what to define."""
        if function not in self._undefined:
            return
        if all(map(self._exists, needs)):
            yield function, self._undefined.pop(function)
        else:
            self._waiting[function, tuple(needs)] = None

    def newly_reached(self) -> list[Definition]:
        if not self._changed:
            return []
        waiting, self._waiting, self._changed = self._waiting, {}, False
        return [found for function, needs in waiting for found in self.demand(function, needs)]

    def _exists(self, type: CrystalType) -> bool:
        return type.nilable or not self._ids.isdisjoint(type.each_id)

    def cut_unreached(self, functions: Sequence[Function]) -> None:
        """Ends each block of `functions` at its call of a method that was left out."""
        for function in functions:
            for block in list(function.blocks):
                for index, op in enumerate(block.ops):
                    if op.code is ops.CALL and op.args[0] in self._undefined:
                        dead = Block(block.scope)
                        dead.ops = block.ops[index:]
                        block.ops[index:] = [Op(ops.UNREACHABLE, VOID, [], None, op.pos)]
                        function.blocks.append(dead)
                        break
