"""Chooses a home for each object that one function makes, itself or through its calls."""

from __future__ import annotations

from collections.abc import Container
from typing import Final, NamedTuple

from druse.analysis.cold import cold_blocks
from druse.analysis.escape.function_flow import FunctionFlow
from druse.analysis.escape.graph import Node, Output
from druse.analysis.loops import Loop
from druse.ir import ops
from druse.ir.nodes import Const, Function, Op, Value
from druse.memory.lifetimes import Lifetimes
from druse.memory.policy import Policy

RECURSIVE_FRAME_BUDGET: Final = 96  # paid at every level of a recursion of unknown depth
MAX_REGISTER_OBJECT: Final = 64

_CONSERVATIVE: Final = Policy()


class Stack(NamedTuple):
    size: int


class LocalRegion(NamedTuple):
    loop: Loop | None  # reset by each iteration of this loop, if any
    speculative: bool = False  # a guard may abandon it


class Collector(NamedTuple):
    why: str  # empty if the object escapes


# An `Output` lives wherever each caller chooses.
Home = Stack | LocalRegion | Output | Collector


class Placement:
    def __init__(
        self,
        flow: FunctionFlow,
        is_cold: bool,
        is_recursive: bool,
        policy: Policy = _CONSERVATIVE,
        scanned_types: Container[str] = (),
        watched_types: Container[str] = (),
        reopened: Container[Function] = (),
        seldom_made: Container[Node] = (),
    ) -> None:
        self.flow = flow
        self._policy = policy
        self._scanned_types = scanned_types
        self._watched_types = watched_types
        # These stand for outputs by a summary that the callee's own plan no longer follows.
        self._outdated = {
            node
            for (call, callee, _), node in flow.made.items()
            if callee in reopened and (flow.function not in reopened or call in flow.doubts.rare)
        }
        self.is_recursive = is_recursive
        self.room: dict[LocalRegion, int] = {}  # in the frame, where a profile asks for more
        self.lifetimes = Lifetimes(flow)
        self.frame_bytes = 0
        self._cold = set(flow.function.blocks) if is_cold else cold_blocks(flow.function)
        self._budget = RECURSIVE_FRAME_BUDGET if is_recursive else policy.frame_budget
        self._addressed = _addressed_values(flow) if is_recursive else None
        self.homes: dict[Node, Home] = {
            node: self._choose(node, node.origin)
            for node in flow.graph.nodes
            if node.origin is not None and node.origin.code is not ops.SLOT
        }
        self._drop_idle_regions(seldom_made)

    def _drop_idle_regions(self, seldom_made: Container[Node]) -> None:
        """A loop shortens the odds, except in a recursion, where a region has no room at first."""
        in_regions = [each for each in self.homes.items() if isinstance(each[1], LocalRegion)]
        busy = {
            home
            for node, home in in_regions
            if node not in seldom_made or (self._is_in_loop(node) and not self.is_recursive)
        }
        for node, home in in_regions:
            if home not in busy:
                self.homes[node] = Collector("is made too seldom to pay for a region")

    def _is_in_loop(self, node: Node) -> bool:
        return node.origin is not None and self.lifetimes.loop_around(node.origin) is not None

    def _choose(self, node: Node, origin: Op) -> Home:
        if node.reason is not None:
            return Collector("")
        if self.lifetimes.block_of[origin] in self._cold:
            return Collector("is made only when something has gone wrong")
        if node in self._outdated:
            return Collector("is made on a path that the profile seldom took")
        if not self._policy.covers(self.flow.function, origin, node.type):
            return Collector("is left out by --mm-sites")
        if self._policy.counts and node.exposed and node.type in self._scanned_types:
            return Collector("has its references read as bytes, so it must be able to pin them")
        if node.leak is not None and node.type in self._watched_types:
            return Collector("may be finalised or weakly referenced, so it must die by itself")
        if node.output is not None:
            return node.output
        if node.leak is not None and (node.is_stranger or origin in self.flow.doubts.rare):
            return Collector("")
        stack = self._room_on_stack(node, origin) if self._policy.stack and not node.leak else None
        if stack is not None:
            return stack
        if not self._policy.arena:
            return Collector("would be in an arena, but those are switched off")
        loop = self.lifetimes.scope[node]
        if (
            loop is None
            and "program" in self.flow.function.flags
            and node in self.lifetimes.outlives
        ):
            return Collector("may live as long as the program")
        if loop is None and self.is_recursive and self._policy.counts:
            return Collector("costs less to count than a region at each level of a recursion")
        return LocalRegion(loop, node.leak is not None)

    def _room_on_stack(self, node: Node, origin: Op) -> Stack | None:
        size = origin.args[0]
        if origin.code is not ops.ALLOC or not isinstance(size, Const):
            return None
        if size.value > self._policy.max_stack_object:
            return None
        if not self.lifetimes.is_made_once_per_scope(node):
            return None
        in_registers = (
            self._addressed is not None
            and origin not in self._addressed
            and size.value <= MAX_REGISTER_OBJECT
        )
        if not in_registers:
            if self.frame_bytes + size.value > self._budget:
                return None
            self.frame_bytes += size.value
        return Stack(size.value)


def _addressed_values(flow: FunctionFlow) -> set[Value]:
    """Those used other than as the address of a load or store, which therefore need memory."""
    return {
        argument
        for op in flow.function.ops()
        for argument in (op.args[1:] if op.code in (ops.LOAD, ops.STORE) else op.args)
    }
