"""Constants: static objects where the front end knows the layout, and else values made once."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Final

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
from druse.frontends.clojure.lower import objects
from druse.frontends.clojure.lower.emitter import Emitter, long
from druse.frontends.clojure.lower.statics import FIRST_CHARACTER, FIXNUM_BIAS, Typed
from druse.frontends.clojure.model import ANY, BOOLEAN, DOUBLE, HEADER_BYTES, LONG, Class
from druse.frontends.clojure.printing import show
from druse.ir import nodes, ops
from druse.ir.attributes import Access
from druse.ir.nodes import FALSE, NULL, TRUE, Block, Const, Global, const
from druse.ir.types import F64, I32, PTR, VOID

if TYPE_CHECKING:
    from druse.frontends.clojure.lower.lowering import Lowering

# The functions of `clojure.core` that make a literal, from an array or from its text.
MAKERS: Final[dict[type, str]] = {
    List: "list-of-array",
    Vector: "vector-of-array",
    Set: "set-of-array",
    Map: "map-of-array",
}
PARSERS: Final = {
    "bigint": "bigint",
    "bigdec": "bigdec",
    "regex": "re-pattern",
    "uuid": "parse-uuid",
    "inst": "parse-instant",
}
_TABLE_STEP: Final = 512
_LONGS: Final = range(-(1 << 63), 1 << 63)
PUBLISHING: Final = Access(align=8, ordering="release")  # another thread may read it at once

Word = Const | nodes.Symbol


def _digest(text: str) -> str:
    """A name that no edit elsewhere changes."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:12]


def _without_meta(form: Form) -> bool:
    if isinstance(form, Annotated) and form.meta:
        return False
    return not isinstance(form, Collection) or all(map(_without_meta, form.items))


