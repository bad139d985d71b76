"""Turns Clojure's text into forms."""

from __future__ import annotations

import math
import re
from bisect import bisect_right
from collections.abc import Hashable, Iterator
from enum import Enum
from typing import Final

from druse.frontends.clojure import literals
from druse.frontends.clojure.expansion import Surroundings
from druse.frontends.clojure.forms import (
    CORE,
    Annotated,
    Atom,
    Collection,
    Form,
    Keyword,
    List,
    Map,
    Set,
    SourceError,
    Symbol,
    Vector,
    identity,
)
from druse.frontends.clojure.literals import BadLiteralError
from druse.frontends.clojure.printing import show
from druse.frontends.clojure.syntax_quote import syntax_quote
from druse.ir.nodes import Position

MAXIMUM_NESTING: Final = 1000
FEATURES: Final = frozenset(Keyword(None, name) for name in ("druse", "clj", "default"))

_BLANK: Final = r" \t-\r\x1c-\x1f,\u1680\u2000-\u2006\u2008-\u200a\u2028\u2029\u205f\u3000"
_PART: Final = rf"""[^{_BLANK}";@^`~()\[\]{{}}\\]"""
_TOKEN: Final = re.compile(
    rf"""(?:[{_BLANK}]++|(?:;|\#!)[^\n]*+)*+(?:
        ([-+]?[0-9](?:(?![\#'%]){_PART})*+)
      | ((?![\#']){_PART}++)
      | ([(\[{{]|\#[({{])
      | ([)\]}}])
      | (\#?"(?:[^"\\]++|\\.)*+")
      | (\\.{_PART}*+)
      | (~@|\#\?@|\#:{_PART}*+|\#[\#'_^?=<"]|.)
      | (\Z))""",
    re.VERBOSE | re.DOTALL,
)
_NUMBER, _NAME, _OPEN, _CLOSE, _STRING, _CHARACTER, _PREFIX, _END = range(1, 9)
_CLOSERS: Final = {"(": ")", "[": "]", "{": "}", "#(": ")", "#{": "}"}
_CONSTANTS: Final[dict[str, Form]] = {"nil": None, "true": True, "false": False}
_SYMBOLIC: Final = {"Inf": math.inf, "-Inf": -math.inf, "NaN": math.nan}
_WRAPPERS: Final = {
    "'": (None, "quote"),
    "#'": (None, "var"),
    "@": (CORE, "deref"),
    "~": (CORE, "unquote"),
    "~@": (CORE, "unquote-splicing"),
}
_ARGUMENT: Final = re.compile(r"%(&|[1-9]|1[0-9]|20)?")
_REST: Final = 0


class _Stop(Enum):
    CLOSER = 0
    END = 1
    NOTHING = 2


def read_forms(text: str, file: str, surroundings: Surroundings | None) -> Iterator[Form]:
    """Reads each top-level form only when it is asked for."""
    reader = _Reader(text, file, surroundings)
    while not isinstance(form := reader.read(), _Stop):
        yield form
    if form is _Stop.CLOSER:
        raise SourceError(reader.position(reader.at - 1), f"unmatched '{reader.last_character()}'")


