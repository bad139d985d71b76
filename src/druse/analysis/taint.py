"""Which objects may reach a second thread or C, may change, or may lie on a cycle."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Final

from druse.analysis.escape.function_flow import FunctionFlow
from druse.analysis.escape.graph import ESCAPED, NODE_MASK, Node, Output, Reason
from druse.analysis.references import reachable_symbols, root_symbols
from druse.ir import ops
from druse.ir.attributes import Site
from druse.ir.nodes import Function, Module, Value

NAMES: Final = ("ThreadShared", "FFIExposed", "Cyclic", "Mutable")

# A thread that C starts must register with the collector before it may handle objects.
BRING_THREADS: Final = frozenset(
    {
        *("pthread_create", "thrd_create", "clone", "GC_pthread_create", "druse_pthread_create"),
        *("GC_register_my_thread", "GC_allow_register_threads"),
    }
)
_PASSED_TO_C: Final = "is passed to the C function"

_Object = tuple[Function, Node]


def has_threads(module: Module) -> bool:
    """Whether a second thread may run the program's code. Fibers are not threads."""
    return any(
        isinstance(symbol, Function) and not symbol.blocks and symbol.name in BRING_THREADS
        for symbol in reachable_symbols(root_symbols(module))
    )


class Taints:
    """The taints of the objects in `flows`. One that a function hands back has its callers' too."""

    def __init__(self, module: Module, flows: Mapping[Function, FunctionFlow]) -> None:
        self._flows = flows
        self._types: dict[tuple[str, int], Site] = {}
        self._outputs: dict[tuple[Function, Output], list[Node]] = {}
        self._made_by: dict[Node, list[tuple[Function, Output]]] = {}
        self._given: dict[Value, list[tuple[Function, Value]]] = {}  # arguments, by parameter
        self._kept: list[tuple[Function, Value]] = []  # arguments that C may keep
        for function, flow in flows.items():
            self._index(function, flow)
        escaped = [each for each in self._objects() if each[1].reason is not None]
        self._shared = self._spread(escaped) if has_threads(module) else set()
        self._exposed = self._spread(
            [*self._given_to_c(), *(each for each in escaped if self._escaped_to_c(each[1]))]
        )

    def of(self, node: Node) -> tuple[str, ...]:
        site = self._site(node)
        found = node in self._shared, node in self._exposed, site.cyclic, site.mutable
        return tuple(name for name, holds in zip(NAMES, found, strict=True) if holds)

    def _site(self, node: Node) -> Site:
        return self._types.get((node.type, node.type_id), Site())

    def _index(self, function: Function, flow: FunctionFlow) -> None:
        for op, node in flow.sites.items():
            if isinstance(op.attr, Site):
                self._types[node.type, node.type_id] = op.attr
        for node in flow.graph.nodes:
            if node.output is not None:
                self._outputs.setdefault((function, node.output), []).append(node)
        for (_, maker, output), node in flow.made.items():
            self._made_by.setdefault(node, []).append((maker, output))
        for op in function.ops():
            if op.code is ops.CALL and isinstance(callee := op.args[0], Function):
                if callee.blocks:
                    for param, argument in zip(callee.params, op.args[1:], strict=False):
                        self._given.setdefault(param, []).append((function, argument))
                elif not callee.contract:
                    borrowed = flow.loan_to(callee).borrowed
                    kept = [each for place, each in enumerate(op.args[1:]) if place not in borrowed]
                    self._kept += [(function, argument) for argument in kept]

    def _objects(self) -> Iterator[_Object]:
        for function, flow in self._flows.items():
            yield from ((function, node) for node in flow.graph.nodes if node.inside)

    def _escaped_to_c(self, node: Node) -> bool:
        """What is loaded from global memory is not followed, so there the type must tell."""
        reason: Reason | None = node.reason
        while reason is not None and not reason.text.startswith(_PASSED_TO_C):
            reason = reason.then
        return reason is not None or self._site(node).foreign

    def _given_to_c(self) -> Iterator[_Object]:
        """A node keeps only its first reason to escape, which may not be this one."""
        pending = list(self._kept)
        seen: set[Value] = set()
        while pending:
            function, value = pending.pop()
            flow = self._flows[function]
            for location in flow.of(value):
                node = flow.graph.nodes[location & NODE_MASK]
                if node.inside:
                    yield function, node
                elif node.index != ESCAPED:
                    param = function.params[node.root]
                    if param not in seen and (node.base or node).index in flow.of(param):
                        seen.add(param)
                        pending += self._given.get(param, ())

    def _spread(self, objects: list[_Object]) -> set[Node]:
        """These objects, all that is stored in them, and their sites in the callees."""
        found: set[Node] = set()
        pending = list(objects)
        while pending:
            function, node = pending.pop()
            if node in found or not node.inside:
                continue
            found.add(node)
            nodes = self._flows[function].graph.nodes
            pending += [(function, nodes[index]) for index in node.stored_by]
            for callee, output in self._made_by.get(node, ()):
                pending += [(callee, each) for each in self._outputs.get((callee, output), ())]
        return found
