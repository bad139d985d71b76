"""How long the objects made in one function must live: for which loop's iteration, or longer.

An iteration's objects die when the loop's header is next reached. In SSA form only two things
can carry one there: a phi of that header, or an object that itself lives longer.
"""

from __future__ import annotations

from druse.analysis.escape.function_flow import FunctionFlow
from druse.analysis.escape.graph import NODE_MASK, Node, Reason
from druse.analysis.loops import Loop, Loops, may_resume
from druse.ir.flow import phis_of
from druse.ir.nodes import Op


class Lifetimes:
    """`scope[node]` is a loop, or None for the call. It has the nodes that stay in the call."""

    def __init__(self, flow: FunctionFlow) -> None:
        function = flow.function
        loops = Loops(function)
        self.block_of = {op: block for block in function.blocks for op in block.ops}
        # Control can then come back to an operation without passing a header.
        self.unstructured = loops.irreducible or may_resume(function)
        self._loop_of = {} if self.unstructured else loops.of
        self._nodes = flow.graph.nodes
        self.scope: dict[Node, Loop | None] = {
            node: self.loop_around(node.origin)
            for node in self._nodes
            if node.origin is not None and node.reason is None and node.output is None
        }
        self.outlives: dict[Node, Reason] = {}  # why its scope is wider than where it is made
        if self._loop_of and self.scope:
            for loop in loops.loops:
                self._widen_carried(flow, loop)
            self._widen_held()

    def loop_around(self, op: Op) -> Loop | None:
        return self._loop_of.get(self.block_of[op])

    def is_made_once_per_scope(self, node: Node) -> bool:
        return not self.unstructured and node not in self.outlives

    def _widen_carried(self, flow: FunctionFlow, loop: Loop) -> None:
        for phi in phis_of(loop.header):
            for location in sorted(flow.of(phi)):
                node = self._nodes[location & NODE_MASK]
                if node in self.scope and _enclosing(self.scope[node], loop) is loop:
                    self.scope[node] = loop.parent
                    self.outlives[node] = Reason(phi.pos, "is carried into the next iteration")

    def _widen_held(self) -> None:
        pending = list(self.scope)
        while pending:
            holder = pending.pop()
            for index, store in holder.stored_by.items():
                node = self._nodes[index]
                if node not in self.scope:
                    continue
                wider = _enclosing(self.scope[node], self.scope[holder])
                if wider is not self.scope[node]:
                    self.scope[node] = wider
                    text = f"is stored in {holder.description}, which outlives the iteration"
                    self.outlives[node] = Reason(store.pos, text)
                    pending.append(node)


def _enclosing(first: Loop | None, second: Loop | None) -> Loop | None:
    """The innermost loop around both."""
    while first is not second:
        if first is None or second is None:
            return None
        if first.depth >= second.depth:
            first = first.parent
        else:
            second = second.parent
    return first
