"""Runs vars and the library's functions, each of which is lowered only when it is first called."""

from __future__ import annotations

import struct
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Protocol, TypeAlias

from druse.frontends.clojure.forms import SourceError
from druse.frontends.clojure.lower.emitter import Emitter
from druse.frontends.clojure.lower.lowering import Lowering
from druse.frontends.clojure.lower.statics import (
    ELEMENTS_AT,
    FIRST_ADDRESS,
    FIRST_DOUBLE,
    FIRST_FIXNUM,
    FIXNUM_BIAS,
    LENGTH_AT,
    Typed,
)
from druse.frontends.clojure.model import ANY, WORD, Class, Var
from druse.frontends.clojure.tree import Arity, Fn, Node
from druse.ir.nodes import Function, Symbol
from druse.ir.types import PTR

if TYPE_CHECKING:
    from druse.frontends.clojure.program import Program

Code: TypeAlias = Callable[..., int]


class Interpreter(Protocol):
    """It never frees memory, so an address names one object for good."""

    def running(self) -> AbstractContextManager[None]:
        """Code runs only inside this, under one limit. A stop becomes a `MacroError`."""

    def code(self, function: Function) -> Code: ...

    def forget(self, function: Function) -> None: ...

    def is_inside(self, prefix: str) -> bool:
        """Whether an unfinished call is of a function whose name starts so."""

    def address(self, symbol: Symbol) -> int: ...

    def read(self, address: int, size: int) -> bytes: ...

    def write(self, address: int, data: bytes) -> None: ...


MakeInterpreter: TypeAlias = Callable[[Lowering, Mapping[str, Code]], Interpreter]


class MacroError(SourceError):
    """The cause continues a sentence whose subject is the macro."""


class Evaluator:
    def __init__(
        self, program: Program, make: MakeInterpreter, externals: Mapping[str, Code]
    ) -> None:
        self._names = program.names
        self._lowering = Lowering(program, at_compile_time=True)
        self.interpreter = make(self._lowering, externals)
        self._failure = self._names.builtin("MacroFailure")
        self._calls: dict[tuple[str, int], Code] = {}
        self._kinds: dict[Class, frozenset[str]] = {}
        self._expressions = 0

    def core(self, name: str, *words: int) -> int:
        """Calls a function of `clojure.core`."""
        key = name, len(words)
        if key not in self._calls:

            def write(emitter: Emitter) -> None:
                given = [Typed(each, ANY) for each in emitter.function.params]
                emitter.give(emitter.core(name, *given), ANY)

            self._calls[key] = self._entry(f"calls {name}/{len(words)}", len(words), write)
        return self._calls[key](*words)

    def guarded(self, name: str, *words: int) -> int:
        """For a function that gives a `MacroFailure` in place of throwing."""
        result = self.core(name, *words)
        if is_address(result) and self.class_of(result) is self._failure:
            raise MacroError(None, f"threw {self.text(self.field(result, 'thrown'))}")
        return result

    def value(self, var: Var) -> int:
        def write(emitter: Emitter) -> None:
            emitter.give(self._lowering.variables.read(emitter, var, is_linked=False), ANY)

        if (key := (str(var), -1)) not in self._calls:
            self._calls[key] = self._entry(f"reads {var}", 0, write)
        return self._calls[key]()

    def thunk(self, node: Node) -> int:
        """A function that evaluates it."""
        self._expressions += 1
        name = f"~expression {self._expressions}"
        function = Fn(node.pos, name, [Arity(node.pos, name, [], node)], None, [])
        closures = self._lowering.closures
        return self.interpreter.address(closures.constant(closures.of(function, ())))

    def _entry(self, name: str, count: int, write: Callable[[Emitter], None]) -> Code:
        function = self._lowering.helpers.define(f"host {name}", [PTR] * count, PTR, write)
        return self.interpreter.code(function)

    # The program goes on growing.

    def is_evaluated(self, var: Var) -> bool:
        first = self._lowering.variables.initialisers.get((var, var.is_dynamic))
        return bool(first and first.blocks)

    def forget_value(self, var: Var) -> None:
        lowering, interpreter = self._lowering, self.interpreter
        for of_object in (False, True):
            first = lowering.variables.initialisers.get((var, of_object))
            if first and first.blocks:
                self._forget(first)
                unset = 0 if var.is_extension else interpreter.address(lowering.data.unbound)
                cell = interpreter.address(lowering.variables.cell(var, of_object))
                interpreter.write(cell, struct.pack("<Q", unset))

    def forget_switches(self) -> None:
        for switch in self._lowering.dispatch.switches.values():
            self._forget(switch.function)

    def _forget(self, function: Function) -> None:
        self._lowering.forget(function)
        self.interpreter.forget(function)

    # Objects.

    def class_of(self, word: int) -> Class:
        return self._names.numbered[int.from_bytes(self.interpreter.read(word, 4), "little") - 1]

    def kinds_of(self, word: int) -> frozenset[str]:
        """The simple names of the library's classes of which it is an instance."""
        named = self.class_of(word)
        if named not in self._kinds:
            self._kinds[named] = frozenset(
                each.simple_name for each in named.lineage if each.is_library
            )
        return self._kinds[named]

    def field(self, word: int, name: str) -> int:
        return self._word_at(word + self.class_of(word).fields[name].offset)

    def text(self, word: int) -> str:
        return self.string(self.core("macro-time-text", word))

    def string(self, word: int) -> str:
        units = self.interpreter.read(word + ELEMENTS_AT, 2 * self._word_at(word + LENGTH_AT))
        return units.decode("utf-16-le", "surrogatepass")

    def array(self, word: int) -> tuple[int, ...]:
        length = self._word_at(word + LENGTH_AT)
        return struct.unpack(
            f"<{length}Q", self.interpreter.read(word + ELEMENTS_AT, WORD * length)
        )

    def new_string(self, text: str) -> int:
        units = text.encode("utf-16-le", "surrogatepass")
        made = self.core("macro-time-string", fixnum(len(units) // 2))
        self.interpreter.write(made + ELEMENTS_AT, units)
        return made

    def new_array(self, words: list[int]) -> int:
        made = self.core("macro-time-objects", fixnum(len(words)))
        self.interpreter.write(made + ELEMENTS_AT, struct.pack(f"<{len(words)}Q", *words))
        return made

    def _word_at(self, address: int) -> int:
        return int.from_bytes(self.interpreter.read(address, WORD), "little")


def fixnum(number: int) -> int:
    return FIRST_FIXNUM + FIXNUM_BIAS + number


def is_address(word: int) -> bool:
    return FIRST_ADDRESS <= word < FIRST_DOUBLE
