"""Finds the methods that a user names, wherever their code has been inlined."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Final

from druse.analysis.own_code import OwnCode
from druse.errors import UserError, suggestion
from druse.explain.excerpts import Sources
from druse.explain.names import method_names
from druse.ir.nodes import Function, Module, Op, Position

_OPENING: Final = re.compile(
    r"(\s*)(?:(?:private|protected|abstract)\s+)*"
    r"(?:(?:class|struct|module|enum)\s+([\w:]+)|def\s+(self\.)?([^\s(;]+))"
)

Lines = tuple[str, range]


class Methods:
    """Those of `names` in the user's files, or all of them. It needs the module as lowered."""

    def __init__(self, module: Module, own: OwnCode, names: Sequence[str]) -> None:
        self._own = own
        self._is_all = not names
        symbols: dict[str, list[str]] = {}
        used: dict[str, set[int]] = {}
        for function in module.defined() if names else ():
            if own.has_file(function.pos.file):
                for name in method_names(function.name, function.source_name):
                    symbols.setdefault(name, []).append(function.name)
            for position in dict.fromkeys(op.pos for op in function.ops()):
                for link in own.chain(position):
                    used.setdefault(link.file, set()).add(link.line)
        # A method that yields is no function: only its lines say where its code is.
        written: dict[str, list[Lines]] = {}
        for file, lines in used.items():
            for name, span in _definitions(Sources().lines(file) if file.endswith(".cr") else []):
                if not lines.isdisjoint(span):
                    written.setdefault(name, []).append((file, span))
        for name in names:
            if name not in symbols and name not in written:
                guess = suggestion(name, [*symbols, *written])
                raise UserError(
                    f"Error: --method: your files have no method '{name}' that is called.{guess}"
                )
        self._symbols = {symbol for name in names for symbol in symbols.get(name, ())}
        self._lines = [lines for name in names for lines in written.get(name, ())]

    def hold(self, function: Function, op: Op) -> bool:
        if self._is_all:
            return self._own.place_of(function, op) is not None
        link: Position | None = op.pos
        while link is not None:
            if link.callee is not None and link.callee.symbol in self._symbols:
                return True
            if any(link.file == file and link.line in span for file, span in self._lines):
                return True
            link = link.caller
        return function.name in self._symbols


def _definitions(lines: list[str]) -> Iterator[tuple[str, range]]:
    """Crystal's, under each of their names. Indentation says where one ends."""
    opened: list[tuple[int, int, re.Match[str]]] = []
    for number, line in enumerate([*lines, "end"], 1):
        text = line.lstrip()
        if not text or text.startswith(("#", ")", "rescue", "ensure", "else", "{%")):
            continue
        indent = len(line) - len(text)
        while opened and opened[-1][0] >= indent:
            _, first, opening = opened.pop()
            if opening[4]:
                span = range(first, number + text.startswith("end"))
                owners = [each[2] for _, _, each in opened if each[2]]
                yield opening[4], span
                for start in range(len(owners)):
                    owner = "::".join(owners[start:])
                    yield f"{owner}{'.' if opening[3] else '#'}{opening[4]}", span
        if found := _OPENING.match(line):
            opened.append((indent, number, found))
