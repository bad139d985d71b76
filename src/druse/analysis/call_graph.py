"""Which functions may call which."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

from druse.ir.nodes import Function, Module
from druse.ir.ops import CALL, RAISES

Node = TypeVar("Node", bound=Hashable)


class CallGraph:
    """`callees` has an entry for every function, and lists external callees too.

    An indirect call that names no signature adds no edge, though it may reach any function in
    `address_taken`. `by_signature` groups those functions. `components` are the strongly connected
    components of the defined functions, callees first.
    """

    __slots__ = ("address_taken", "by_signature", "callees", "components")

    def __init__(self, module: Module) -> None:
        self.address_taken: set[Function] = set()
        if module.personality is not None:
            self.address_taken.add(module.personality)
        for variable in module.globals.values():
            self.address_taken.update(
                item for _, item in variable.contents if isinstance(item, Function)
            )
        calls = {function: self._scan(function) for function in module.functions.values()}

        self.by_signature: dict[str, list[Function]] = {}
        for function in calls:
            if function.signature and function in self.address_taken:
                self.by_signature.setdefault(function.signature, []).append(function)

        self.callees: dict[Function, list[Function]] = {}
        for function, (callees, signatures) in calls.items():
            for signature in signatures:
                callees.update(dict.fromkeys(self.by_signature.get(signature, ())))
            self.callees[function] = list(callees)

        self.components = strongly_connected(module.defined(), self.callees.__getitem__)

    def _scan(self, function: Function) -> tuple[dict[Function, None], dict[str, None]]:
        """The direct callees and the signatures called. Notes the addresses taken."""
        callees: dict[Function, None] = {}
        signatures: dict[str, None] = {}
        for block in function.blocks:
            for op in block.ops:
                data = op.args
                if op.code.effects & RAISES:
                    callee, data = (data[0], data[1:]) if op.code is CALL else (data[-1], data[:-1])
                    if isinstance(callee, Function):
                        callees[callee] = None
                    elif op.code is CALL and op.attr.signature:
                        signatures[op.attr.signature] = None
                for arg in data:
                    if isinstance(arg, Function):
                        self.address_taken.add(arg)
        return callees, signatures


def reachable(roots: Iterable[Node], successors: Callable[[Node], Iterable[Node]]) -> set[Node]:
    pending = list(roots)
    reached = set(pending)
    while pending:
        for node in successors(pending.pop()):
            if node not in reached:
                reached.add(node)
                pending.append(node)
    return reached


def is_cycle(component: list[Node], successors: Callable[[Node], Iterable[Node]]) -> bool:
    return len(component) > 1 or component[0] in successors(component[0])


def on_cycles(nodes: Iterable[Node], successors: Callable[[Node], Iterable[Node]]) -> set[Node]:
    components = strongly_connected(nodes, successors)
    return {node for each in components if is_cycle(each, successors) for node in each}


def strongly_connected(
    nodes: Iterable[Node], successors: Callable[[Node], Iterable[Node]]
) -> list[list[Node]]:
    """Tarjan's components, each after those it leads to. Successors not in `nodes` are ignored.

    The members of a component are in depth-first postorder.
    """
    unvisited = 0
    numbers = dict.fromkeys(nodes, unvisited)
    assigned = len(numbers) + 1  # above every number, so that it lowers nothing
    count = 0
    lowest: dict[Node, int] = {}
    finished: list[Node] = []
    components: list[list[Node]] = []
    for root in list(numbers):
        if numbers[root] != unvisited:
            continue
        numbers[root] = lowest[root] = count = count + 1
        path = [(root, iter(successors(root)), len(finished))]
        while path:
            node, remaining, start = path[-1]
            for successor in remaining:
                number = numbers.get(successor, assigned)
                if number == unvisited:
                    numbers[successor] = lowest[successor] = count = count + 1
                    path.append((successor, iter(successors(successor)), len(finished)))
                    break
                if number < lowest[node]:
                    lowest[node] = number
            else:
                path.pop()
                finished.append(node)
                if lowest[node] == numbers[node]:
                    components.append(finished[start:])
                    del finished[start:]
                    numbers.update(dict.fromkeys(components[-1], assigned))
                else:
                    parent = path[-1][0]
                    lowest[parent] = min(lowest[parent], lowest[node])
    return components
