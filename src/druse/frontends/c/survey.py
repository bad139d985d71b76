"""Matches the statements of a function with its text, which alone shows assembly and `musttail`."""

from __future__ import annotations

from druse.frontends.c import syntax
from druse.frontends.c.printed import Assembly, assembly_in, returns_in
from druse.frontends.c.syntax import Node


class Survey:
    def __init__(self, function: Node) -> None:
        self._parents: dict[int, int] = {}
        self._labels: dict[str, list[Node]] = {}
        statements: dict[int, None] = {}
        returns: dict[int, None] = {}
        pending = [function]
        while pending:
            node = pending.pop()
            if node.kind == syntax.ASM:
                statements[node.identity] = None
            elif node.kind == syntax.RETURN:
                returns[node.identity] = None
            elif node.kind == syntax.LABEL:
                self._labels.setdefault(node.name, []).append(node)
            for child in reversed(node.children):
                self._parents.setdefault(child.identity, node.identity)
                pending.append(child)
        self._parents.pop(function.identity, None)
        text = function.printed(True)
        printed = assembly_in(text)
        is_matched = len(printed) == len(statements)
        self._sources = dict(zip(statements, printed, strict=True)) if is_matched else {}
        marks = returns_in(text)
        if not any(marks):
            marks = [False] * len(returns)
        self._marks = dict(zip(returns, marks, strict=True)) if len(marks) == len(returns) else {}

    def assembly(self, statement: Node) -> Assembly:
        source = self._sources.get(statement.identity)
        if source is None:
            raise statement.unsupported("assembly in a function that also has some inside a type")
        return source

    def must_be_tail_call(self, statement: Node) -> bool:
        """Of a `return`."""
        if statement.identity not in self._marks:
            raise statement.unsupported("'musttail' in a function that has a return inside a type")
        return self._marks[statement.identity]

    def label(self, statement: Node, name: str) -> Node:
        """Blocks may have labels of their own, so the nearest one of that name is meant."""
        around = self._ancestors(statement)
        return max(self._labels[name], key=lambda each: len(around & self._ancestors(each)))

    def _ancestors(self, node: Node) -> set[int]:
        found: set[int] = set()
        at = self._parents.get(node.identity)
        while at is not None and at not in found:
            found.add(at)
            at = self._parents.get(at)
        return found