class Data:
    def __init__(self, lowering: Lowering) -> None:
        self._lowering = lowering
        self._statics: dict[Hashable, Global] = {}
        self.class_of: dict[Global, Class] = {}

    def static(
        self, name: str, named: Class, words: Sequence[Word], is_constant: bool = True
    ) -> Global:
        made = self._lowering.add_global(name, 0, *["constant"] * is_constant)
        self._fill(made, named, words)
        return made

    def _fill(self, made: Global, named: Class, words: Sequence[Word]) -> None:
        made.size = HEADER_BYTES + 8 * len(words)
        made.contents = [(0, const(I32, named.number))]
        made.contents += [(HEADER_BYTES + 8 * place, word) for place, word in enumerate(words)]
        self.class_of[made] = named

    def string(self, text: str) -> Global:
        if text not in self._statics:
            units = text.encode("utf-16-le", "surrogatepass")
            named = self._lowering.classes.string
            made = self._statics[text] = self.static(
                f"string {_digest(text)}", named, [long(len(units) // 2)]
            )
            if units:
                made.contents.append((made.size, units))
                made.size += len(units)
        return self._statics[text]

    def long(self, number: int) -> Word:
        if -FIXNUM_BIAS <= number < FIXNUM_BIAS:
            return const(PTR, number - FIXNUM_BIAS)
        if number not in self._statics:
            self._statics[number] = self.static(
                f"long {number}", self._lowering.classes.long, [long(number)]
            )
        return self._statics[number]

    def array(self, name: str, items: Sequence[Word]) -> Global:
        return self.static(name, self._lowering.classes.objects, [long(len(items)), *items])

    @cached_property
    def keyword_table(self) -> Global:
        return self.array("~keywords", [])

    def list_keywords(self, keywords: list[Global]) -> None:
        self._fill(
            self.keyword_table, self._lowering.classes.objects, [long(len(keywords)), *keywords]
        )

    @cached_property
    def unbound(self) -> Global:
        return self.static("~unbound", self._lowering.program.names.builtin("Var$Unbound"), [])

    def subclasses_of(self, named: Class) -> Global:
        """A byte for each class number. It is not constant, so that its users' code is the same
        in every program."""
        key = "subclasses", named
        if key not in self._statics:
            classes = self._lowering.program.names.numbered
            size = (len(classes) // _TABLE_STEP + 1) * _TABLE_STEP
            table = self._statics[key] = self._lowering.add_global(f"subclasses {named.name}", size)
            table.contents = [(1, bytes(named in each.lineage for each in classes))]
        return self._statics[key]

    def class_object(self, named: Class) -> Typed:
        kind = self._lowering.program.names.builtin("Class")
        if named not in self._statics:

            def classes(what: str, chosen: list[Class]) -> Global:
                words = [self._statics[each] for each in chosen if self.class_object(each)]
                return self.array(f"{what} of {named.name}", words)

            has_no_superclass = not named.is_abstract and all(
                each.is_abstract for each in named.bases
            )
            words = [
                self.string(named.shown),
                classes("bases", named.bases + named.lineage[1:][-1:] * has_no_superclass),
                classes("supers", named.lineage[1:]),
            ]
            self._statics[named] = self.static(f"class {named.name}", kind, words)
        return Typed(self._statics[named], kind)

    def _named(self, form: Keyword | Symbol) -> Typed:
        kind = type(form).__name__
        named = self._lowering.program.names.builtin(kind)
        key = kind, form.ns, form.name
        if key not in self._statics:
            parts = {
                "ns": NULL if form.ns is None else self.string(form.ns),
                "name": self.string(form.name),
            }
            words: list[Word] = [parts.get(field, NULL) for field in named.fields]
            self._statics[key] = self.static(
                f"{kind} {_digest(repr(key))}", named, words, is_constant=False
            )
        return Typed(self._statics[key], named)

    def constant(self, emitter: Emitter, form: Form) -> Typed:
        if (found := self._simple(emitter, form)) is not None:
            return found
        is_shared = _without_meta(form) and not (isinstance(form, Atom) and form.kind == "regex")
        key = ("constant", identity(form) if is_shared else id(form))
        name = f"constant {_digest(show(form))}"

        def write(making: Emitter) -> None:
            cell, is_new = self._lowering.add_global(f"{name} cell", 8), Block()
            found = making.load(PTR, cell)
            making.proceed_if(making.binary(ops.NE, found, NULL), is_new)
            making.give(Typed(found, ANY), ANY)
            making.enter(is_new)
            making.give(making.call_typed(maker, [cell], ANY), ANY)

        def make(making: Emitter) -> None:
            word = making.box(self._built(making, form))
            making.emit(ops.STORE, VOID, [making.function.params[0], word], PUBLISHING)
            making.give(Typed(word, ANY), ANY)

        define, pos = self._lowering.generated, self._lowering.helpers.pos
        maker = define(
            (key, "maker"),
            f"{name} maker",
            [PTR],
            PTR,
            make,
            ["runs_once", "opaque", "no_inline"],
            pos,
        )
        made = emitter.call_typed(define(key, name, [], PTR, write, (), pos), [], ANY)
        if isinstance(form, Vector):
            return emitter.refine(made, self._lowering.program.names.builtin("PersistentVector"))
        return made

    def _simple(self, emitter: Emitter, form: Form) -> Typed | None:
        if form is None:
            return emitter.nil
        if isinstance(form, bool):
            return Typed(TRUE if form else FALSE, BOOLEAN)
        if isinstance(form, int):
            return Typed(long(form), LONG) if form in _LONGS else None
        if isinstance(form, float):
            return Typed(const(F64, form), DOUBLE)
        if isinstance(form, str):
            return emitter.text(form)
        if isinstance(form, Atom) and form.kind == "char":
            return Typed(const(PTR, FIRST_CHARACTER + ord(form.text)), emitter.classes.character)
        if isinstance(form, Keyword) and not self._lowering.at_compile_time:
            return self._named(form)
        return self._named(form) if isinstance(form, Symbol) and not form.meta else None

    def _built(self, emitter: Emitter, form: Form) -> Typed:
        if (found := self._simple(emitter, form)) is not None:
            return found
        if isinstance(form, Keyword):
            home = emitter.nil if form.ns is None else emitter.text(form.ns)
            return emitter.refine(
                emitter.core("keyword", home, emitter.text(form.name)), emitter.classes.keyword
            )
        if isinstance(form, Atom):
            return emitter.core(PARSERS[form.kind], emitter.text(form.text))
        if isinstance(form, int):
            return emitter.core("bigint", emitter.text(str(form)))
        if isinstance(form, Fraction):
            return emitter.core(
                "/", *(self._built(emitter, each) for each in form.as_integer_ratio())
            )
        if isinstance(form, Collection):
            items = [self._built(emitter, each) for each in form.items]
            made = emitter.core(MAKERS[type(form)], objects.array_of(emitter, items))
        else:
            assert isinstance(form, Symbol)
            made = self._named(form)
        return (
            emitter.core("with-meta", made, self._built(emitter, form.meta)) if form.meta else made
        )
