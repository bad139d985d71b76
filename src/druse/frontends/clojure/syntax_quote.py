"""Rewrites a syntax-quoted form as the code that builds it."""

from __future__ import annotations

from pathlib import PurePath
from typing import Final
from zlib import crc32

from druse.frontends.clojure.expansion import Surroundings
from druse.frontends.clojure.forms import (
    CORE,
    Annotated,
    Collection,
    Form,
    List,
    Map,
    SourceError,
    Symbol,
    Vector,
)
from druse.ir.nodes import Position

SPECIAL_NAMES: Final = frozenset(
    {"def", "if", "do", "let*", "loop*", "recur", "fn*", "letfn*", "quote", "var", "throw", "try"}
    | {"catch", "finally", "new", ".", "set!", "&", "case*", "deftype*", "reify*"}
    | {"monitor-enter", "monitor-exit"}
)
# Each syntax-quote inside another multiplies the code.
MAXIMUM_FORMS: Final = 20_000


def syntax_quote(form: Form, surroundings: Surroundings, pos: Position | None) -> Form:
    return _Template(surroundings, pos).code(form)


def _is_call(form: Form, name: str) -> bool:
    if not isinstance(form, List) or len(form.items) != 2:
        return False
    head = form.items[0]
    return isinstance(head, Symbol) and head.name == name and head.ns == CORE


class _Template:
    __slots__ = ("generated", "pos", "size", "surroundings")

    def __init__(self, surroundings: Surroundings, pos: Position | None) -> None:
        self.surroundings = surroundings
        self.pos = pos
        self.generated: dict[str, str] = {}
        self.size = 0

    def _call(self, function: str, *arguments: Form) -> List:
        return List([Symbol(CORE, function), *arguments], None, self.pos)

    def code(self, form: Form) -> Form:
        self.size += 1
        if self.size > MAXIMUM_FORMS:
            raise SourceError(self.pos, f"a syntax-quote may hold {MAXIMUM_FORMS:,} forms at most")
        if not isinstance(form, Annotated):
            return form
        if isinstance(form, Symbol):
            built: Form = List([Symbol(None, "quote"), self._symbol(form)], None, self.pos)
        elif _is_call(form, "unquote"):
            return form.items[1]
        elif _is_call(form, "unquote-splicing"):
            raise SourceError(form.pos, "~@ can splice only into a collection")
        elif _is_call(form, "syntax-quote*"):
            return self.code(syntax_quote(form.items[1], self.surroundings, form.pos))
        else:
            built = self._collection(form)
        if form.meta and form.meta.items:
            return self._call("with-meta", built, self.code(form.meta))
        return built

    def _collection(self, form: Collection) -> Form:
        if isinstance(form, List) and not form.items:
            return self._call("list")
        parts: list[Form] = []
        run: list[Form] = []
        for item in form.items:
            if isinstance(item, List) and _is_call(item, "unquote-splicing"):
                parts += [self._vector(run), item.items[1]] if run else [item.items[1]]
                run = []
            else:
                run.append(self.code(item))
        if not parts and isinstance(form, Vector):
            return self._vector(run)
        if len(form.items) == 1:  # on the JVM too, only these can be `list?`
            items = self._call("seq", *parts) if parts else self._call("list", *run)
        elif parts:
            items = self._call(
                "splice-parts", self._vector([*parts, self._vector(run)] if run else parts)
            )
        else:
            items = self._call("seq", self._vector(run))
        if isinstance(form, List):
            return items
        if isinstance(form, Vector):
            return self._call("vec", items)
        return self._call(
            "apply", Symbol(CORE, "hash-map" if isinstance(form, Map) else "hash-set"), items
        )

    def _vector(self, items: list[Form]) -> Vector:
        return Vector(items, None, self.pos)

    def _generate(self, stem: str) -> str:
        """Two macros' names meet in one expansion, so they must differ across top-level forms."""
        pos = self.pos
        place = f"{PurePath(pos.file).name}:{pos.line}:{pos.column}" if pos else ""
        digest = crc32(ascii((self.surroundings.namespace_name, place)).encode())
        return self.surroundings.gensym(f"{stem}__{digest}").name + "__auto__"

    def _symbol(self, symbol: Symbol) -> Symbol:
        name = symbol.name
        if symbol.ns is None:
            if name in SPECIAL_NAMES or name[0] == ".":
                return Symbol(None, name)
            if name[-1] == "#":
                if name not in self.generated:
                    self.generated[name] = self._generate(name[:-1])
                return Symbol(None, self.generated[name])
            if name[-1] == ".":
                made = self.surroundings.qualify(Symbol(None, name[:-1]))
                return Symbol(None, made.name + ".")
        whole = self.surroundings.qualify(symbol)
        return Symbol(whole.ns, whole.name)
