"""Messages for names that mean nothing here."""

from __future__ import annotations

from difflib import get_close_matches
from typing import TYPE_CHECKING, Final

from druse.frontends.clojure.forms import CORE, Form, SourceError, Symbol

if TYPE_CHECKING:
    from druse.frontends.clojure.analyser import Analyser

_NEED_A_COMPILER: Final = ("load-string", "load-reader", "compile")
_NEED_A_JVM: Final = ("proxy", "proxy-super", "gen-class", "gen-interface", "bean", "add-classpath")


def unknown_symbol(symbol: Symbol, analyser: Analyser) -> SourceError:
    names, here = analyser.names, analyser.namespace
    name = symbol.name
    if symbol.ns in (None, CORE) and name in _NEED_A_COMPILER:
        return analyser.error(f"'{name}' is refused: a built program has no compiler", symbol)
    if symbol.ns in (None, CORE) and name in _NEED_A_JVM:
        return analyser.error(f"'{name}' is refused: it needs a JVM", symbol)
    if symbol.ns is None:
        if "." in name[1:]:
            return unknown_class(symbol, analyser)
        public = [each for each, var in names.core.vars.items() if not var.is_private]
        known = [*analyser.scopes.visible, *here.vars, *here.referred, *public]
    elif home := here.aliases.get(symbol.ns) or names.namespaces.get(symbol.ns):
        known = [each for each, var in home.vars.items() if not var.is_private]
    elif holder := names.find_class(symbol.ns, here):
        return analyser.error(f"Java interop is refused: Druse has no {holder.name}/{name}", symbol)
    elif symbol.ns.rpartition(".")[2][:1].isupper():
        return analyser.error(f"Java interop is refused: Druse has no class for {symbol}", symbol)
    else:
        return analyser.error(f"no such namespace: {symbol.ns}, in {symbol}", symbol)
    close = get_close_matches(name, known, n=1, cutoff=0.75)
    hint = f"; did you mean {close[0]}?" if close else ""
    return analyser.error(f"unable to resolve symbol: {symbol}{hint}", symbol)


def unknown_class(form: Form, analyser: Analyser) -> SourceError:
    if not isinstance(form, Symbol):
        return analyser.error("expected the name of a class that Druse has", form)
    return analyser.error(f"Java interop is refused: Druse has no class {form}", form)
