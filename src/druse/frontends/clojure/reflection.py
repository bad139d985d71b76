"""Questions about code and names. Where their operands are written out, the compiler answers."""

from __future__ import annotations

from typing import Final

from druse.frontends.clojure import tree
from druse.frontends.clojure.analyser import MAX_NESTING, Analyser, Rule
from druse.frontends.clojure.call_forms import analyse_call
from druse.frontends.clojure.forms import CORE, Collection, Form, List, SourceError, Symbol
from druse.frontends.clojure.model import Namespace
from druse.frontends.clojure.scopes import RecurPoint
from druse.frontends.clojure.special_forms import operands, var_object
from druse.frontends.clojure.tree import Node


def _quoted_operand(form: List) -> list[Form]:
    match form.items:
        case [_, List(items=[Symbol(name="quote"), quoted])]:
            return [quoted]
    return []


def _called(analyser: Analyser, form: List) -> str:
    var = analyser.var_named(form.items[0])
    return var.name if var else ""


def _expand_all(analyser: Analyser, form: Form, depth: int) -> Form:
    if depth > MAX_NESTING:
        raise analyser.error(f"forms nest over {MAX_NESTING} deep; does a macro never stop?")
    form = analyser.expand(form)
    if not isinstance(form, Collection):
        return form
    return type(form)([_expand_all(analyser, each, depth + 1) for each in form.items], form.meta)


def _macroexpand(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    """As on the JVM, no local hides a macro here, and a failure is thrown when the call runs."""
    name = _called(analyser, form)
    for quoted in _quoted_operand(form):
        outside = Analyser(analyser.program, analyser.namespace, analyser.name, analyser.pos)
        try:
            if name == "macroexpand-all":
                return tree.Const(analyser.pos, _expand_all(outside, quoted, 0))
            expand = outside.expand_once if name == "macroexpand-1" else outside.expand
            return tree.Const(analyser.pos, expand(quoted))
        except SourceError as error:
            if not analyser.handlers and not analyser.scopes.depth:
                raise
            return analyser.core_call("throw-unexpandable", [tree.Const(analyser.pos, error.cause)])
    return analyse_call(analyser, form, tail)


def _resolve(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    for quoted in _quoted_operand(form):
        if isinstance(quoted, Symbol):
            if _called(analyser, form) == "requiring-resolve" and quoted.ns:
                analyser.program.require(analyser.aliased(quoted.ns) or quoted.ns, analyser.pos)
            if var := analyser.names.find_var(quoted, analyser.namespace):
                return var_object(analyser, var)
            if named := analyser.names.find_class(str(quoted), analyser.namespace):
                return tree.ClassConst(analyser.pos, named)
            return tree.Const(analyser.pos, None)
    return analyse_call(analyser, form, tail)


def _listed_namespace(analyser: Analyser, form: List) -> Namespace:
    name, (operand,) = _called(analyser, form), operands(analyser, form, 1, 1)
    home = None
    if str(analyser.var_named(operand)) == f"{CORE}/*ns*":
        home = analyser.namespace
    for quoted in _quoted_operand(form):
        home = analyser.names.namespaces.get(str(quoted))
    if home is None or home.is_library:
        raise analyser.error(f"{name} needs the quoted name of one of the program's namespaces")
    if home is analyser.namespace and analyser.scopes.depth:
        raise analyser.error(f"{name} of the namespace being loaded works only outside functions")
    return home


def _vars_of_namespace(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    has_private = _called(analyser, form) == "ns-interns"
    items: list[Node] = []
    for name, var in _listed_namespace(analyser, form).vars.items():
        if has_private or not var.is_private:
            items += [tree.Const(analyser.pos, Symbol(None, name)), var_object(analyser, var)]
    return analyser.core_call("hashed-map", [tree.Literal(analyser.pos, "map-of-array", items)])


def _extends(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    protocol, named = map(analyser.required_class, operands(analyser, form, 2, 2))
    answer = tree.Const(analyser.pos, False)

    def settle() -> None:
        is_extended = any(each.target is named for each in protocol.extensions)
        answer.form = is_extended or protocol in named.lineage

    settle()
    if analyser.scopes.depth:  # a function may run after later extensions
        analyser.program.at_end.append(settle)
    return tree.Do(analyser.pos, [answer])


REFLECTION_RULES: Final[dict[str, Rule]] = {
    f"{CORE}/macroexpand": _macroexpand,
    f"{CORE}/macroexpand-1": _macroexpand,
    "clojure.walk/macroexpand-all": _macroexpand,
    f"{CORE}/resolve": _resolve,
    f"{CORE}/requiring-resolve": _resolve,
    f"{CORE}/ns-publics": _vars_of_namespace,
    f"{CORE}/ns-interns": _vars_of_namespace,
    f"{CORE}/extends?": _extends,
}
