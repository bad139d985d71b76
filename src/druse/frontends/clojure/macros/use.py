"""One use of a built-in macro, and the templates from which its expansion is made."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Final, NoReturn, TypeAlias

from druse.frontends.clojure.expansion import Macro, Surroundings
from druse.frontends.clojure.forms import (
    CORE,
    Annotated,
    Collection,
    Form,
    Keyword,
    List,
    Map,
    SourceError,
    Symbol,
    Vector,
)
from druse.frontends.clojure.printing import show
from druse.frontends.clojure.reader import read_forms
from druse.frontends.clojure.syntax_quote import SPECIAL_NAMES

_UNQUALIFIED: Final = SPECIAL_NAMES | {"protocol*", "extend*", "attach*", "%"}

Filling: TypeAlias = "Form | list[Form]"


class Use:
    __slots__ = ("arguments", "form", "name", "surroundings")

    def __init__(self, name: str, form: List, surroundings: Surroundings) -> None:
        self.name = name
        self.form = form
        self.arguments = form.items[1:]
        self.surroundings = surroundings

    def fail(self, cause: str, where: Form = None) -> NoReturn:
        pos = where.pos if isinstance(where, Annotated) else None
        raise SourceError(pos or self.form.pos, f"{self.name} {cause}")

    def gensym(self, prefix: str) -> Symbol:
        return Symbol(None, self.surroundings.gensym(prefix).name, None, self.form.pos)

    def call(self, *items: Form) -> List:
        return List(list(items), None, self.form.pos)

    def fill(self, template: str, /, **holes: Filling) -> Form:
        """As syntax-quote in `clojure.core`. `~0` is the first argument, and `~@1` the rest."""
        return self._build(_parse(template), holes)

    def _build(self, form: Form, holes: dict[str, Filling]) -> Form:
        if isinstance(form, Symbol):
            return self._name(form, holes)
        if not isinstance(form, Collection):
            return form
        if (hole := _hole(form, "unquote")) is not None:
            filling = self.arguments[hole] if isinstance(hole, int) else holes[hole]
            assert not isinstance(filling, list)
            return filling
        items: list[Form] = []
        for item in form.items:
            if (hole := _hole(item, "unquote-splicing")) is None:
                items.append(self._build(item, holes))
            else:
                spliced = self.arguments[hole:] if isinstance(hole, int) else holes[hole]
                assert isinstance(spliced, list)
                items += spliced
        return type(form)(items, None, self.form.pos)

    def _name(self, symbol: Symbol, holes: dict[str, Filling]) -> Form:
        name = symbol.name
        if name[-1] == "#":
            if name not in holes:
                unique = self.surroundings.gensym(name[:-1] + "__").name + "__auto__"
                holes[name] = Symbol(None, unique, None, self.form.pos)
            generated = holes[name]
            assert isinstance(generated, Symbol)
            return generated
        plain = name in _UNQUALIFIED or "." in name
        return Symbol(symbol.ns or (None if plain else CORE), name, None, self.form.pos)

    def symbol(self, form: Form, role: str = "its name") -> Symbol:
        if not isinstance(form, Symbol):
            self.fail(f"needs a symbol as {role}, not {show(form)}", form)
        return form

    def vector(self, form: Form, role: str) -> Vector:
        if not isinstance(form, Vector):
            self.fail(f"needs a vector of {role}, not {show(form)}", form)
        return form

    def bindings(self) -> list[tuple[Form, Form]]:
        vector = self.vector(self.arguments[0], "bindings")
        if len(vector.items) % 2:
            self.fail("needs an even number of forms in its bindings", vector)
        return in_pairs(vector.items)

    def only_binding(self) -> tuple[Form, Form]:
        bindings = self.bindings()
        if len(bindings) != 1:
            self.fail("needs exactly two forms in its bindings", self.arguments[0])
        return bindings[0]


Expander: TypeAlias = Callable[[Use], Form]


class MacroGroup:
    __slots__ = ("macros", "namespace")

    def __init__(self, namespace: str = CORE) -> None:
        self.namespace = namespace
        self.macros: dict[str, Macro] = {}

    def define(
        self, names: str, least: int = 0, most: int | None = None
    ) -> Callable[[Expander], Expander]:
        """A decorator. `least` and `most` count arguments."""

        def register(expander: Expander) -> Expander:
            for name in names.split():
                self._add(name, least, most, expander)
            return expander

        return register

    def template(self, name: str, text: str, least: int = 0, most: int | None = None) -> None:
        self._add(name, least, most, lambda use: use.fill(text))

    def _add(self, name: str, least: int, most: int | None, expander: Expander) -> None:
        whole = f"{self.namespace}/{name}"

        def expand(form: List, surroundings: Surroundings) -> Form:
            count = len(form.items) - 1
            if count < least or (most is not None and count > most):
                raise SourceError(form.pos, f"wrong number of arguments ({count}) for {whole}")
            return expander(Use(name, form, surroundings))

        self.macros[whole] = expand


@cache
def _parse(template: str) -> Form:
    return next(read_forms(template, "template", None))


def _hole(form: Form, marker: str) -> int | str | None:
    if isinstance(form, List) and len(form.items) == 2:
        head, hole = form.items
        if isinstance(head, Symbol) and head.name == marker:
            return hole if isinstance(hole, int) else str(hole)
    return None


def in_pairs(forms: Sequence[Form]) -> list[tuple[Form, Form]]:
    """An odd form at the end is left out."""
    return list(zip(forms[::2], forms[1::2], strict=False))


def is_keyword(form: Form, name: str) -> bool:
    return isinstance(form, Keyword) and form.ns is None and form.name == name


def marks(**entries: Form) -> Map:
    return Map([form for key, value in entries.items() for form in (Keyword(None, key), value)])


def with_marks(symbol: Symbol, *added: Map) -> Symbol:
    meta = symbol.meta
    for each in added:
        meta = meta.merged(each) if meta else each
    return Symbol(symbol.ns, symbol.name, meta, symbol.pos)