class _Reader:
    __slots__ = (
        "arguments",
        "at",
        "depth",
        "file",
        "line_starts",
        "skipping",
        "spliced",
        "surroundings",
        "text",
    )

    def __init__(self, text: str, file: str, surroundings: Surroundings | None) -> None:
        self.text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        self.file = file
        self.surroundings = surroundings
        self.line_starts = [0, *(found.end() for found in re.finditer("\n", self.text))]
        self.at = 0
        self.depth = 0
        self.skipping = False  # in a conditional's branch for another platform
        self.spliced: list[Form] = []  # what `#?@` has left to give, last first
        self.arguments: dict[int, str] | None = None  # the parameters of the enclosing `#(`

    def position(self, offset: int) -> Position:
        line = bisect_right(self.line_starts, offset)
        return Position(self.file, line, offset - self.line_starts[line - 1] + 1)

    def last_character(self) -> str:
        return self.text[self.at - 1]

    def read(self) -> Form | _Stop:
        while not self.spliced:
            found = _TOKEN.match(self.text, self.at)
            assert found
            kind = found.lastindex or _END
            start, self.at = found.span(kind)
            token = found[kind]
            try:
                if kind == _NAME:
                    return self._name(token, start)
                if kind == _CLOSE:
                    return _Stop.CLOSER
                if kind in (_OPEN, _PREFIX):
                    form = self._nested(kind, token, self.position(start))
                    if form is _Stop.NOTHING:
                        continue
                    return form
                if kind == _NUMBER:
                    return literals.parse_number(token)
                if kind == _STRING:
                    if token[0] == "#":
                        return Atom("regex", token[2:-1])
                    return literals.parse_string(token[1:-1])
                return literals.parse_character(token[1:]) if kind == _CHARACTER else _Stop.END
            except BadLiteralError as error:
                if self.skipping:
                    return None
                raise SourceError(self.position(start + error.offset), error.cause) from None
        return self.spliced.pop()

    def _nested(self, kind: int, token: str, pos: Position) -> Form | _Stop:
        if self.depth >= MAXIMUM_NESTING:
            raise SourceError(pos, f"forms are nested more than {MAXIMUM_NESTING:,} deep")
        self.depth += 1
        try:
            return self._collection(token, pos) if kind == _OPEN else self._prefixed(token, pos)
        finally:
            self.depth -= 1

    def _name(self, token: str, start: int) -> Form:
        first = token[0]
        if first == ":":
            if not token.startswith("::"):
                return Keyword(*literals.split_name(token[1:], token))
            alias, name = literals.split_name(token[2:], token)
            return Keyword(self._namespace(alias), name)
        if token in _CONSTANTS:
            return _CONSTANTS[token]
        if first == "%" and self.arguments is not None:
            if not (found := _ARGUMENT.fullmatch(token)):
                raise BadLiteralError(f"{token} is not %, %& or one of %1 to %20")
            token = self._argument(_REST if found[1] == "&" else int(found[1] or 1))
        ns, name = literals.split_name(token, token)
        return Symbol(ns, name, None, self.position(start))

    def _namespace(self, alias: str | None) -> str:
        if self.surroundings is None:
            raise BadLiteralError("'::' needs a namespace, so write the whole name here")
        if alias is None:
            return self.surroundings.namespace_name
        if (name := self.surroundings.aliased(alias)) is None:
            raise BadLiteralError(f"no namespace has the alias '{alias}'")
        return name

    def _argument(self, number: int) -> str:
        assert self.arguments is not None
        if number not in self.arguments:
            prefix = f"p{number}__" if number else "rest__"
            unique = self.surroundings.gensym(prefix).name if self.surroundings else prefix
            self.arguments[number] = unique + "#"
        return self.arguments[number]

    def _items(self, opener: str, pos: Position) -> list[Form]:
        items: list[Form] = []
        while not isinstance(form := self.read(), _Stop):
            items.append(form)
        self._check_closed(form, opener, pos)
        return items

    def _check_closed(self, stop: _Stop, opener: str, pos: Position) -> None:
        if stop is _Stop.END:
            raise SourceError(pos, f"unbalanced form: this '{opener}' is never closed")
        if (closer := self.last_character()) != _CLOSERS[opener]:
            raise SourceError(
                self.position(self.at - 1),
                f"unbalanced form: '{closer}' does not close the '{opener}' "
                f"at line {pos.line}, column {pos.column}",
            )

    def _collection(self, opener: str, pos: Position) -> Form:
        if opener == "#(":
            return self._function(pos)
        items = self._items(opener, pos)
        if opener == "(":
            return List(items, None, pos)
        if opener == "[":
            return Vector(items, None, pos)
        if opener == "#{":
            self._check_distinct(items, pos)
            return Set(items, None, pos)
        if len(items) % 2:
            raise BadLiteralError("a map needs an even number of forms")
        self._check_distinct(items[::2], pos)
        return Map(items, None, pos)

    def _check_distinct(self, keys: list[Form], pos: Position) -> None:
        if self.skipping or len(keys) < 2:
            return
        seen: set[Hashable] = set()
        for key in keys:
            if (each := identity(key)) in seen and not _equals_nothing(key):
                place = key.pos if isinstance(key, Annotated) else None
                raise SourceError(place or pos, f"duplicate key: {show(key)}")
            seen.add(each)

    def _function(self, pos: Position) -> Form:
        if self.arguments is not None:
            raise SourceError(pos, "#() cannot stand inside another #()")
        used = self.arguments = {}
        body = List(self._items("#(", pos), None, pos)
        names = [self._argument(number + 1) for number in range(max(used, default=0))]
        names += ["&", used[_REST]] if _REST in used else []
        self.arguments = None
        parameters = Vector([Symbol(None, name, None, pos) for name in names], None, pos)
        return List([Symbol(None, "fn*", None, pos), parameters, body], None, pos)

    def _operand(self, prefix: str, pos: Position) -> Form:
        form = self.read()
        if isinstance(form, _Stop):
            raise SourceError(pos, f"a form must follow {prefix}")
        return form

    def _prefixed(self, prefix: str, pos: Position) -> Form | _Stop:
        if prefix in ('"', '#"'):
            raise SourceError(pos, "unbalanced form: this string is never closed")
        if prefix in ("#?", "#?@"):
            return self._conditional(prefix, pos)
        if prefix == "#<" or (prefix == "#=" and not self.skipping):
            raise SourceError(pos, f"{prefix} is not supported")
        form = self._operand(prefix, pos)
        if prefix in _WRAPPERS:
            return List([Symbol(*_WRAPPERS[prefix], None, pos), form], None, pos)
        if prefix in ("^", "#^"):
            return _with_metadata(self._operand(prefix, pos), form)
        if prefix == "#_":
            return _Stop.NOTHING
        if prefix == "#":
            tagged = self._operand(f"#{show(form)}", pos)
            return literals.parse_tagged(show(form), tagged)
        if self.skipping:
            return None
        if prefix == "`":
            if self.surroundings is None:
                return List([Symbol(CORE, "syntax-quote*", None, pos), form], None, pos)
            return syntax_quote(form, self.surroundings, pos)
        if prefix == "##":
            if show(form) not in _SYMBOLIC:
                raise SourceError(pos, f"unknown symbolic value: ##{show(form)}")
            return _SYMBOLIC[show(form)]
        return self._namespaced_map(prefix[2:], form, pos)

    def _namespaced_map(self, ns: str, form: Form, pos: Position) -> Form:
        if not isinstance(form, Map) or not ns or "/" in ns:
            raise SourceError(pos, "#: needs a namespace and then a map")
        if ns[0] == ":":
            ns = self._namespace(ns[1:] or None)
        items = list(form.items)
        for index in range(0, len(items), 2):
            key = items[index]
            if isinstance(key, Keyword | Symbol) and key.ns in (None, "_"):
                given = None if key.ns else ns
                if isinstance(key, Keyword):
                    items[index] = Keyword(given, key.name)
                else:
                    items[index] = Symbol(given, key.name, key.meta, key.pos)
        self._check_distinct(items[::2], pos)
        return Map(items, form.meta, pos)

    def _conditional(self, prefix: str, pos: Position) -> Form | _Stop:
        found = _TOKEN.match(self.text, self.at)
        if not found or found[_OPEN] != "(":
            raise SourceError(pos, f"a list must follow {prefix}")
        self.at = found.end()
        was_skipping = self.skipping
        chosen: Form | _Stop = _Stop.NOTHING
        while not isinstance(feature := self.read(), _Stop):
            if not isinstance(feature, Keyword):
                raise SourceError(pos, f"the feature {show(feature)} is not a keyword")
            taken = chosen is _Stop.NOTHING and feature in FEATURES
            self.skipping = was_skipping or not taken
            form = self._operand(f"the feature {feature}", pos)
            self.skipping = was_skipping
            if taken:
                chosen = form
        self._check_closed(feature, "(", pos)
        if prefix == "#?" or chosen is _Stop.NOTHING:
            return chosen
        if self.depth == 1:
            raise SourceError(pos, "#?@ cannot splice at the top level")
        if not isinstance(chosen, List | Vector):
            raise BadLiteralError("#?@ can splice only a list or a vector")
        self.spliced.extend(reversed(chosen.items))
        return _Stop.NOTHING


def _equals_nothing(form: Form) -> bool:
    if isinstance(form, Collection):
        return any(map(_equals_nothing, form.items))
    return (isinstance(form, Atom) and form.kind == "regex") or form != form


def _with_metadata(target: Form, mark: Form) -> Form:
    if isinstance(mark, Symbol | str):
        mark = Map([Keyword(None, "tag"), mark])
    elif isinstance(mark, Keyword):
        mark = Map([mark, True])
    elif not isinstance(mark, Map):
        raise BadLiteralError("metadata must be a symbol, keyword, string or map")
    if not isinstance(target, Annotated):
        raise BadLiteralError(f"{show(target)} cannot carry metadata")
    target.meta = target.meta.merged(mark) if target.meta else mark
    return target
