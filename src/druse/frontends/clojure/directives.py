"""`ns`, `require` and their kin. They act while the program is compiled, so they take constants."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Final

from druse.frontends.clojure import tree
from druse.frontends.clojure.analyser import Analyser, Rule
from druse.frontends.clojure.forms import CORE, Collection, Form, Keyword, List, Map, Symbol
from druse.frontends.clojure.model import Namespace
from druse.frontends.clojure.refusals import unknown_class
from druse.frontends.clojure.scopes import RecurPoint
from druse.frontends.clojure.tree import Node

Directive = Callable[[Analyser, list[Form]], None]


def _options(analyser: Analyser, forms: list[Form]) -> dict[str, Form]:
    keys = [key.name for key in forms[::2] if isinstance(key, Keyword)]
    if 2 * len(keys) != len(forms):
        raise analyser.error("expected keywords, each with a value")
    return dict(zip(keys, forms[1::2], strict=True))


def _name(analyser: Analyser, form: Form) -> str:
    if not isinstance(form, Symbol):
        raise analyser.error("expected a symbol", form)
    return str(form)


def _names(analyser: Analyser, form: Form) -> list[str]:
    if form is not None and not isinstance(form, Collection):
        raise analyser.error("expected a list of symbols", form)
    return [_name(analyser, each) for each in form.items] if form else []


def _specifications(
    analyser: Analyser, forms: list[Form], prefix: str = ""
) -> Iterator[tuple[str, dict[str, Form], Form]]:
    for form in forms:
        if isinstance(form, Keyword):  # such as :reload
            continue
        parts: list[Form] = form.items if isinstance(form, Collection) and form.items else [form]
        first, *rest = parts
        name = prefix + _name(analyser, first)
        if any(not isinstance(each, Keyword) for each in rest[:1]):
            yield from _specifications(analyser, rest, f"{name}.")
        else:
            yield name, _options(analyser, rest), first


def _refer_from(analyser: Analyser, source: Namespace, options: dict[str, Form]) -> None:
    here = analyser.namespace
    listed = options.get("refer", options.get("only"))
    is_all = listed is None or isinstance(listed, Keyword)
    public = [name for name, var in source.vars.items() if not var.is_private]
    chosen = public if is_all else _names(analyser, listed)
    renamed = _names(analyser, options.get("rename"))
    new_names = dict(zip(renamed[::2], renamed[1::2], strict=False))
    excluded = set(_names(analyser, options.get("exclude")))
    if source.name == CORE:
        here.hidden = set(public) - (set(chosen) - excluded - new_names.keys())
        chosen = list(new_names)
    for name in chosen:
        var = source.vars.get(name)
        if var is None or var.is_private:
            raise analyser.error(f"{source.name} has no public var {name}", listed)
        if name not in excluded:
            here.referred[new_names.get(name, name)] = var


def _require(analyser: Analyser, forms: list[Form], refers: bool = False) -> None:
    here = analyser.namespace
    for name, options, written in _specifications(analyser, forms):
        if options.keys() == {"as-alias"}:
            loaded = analyser.program.aliased_only(name)
        else:
            loaded = analyser.program.require(name, analyser.position_of(written))
        for key in ("as", "as-alias"):
            if key in options:
                here.aliases[_name(analyser, options[key])] = loaded
        if refers or "refer" in options:
            _refer_from(analyser, loaded, options)


def _existing(analyser: Analyser, form: Form) -> Namespace:
    found = analyser.names.namespaces.get(_name(analyser, form))
    if found is None:
        raise analyser.error(f"no such namespace: {form}", form)
    return found


def _refer(analyser: Analyser, forms: list[Form]) -> None:
    source = _existing(analyser, forms[0] if forms else None)
    _refer_from(analyser, source, _options(analyser, forms[1:]))


def _alias(analyser: Analyser, forms: list[Form]) -> None:
    if len(forms) != 2:
        raise analyser.error("alias needs an alias and a namespace")
    analyser.namespace.aliases[_name(analyser, forms[0])] = _existing(analyser, forms[1])


def _import(analyser: Analyser, forms: list[Form]) -> None:
    for form in forms:
        package, *members = form.items if isinstance(form, Collection) and form.items else [form]
        for member in members or [package]:
            name = f"{package}." * bool(members) + _name(analyser, member)
            found = analyser.names.classes.get(name)
            if found is None:
                raise unknown_class(
                    Symbol(None, name, None, analyser.position_of(member)), analyser
                )
            analyser.namespace.imports[name.rpartition(".")[2]] = found


def _loading(is_file: bool) -> Directive:
    def load(analyser: Analyser, forms: list[Form]) -> None:
        for form in forms:
            if not isinstance(form, str):
                raise analyser.error("only a string that is written here can be loaded")
            analyser.program.load_named(form, is_file, analyser.pos)

    return load


_CLAUSES: Final[dict[str, Directive]] = {
    "require": _require,
    "use": lambda analyser, forms: _require(analyser, forms, refers=True),
    "import": _import,
    "refer": _refer,
    "refer-clojure": lambda analyser, forms: _refer(analyser, [Symbol(None, CORE), *forms]),
    "alias": _alias,
    "load": _loading(is_file=False),
    "load-file": _loading(is_file=True),
    "gen-class": lambda analyser, forms: None,  # every program can be started by its -main
}


def _unquoted(analyser: Analyser, form: Form, is_macro: bool) -> Form:
    match form:
        case List(items=[Symbol(name="quote"), quoted]):
            return quoted
        case Symbol() | List() if not is_macro:
            cause = "namespaces are loaded at compile time, so this must be quoted"
            raise analyser.error(cause, form)
        case Collection() if not is_macro:
            return type(form)([_unquoted(analyser, each, False) for each in form.items])
    return form


def _called(name: str) -> Rule:
    def rule(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
        is_macro = name in ("import", "refer-clojure")
        _CLAUSES[name](analyser, [_unquoted(analyser, each, is_macro) for each in form.items[1:]])
        return tree.Const(analyser.pos, None)

    return rule


def follow_clauses(analyser: Analyser, heading: List) -> None:
    for clause in heading.items[2:]:
        match clause:
            case List(items=[Keyword(name=name), *forms]) if name in _CLAUSES:
                outer, analyser.pos = analyser.pos, analyser.position_of(clause)
                _CLAUSES[name](analyser, forms)
                analyser.pos = outer
            case str() | Map():
                pass
            case _:
                raise analyser.error("expected a clause such as (:require ...)", clause)


def _enter(analyser: Analyser, name: Form) -> Node:
    namespace = analyser.names.namespace(_name(analyser, name))
    if namespace.is_library:
        raise analyser.error(f"{name} is part of Druse's library, and cannot be added to", name)
    analyser.namespace = analyser.program.current = namespace
    return analyser.core_call("enter-namespace", [tree.Const(analyser.pos, namespace.name)])


def _ns(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    entering = _enter(analyser, form.items[1] if len(form.items) > 1 else None)
    follow_clauses(analyser, form)
    return entering


def _in_ns(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    return _enter(analyser, _unquoted(analyser, form.items[-1], is_macro=False))


DIRECTIVE_RULES: Final[dict[str, Rule]] = {
    f"{CORE}/ns": _ns,
    f"{CORE}/in-ns": _in_ns,
    **{f"{CORE}/{name}": _called(name) for name in _CLAUSES if name != "gen-class"},
}
