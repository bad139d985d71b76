"""Makes Clojure values of forms, and forms of Clojure values."""

from __future__ import annotations

import struct
from collections.abc import Hashable
from typing import Final

from druse.frontends.clojure.analyser import MAX_NESTING
from druse.frontends.clojure.forms import (
    Annotated,
    Atom,
    Collection,
    Form,
    Keyword,
    List,
    Map,
    Set,
    Symbol,
    Vector,
    identity,
)
from druse.frontends.clojure.host.evaluator import Evaluator, MacroError, fixnum
from druse.frontends.clojure.literals import parse_number
from druse.frontends.clojure.lower.data import MAKERS, PARSERS
from druse.frontends.clojure.lower.statics import (
    FALSE_WORD,
    FIRST_ADDRESS,
    FIRST_CHARACTER,
    FIRST_DOUBLE,
    FIRST_FIXNUM,
    FIXNUM_BIAS,
    TRUE_WORD,
)
from druse.ir.nodes import Position

_COLLECTIONS: Final[dict[str, type[Collection]]] = {
    "ISeq": List,
    "IPersistentList": List,
    "IPersistentVector": Vector,
    "IPersistentSet": Set,
    "IPersistentMap": Map,
}
_ATOMS: Final = {
    "BigInt": "bigint",
    "BigInteger": "bigint",
    "BigDecimal": "bigdec",
    "Pattern": "regex",
    "UUID": "uuid",
}
_PLACE_KEYS: Final = (Keyword(None, "line"), Keyword(None, "column"))


def _without_place(form: List) -> List:
    """A list's place is not metadata here, though macros see it so."""
    if form.meta is None:
        return form
    kept = [each for pair in form.meta.pairs() if pair[0] not in _PLACE_KEYS for each in pair]
    return List(form.items, Map(kept) if kept else None, form.pos)


class Marshal:
    """A value that comes back unchanged gives the very form that it was made of, with its place."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._words: dict[Hashable, int] = {}  # of forms that have no place
        self._made: dict[Annotated, int] = {}
        self._forms: dict[int, Form] = {}
        self._expanded: dict[int, Collection] = {}  # what macros made, and may pass to others

    def word(self, form: Form) -> int:
        if isinstance(form, Annotated):
            if form not in self._made:
                self._made[form] = self._annotated(form)
            return self._made[form]
        if form is None or isinstance(form, bool):
            return 0 if form is None else FALSE_WORD + form
        if isinstance(form, int) and -FIXNUM_BIAS <= form < FIXNUM_BIAS:
            return fixnum(form)
        if isinstance(form, float):
            return FIRST_DOUBLE + int.from_bytes(struct.pack("<d", form), "little")
        if isinstance(form, Atom) and form.kind == "char":
            return FIRST_CHARACTER + ord(form.text)
        key = identity(form)
        if key not in self._words:
            self._words[key] = self._object(form)
            self._forms[self._words[key]] = form
        return self._words[key]

    def _object(self, form: Form) -> int:
        core = self._evaluator.core
        if isinstance(form, str):
            return self._evaluator.new_string(form)
        if isinstance(form, Keyword):
            return core("keyword", self.word(form.ns), self.word(form.name))
        if isinstance(form, Atom):
            return core(PARSERS[form.kind], self.word(form.text))
        return core("parse-number", self.word(str(form)))

    def _annotated(self, form: Annotated) -> int:
        evaluator = self._evaluator
        if isinstance(form, Symbol):
            word = evaluator.core("new-symbol", self.word(form.ns), self.word(form.name))
        else:
            assert isinstance(form, Collection)
            items = evaluator.new_array([self.word(item) for item in form.items])
            word = evaluator.core(MAKERS[type(form)], items)
        if form.meta:
            word = evaluator.core("macro-time-with-meta", word, self.word(form.meta))
        if isinstance(form, Symbol) or form.items:  # all empty lists are one object
            self._forms[word] = _without_place(form) if isinstance(form, List) else form
        return word

    def form(self, word: int, pos: Position, depth: int = 0) -> Form:
        """What the macro has made is placed at `pos`."""
        if word in self._forms:
            return self._forms[word]
        if word in self._expanded and self._expanded[word].pos is pos:
            return self._expanded[word]
        if word >= FIRST_FIXNUM:
            return word - FIRST_FIXNUM - FIXNUM_BIAS
        if word >= FIRST_DOUBLE:
            return float(struct.unpack("<d", (word - FIRST_DOUBLE).to_bytes(8, "little"))[0])
        if word <= TRUE_WORD:
            return word == TRUE_WORD if word else None
        if word < FIRST_ADDRESS:
            return Atom("char", chr(word - FIRST_CHARACTER))
        if depth > MAX_NESTING:
            raise MacroError(None, f"has made forms that nest over {MAX_NESTING} deep")
        kinds = self._evaluator.kinds_of(word)
        if "Symbol" in kinds:
            return Symbol(*self._name(word), self._meta(word, kinds, pos, depth), pos)
        if "IRecord" not in kinds:
            for kind, make in _COLLECTIONS.items():
                if kind in kinds:
                    return self._collection(
                        make, word, self._meta(word, kinds, pos, depth), pos, depth
                    )
        form = self._forms[word] = self._literal(word, kinds, pos)
        return form

    def _collection(
        self, make: type[Collection], word: int, meta: Map | None, pos: Position, depth: int
    ) -> Form:
        words = self._evaluator.array(self._evaluator.guarded("macro-time-items", word))
        made = make([self.form(each, pos, depth + 1) for each in words], meta, pos)
        made = self._expanded[word] = _without_place(made) if isinstance(made, List) else made
        self._made[made] = word
        return made

    def _name(self, word: int) -> tuple[str | None, str]:
        evaluator = self._evaluator
        ns, name = evaluator.field(word, "ns"), evaluator.field(word, "name")
        return evaluator.string(ns) if ns else None, evaluator.string(name)

    def _meta(self, word: int, kinds: frozenset[str], pos: Position, depth: int) -> Map | None:
        evaluator = self._evaluator
        if "metadata" in evaluator.class_of(word).fields:  # far quicker than a call
            held = evaluator.field(word, "metadata")
        else:
            held = evaluator.core("macro-time-meta", word) if "IMeta" in kinds else 0
        meta = self.form(held, pos, depth + 1)
        return meta if isinstance(meta, Map) else None

    def _literal(self, word: int, kinds: frozenset[str], pos: Position) -> Form:
        evaluator = self._evaluator
        if "String" in kinds:
            return evaluator.string(word)
        if "Keyword" in kinds:
            return Keyword(*self._name(word))
        if "Class" in kinds:
            return Symbol(None, evaluator.string(evaluator.field(word, "name")))
        if "Var" in kinds:
            return List([Symbol(None, "var"), self.form(evaluator.core("symbol", word), pos)])
        for name, kind in _ATOMS.items():
            if name in kinds:
                return Atom(kind, evaluator.text(word))
        if "Float" in kinds:
            return self.form(evaluator.core("double", word), pos)
        if "Number" in kinds:
            return parse_number(evaluator.text(word))
        what = "a function" if "Fn" in kinds else f"a {evaluator.class_of(word).shown}"
        raise MacroError(None, f"has put {what} into the code, which can hold only data")
