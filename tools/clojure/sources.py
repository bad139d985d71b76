"""Finds a suite's Clojure files, and takes single forms out of them."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, cast

from druse.frontends.clojure.expansion import Surroundings
from druse.frontends.clojure.forms import Collection, Form, List, SourceError, Symbol
from druse.frontends.clojure.library_index import read_library
from druse.frontends.clojure.names import Names
from druse.frontends.clojure.reader import read_forms
from tools.command import ToolError

_TEST_FORMS = ("is", "are", "testing", "deftest")


class Source(NamedTuple):
    namespace: str
    path: Path  # as its namespace requires
    text: str


class _AnyNames:
    """Enough for the reader, when only the places of forms matter."""

    namespace_name = "user"

    def gensym(self, prefix: str) -> Symbol:
        return Symbol(None, prefix)

    def aliased(self, alias: str) -> str:
        return alias

    def qualify(self, symbol: Symbol) -> Symbol:
        return symbol


def _forms(text: str) -> Iterable[Form]:
    return read_forms(text, "", cast(Surroundings, _AnyNames()))


def read_sources(folder: Path) -> list[Source]:
    """The files that lie where their `ns` form says."""
    if not folder.is_dir():
        raise ToolError(f"there is no folder '{folder}'")
    sources = []
    for path in sorted([*folder.resolve().rglob("*.clj"), *folder.resolve().rglob("*.cljc")]):
        text = path.read_text(encoding="utf-8-sig", errors="replace")
        try:
            first = next(iter(_forms(text)), None)
        except SourceError:
            continue
        match first:
            case List(items=[Symbol(name="ns"), Symbol(name=name), *_]):
                place = Path(name.replace("-", "_").replace(".", "/") + path.suffix)
                if path.parts[-len(place.parts) :] == place.parts:
                    sources.append(Source(name, place, text))
    return sources


def without_form_at(text: str, line: int, column: int) -> str | None:
    """Puts `nil` for the innermost assertion, test or top-level form around that place."""
    try:
        forms = list(_forms(text))
    except SourceError:
        return None
    chosen = None
    while starts := [
        ((form.pos.line, form.pos.column), form)
        for form in forms
        if isinstance(form, Collection | Symbol) and form.pos
        if (form.pos.line, form.pos.column) <= (line, column)
    ]:
        start, form = starts[-1]
        forms = form.items if isinstance(form, Collection) else []
        head = forms[0].name if forms and isinstance(forms[0], Symbol) else ""
        if head == "ns":
            return None
        if chosen is None or head in _TEST_FORMS:
            chosen = start
    if chosen is None:
        return None
    lines = text.split("\n")
    row, at = chosen[0] - 1, chosen[1] - 1
    lines[row] = f"{lines[row][:at]} nil #_{lines[row][at:]}"
    return "\n".join(lines)


def missing_vars(whole_names: list[str]) -> list[str]:
    names = Names(read_library(lambda _, make: make()))
    return [
        whole
        for whole in whole_names
        if not names.find_var(Symbol(*whole.partition("/")[::2]), names.core)
    ]
