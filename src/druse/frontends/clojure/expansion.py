"""What the built-in macros and the reader may ask of the namespace in which they work."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeAlias

from druse.frontends.clojure.forms import Form, List, Symbol


class Surroundings(Protocol):
    @property
    def namespace_name(self) -> str: ...

    @property
    def checks_assertions(self) -> bool: ...

    def gensym(self, prefix: str) -> Symbol:
        """A new symbol, numbered within the top-level form, so that edits elsewhere keep it."""

    def aliased(self, alias: str) -> str | None:
        """The namespace that `alias` stands for."""

    def qualify(self, symbol: Symbol) -> Symbol:
        """As syntax-quote would: the var's or class's whole name, or else one in this namespace."""

    def is_local(self, name: str) -> bool: ...

    def is_function(self, symbol: Symbol) -> bool:
        """Whether it names a var that is defined by a `fn` form, and is no macro."""

    def has_method(self, multimethod: str, dispatch_value: Form) -> bool:
        """Whether the program has so far added a method for that quoted or literal value."""

    def call(self, function: str, *arguments: Form) -> Form:
        """Runs a var, given by its whole name, on the interpreter."""


Macro: TypeAlias = Callable[[List, Surroundings], Form]
