"""Lends the interpreter to the Clojure front end, which runs a program's macros on it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Final, NoReturn

from druse.backends.interp.abi import signature_of
from druse.backends.interp.machine import Machine
from druse.backends.interp.traps import Exit, Kind, Trap, is_inside
from druse.driver.build import Build
from druse.frontends.clojure.host.evaluator import Code, MacroError
from druse.frontends.clojure.host.macro_host import MacroHost
from druse.frontends.clojure.lower.lowering import Lowering
from druse.frontends.clojure.program import Host, Program
from druse.ir.nodes import Function, Symbol

MAX_STEPS: Final = 40_000_000  # of one expansion

_STOPS: Final = {
    Kind.STEP_LIMIT: f"has not ended after {MAX_STEPS:,} steps",
    Kind.STACK_OVERFLOW: "has not ended: its calls nest too deep",
    Kind.UNCAUGHT: "threw an exception",
}
# A build may be skipped or repeated, so it must leave no other mark.
_REFUSED: Final = {
    "mkdir": "make a folder",
    "remove": "delete a file",
    "rename": "rename a file",
    "druse_pthread_create": "start a thread",
}


def macro_host(program: Program, build: Build) -> Host:
    return MacroHost(program, partial(_Interpreter, build))


def _refuse(action: str, *_: int) -> NoReturn:
    raise MacroError(None, f"tried to {action}, which is refused at compile time")


class _Interpreter:
    def __init__(self, build: Build, lowering: Lowering, externals: Mapping[str, Code]) -> None:
        refusals = {name: partial(_refuse, action) for name, action in _REFUSED.items()}
        self._trace = build.trace
        self._machine = Machine(
            lowering.module, externals={**externals, **refusals}, steps=MAX_STEPS, depth=0
        )
        self._machine.collector.disabled = 1
        self._linker = linker = self._machine.linker
        linker.unwritten, linker.write_body = lowering.unwritten, lowering.complete
        linker.checks |= {"open": self._opening, "read": self._reading, "getenv": self._asking}

    def _opening(self, _signature: object, name: int, flags: int, *_: int) -> None:
        if flags & (os.O_WRONLY | os.O_RDWR):
            _refuse("write a file")
        path = Path(os.fsdecode(self._machine.memory.string(name)))
        if path.is_file() and os.access(path, os.R_OK):
            self._trace.saw_content(path, path.read_bytes())
        else:
            self._trace.saw("is-file", str(path))

    def _asking(self, _signature: object, name: int) -> None:
        self._trace.saw("variable", os.fsdecode(self._machine.memory.string(name)))

    def _reading(self, _signature: object, descriptor: int, *_: int) -> None:
        if descriptor == 0:
            _refuse("read standard input")

    @contextmanager
    def running(self) -> Iterator[None]:
        try:
            with self._machine.running():
                yield
        except Trap as trap:
            raise MacroError(None, _STOPS.get(trap.kind, f"was stopped by {trap}")) from None
        except Exit:
            _refuse("end the process")

    def code(self, function: Function) -> Code:
        return self._linker.callee(function, signature_of(function))

    def forget(self, function: Function) -> None:
        self._linker.forget(function)

    def is_inside(self, prefix: str) -> bool:
        return is_inside(prefix)

    def address(self, symbol: Symbol) -> int:
        return self._linker.address_of(symbol)

    def read(self, address: int, size: int) -> bytes:
        return self._machine.memory.read(address, size)

    def write(self, address: int, data: bytes) -> None:
        self._machine.memory.write(address, data)
