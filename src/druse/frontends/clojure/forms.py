"""Clojure's code as data: what the reader gives, and what macros take and return.

`nil`, booleans, longs, doubles and strings are Python's own. Python holds that `True == 1 == 1.0`,
so compare forms by their `identity`.
"""

from __future__ import annotations

import copyreg
from collections.abc import Hashable, Iterable
from fractions import Fraction
from typing import Final, NamedTuple, TypeAlias

from druse.errors import UserError
from druse.ir.nodes import Position

CORE: Final = "clojure.core"
MAX_PARAMETERS: Final = 20

# Forms are cached, and a class that mypyc has compiled cannot be pickled by itself.
copyreg.pickle(Position, lambda pos: (Position, (pos.file, pos.line, pos.column)))


class SourceError(UserError):
    """A fault in the program. Without a position, whoever handles the enclosing form adds one."""

    def __init__(self, pos: Position | None, cause: str) -> None:
        super().__init__(cause)
        self.pos = pos
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.pos}: error: {self.cause}" if self.pos else f"Error: {self.cause}"


class Keyword(NamedTuple):
    ns: str | None
    name: str

    def __str__(self) -> str:
        return f":{self.ns}/{self.name}" if self.ns is not None else f":{self.name}"


class Atom(NamedTuple):
    """A literal that Python has no type for.

    `kind` is `char`, `bigint`, `bigdec`, `regex`, `uuid` or `inst`. `text` is one UTF-16 unit, the
    digits without their suffix, or what stands between the quotes.
    """

    kind: str
    text: str


class Annotated:
    """A form that can carry metadata. `pos` is missing if a macro made it."""

    __slots__ = ("meta", "pos")

    def __init__(self, meta: Map | None, pos: Position | None) -> None:
        self.meta = meta
        self.pos = pos

    def marked(self, key: str) -> Form:
        """The metadata under that keyword."""
        return self.meta.get(Keyword(None, key)) if self.meta else None


class Symbol(Annotated):
    __slots__ = ("name", "ns")

    def __init__(
        self, ns: str | None, name: str, meta: Map | None = None, pos: Position | None = None
    ) -> None:
        self.ns = ns
        self.name = name
        self.meta = meta
        self.pos = pos

    def __str__(self) -> str:
        return f"{self.ns}/{self.name}" if self.ns is not None else self.name


class Collection(Annotated):
    """Items stay in the order in which they were written, and are never changed."""

    __slots__ = ("items",)

    def __init__(
        self, items: list[Form], meta: Map | None = None, pos: Position | None = None
    ) -> None:
        self.items = items
        self.meta = meta
        self.pos = pos


class List(Collection):
    __slots__ = ()


class Vector(Collection):
    __slots__ = ()


class Set(Collection):
    __slots__ = ()


class Map(Collection):
    """`items` has keys and values in turn."""

    __slots__ = ()

    def pairs(self) -> Iterable[tuple[Form, Form]]:
        return zip(self.items[::2], self.items[1::2], strict=True)

    def get(self, key: Keyword) -> Form:
        for each, value in self.pairs():
            if isinstance(each, Keyword) and each == key:
                return value
        return None

    def merged(self, other: Map) -> Map:
        """Where both have a key, `other` gives the value."""
        pairs = {identity(pair[0]): pair for each in (self, other) for pair in each.pairs()}
        return Map([form for pair in pairs.values() for form in pair], None, self.pos)


Form: TypeAlias = (
    "bool | int | float | str | Fraction | Keyword | Atom | Symbol | Collection | None"
)


def is_symbol(form: Form, name: str) -> bool:
    return isinstance(form, Symbol) and form.ns is None and form.name == name


def identity(form: Form) -> Hashable:
    """Equal for forms that are written alike, metadata apart."""
    if isinstance(form, Collection):
        return type(form).__name__, tuple(map(identity, form.items))
    if isinstance(form, Symbol):
        return Symbol, form.ns, form.name
    return type(form).__name__, repr(form) if isinstance(form, float) else form
