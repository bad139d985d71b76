"""The Python source of one function, as it grows.

Only numbers and names made here go into the source. Anything else that generated code needs, such
as a name or a position from the program, is an object in its globals.

A pure value that is used once waits, and becomes part of the expression that uses it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Final, NamedTuple

from druse.backends.interp.frames import FrameLayout
from druse.backends.interp.linker import Linker
from druse.backends.interp.scalars import value_of
from druse.backends.interp.survey import Survey
from druse.backends.interp.traps import Kind
from druse.ir.nodes import Const, Function, Global, Op, Position, Symbol, Value

_LONGEST_EXPRESSION: Final = 200
_MOST_WAITING: Final = 16


class _Waiting(NamedTuple):
    text: str
    reads: list[str]  # variables that may be assigned again


class Writer:
    def __init__(self, function: Function, survey: Survey, linker: Linker, resumes: bool) -> None:
        self.function = function
        self.survey = survey
        self.linker = linker
        self.space = linker.memory.space
        self.lines: list[str] = []
        self.positions: list[Position] = []
        self.position = function.pos
        self.depth = 0
        self.names: dict[Value, str] = {}
        self.frame = FrameLayout(function.source_name or function.name)
        self.slots: dict[Value, tuple[int, int]] = {}  # the offset in the frame, and the size
        self._resumes = resumes
        self._waiting: dict[Value, _Waiting] = {}
        self._reads: list[str] = []
        self._lasting = 0
        self._temporaries = 0

    def emit(self, line: str) -> None:
        self.lines.append(" " * self.depth + line)
        self.positions.append(self.position)

    @contextmanager
    def under(self, heading: str) -> Iterator[None]:
        self.emit(heading)
        self.depth += 1
        yield
        self.depth -= 1

    def begin_block(self) -> None:
        self._waiting.clear()
        self._temporaries = 0

    def begin(self, op: Op) -> None:
        self.position = op.pos
        self._reads = []

    def constant(self, value: object) -> str:
        return self.linker.name_for(value)

    def trap(self, kind: Kind, detail: str) -> None:
        self.emit(f"raise Trap(*{self.constant((kind, detail))})")

    def refuse(self, what: str) -> None:
        self.trap(Kind.UNSUPPORTED, f"the interpreter cannot run {what}")

    def fresh(self) -> str:
        self._lasting += 1
        return f"v{self._lasting}"

    def target(self, value: Value) -> str:
        """A variable for the value. Blocks share those for values that never leave them."""
        if value in self.survey.travels or self._resumes:
            name = self.fresh()
        else:
            self._temporaries += 1
            name = f"t{self._temporaries}"
        self.names[value] = name
        return name

    def assign(self, op: Op, text: str) -> None:
        self.emit(f"{self.target(op)}={text}" if op in self.survey.uses else text)

    def define(self, op: Op, text: str) -> None:
        """Like `assign`, for an expression that has no effect and cannot fail."""
        if op not in self.survey.uses:
            return
        if self.survey.uses[op] > 1 or op in self.survey.travels or len(text) > _LONGEST_EXPRESSION:
            self.assign(op, text)
            return
        self._waiting[op] = _Waiting(text, self._reads)
        if len(self._waiting) > _MOST_WAITING:
            self._settle(next(iter(self._waiting)))

    def read_variable(self, op: Op, variable: str) -> None:
        self._reads.append(variable)
        self.define(op, variable)

    def write_variable(self, variable: str, text: str) -> None:
        for value, waiting in list(self._waiting.items()):
            if variable in waiting.reads:
                self._settle(value)
        self.emit(f"{variable}={text}")

    def settle_all(self) -> None:
        for value in list(self._waiting):
            self._settle(value)

    def use(self, value: Value) -> str:
        """An expression, to be evaluated once."""
        waiting = self._waiting.pop(value, None)
        if waiting is None:
            return self.names.get(value) or self._outside(value)
        self._reads += waiting.reads
        return waiting.text if waiting.text.isidentifier() else f"({waiting.text})"

    def atom(self, value: Value) -> str:
        """An expression that is cheap to repeat."""
        if value in self._waiting and not self._waiting[value].text.isidentifier():
            self._settle(value)
        return self.use(value)

    def literal(self, value: Any) -> str:
        if isinstance(value, int):
            return str(value)
        return f"({value!r})" if math.isfinite(value) else self.constant(value)

    def _settle(self, value: Value) -> None:
        text = self._waiting.pop(value).text
        self.emit(f"{self.target(value)}={text}")

    def _outside(self, value: Value) -> str:
        if isinstance(value, Const):
            name = self.literal(value_of(value))
        elif isinstance(value, Global) and value.flags & {"thread_local", "external"}:
            # It depends on the thread; or it may be missing, which matters only if this is reached.
            name = f"address_of({self.constant(value)})"
        else:
            assert isinstance(value, Symbol), "a value is used before it is defined"
            name = str(self.linker.address_of(value))
        self.names[value] = name
        return name
