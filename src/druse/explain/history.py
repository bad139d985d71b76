"""Records the IR of the user's functions after each pass that changes it."""

from __future__ import annotations

import re
from typing import Final

from druse.analysis.own_code import OwnCode
from druse.explain.names import method_names
from druse.ir.nodes import Block, Function, Module, Op, Position
from druse.ir.printer import print_function
from druse.ir.types import VOID

_NUMBERED: Final = re.compile(r'"(?:[^"\\]|\\.)*"|(?<![\w.@%])(%\d+|b\d+)\b')
_LONGEST_LINE: Final = 400

Line = tuple[str, str, int]  # its text, and the file and line that it comes from


class FunctionHistory:
    """Each line is stored once, and a version is runs of lines, as [first, count, ...].

    Values and blocks keep their names from one version to the next, so few lines change.
    """

    def __init__(self, function: Function, own: OwnCode) -> None:
        self.symbol = function.name
        is_program = "program" in function.flags
        self.name = (
            "top level" if is_program else method_names(self.symbol, function.source_name)[0]
        )
        self.lines: dict[Line, int] = {}
        self.versions: list[tuple[str, list[int]]] = []
        self.is_removed = False
        self._own = own
        self._values: dict[Op, str] = {}
        self._blocks: dict[Block, str] = {}
        self._places: dict[Position, tuple[str, int]] = {}

    def record(self, name: str, function: Function) -> None:
        printed = print_function(function).split("\n")[:-1]
        renamed = self._stable_names(function, printed[0])

        def rename(found: re.Match[str]) -> str:
            return renamed.get(found[0], found[0])

        nowhere = "", 0
        places = [self._place(function.pos)]
        body: list[tuple[str, int]] = []
        for block in function.blocks:
            body += [nowhere, *[self._place(op.pos) for op in block.ops]]
        places += [nowhere] * (len(printed) - len(body) - 2) + body + [nowhere]
        runs: list[int] = []
        for text, place in zip(printed, places, strict=True):
            text = _NUMBERED.sub(rename, text)
            if len(text) > _LONGEST_LINE:  # its targets are at the end
                start, arrow, end = text.rpartition(" -> ")
                text = f"{start[:_LONGEST_LINE]}…{arrow}{end}" if arrow else text[:_LONGEST_LINE]
            number = self.lines.setdefault((text, *place), len(self.lines))
            if runs and runs[-2] + runs[-1] == number:
                runs[-1] += 1
            else:
                runs += number, 1
        if not self.versions or runs != self.versions[-1][1]:
            self.versions.append((name, runs))

    def _stable_names(self, function: Function, heading: str) -> dict[str, str]:
        unnamed = sum(found[1] is not None for found in _NUMBERED.finditer(heading))
        renamed = {f"%{index}": f"%arg{index}" for index in range(unnamed)}
        values = [op for op in function.ops() if op.type is not VOID]
        for index, op in enumerate(values, unnamed):
            renamed[f"%{index}"] = self._values.setdefault(op, f"%{len(self._values)}")
        for index, block in enumerate(function.blocks[1:], 1):
            renamed[f"b{index}"] = self._blocks.setdefault(block, f"b{len(self._blocks) + 1}")
        return renamed

    def _place(self, position: Position) -> tuple[str, int]:
        if position not in self._places:
            at = self._own.position(position)
            self._places[position] = (at.file, at.line) if at else ("", 0)
        return self._places[position]


class History:
    def __init__(self, own: OwnCode) -> None:
        self._own = own
        self._modules: list[Module] = []
        self.functions: dict[Function, FunctionHistory] = {}

    def watch(self, module: Module) -> None:
        self._modules.append(module)
        for function in module.defined():
            if self._own.has_file(function.pos.file) or "program" in function.flags:
                self.functions[function] = FunctionHistory(function, self._own)
                self.functions[function].record(module.level.upper(), function)

    def after_pass(self, name: str, changed: Function | Module) -> None:
        for function in changed.defined() if isinstance(changed, Module) else [changed]:
            if function in self.functions and function.blocks:
                self.functions[function].record(name, function)

    def finish(self) -> list[FunctionHistory]:
        kept = {function for module in self._modules for function in module.defined()}
        for function, history in self.functions.items():
            history.is_removed = function not in kept
        return list(self.functions.values())
