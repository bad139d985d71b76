"""Calls: of functions, of methods and constructors, and of the library's primitives."""

from __future__ import annotations

from functools import reduce
from typing import Final

from druse.frontends.clojure import tree
from druse.frontends.clojure.analyser import Analyser, Rule
from druse.frontends.clojure.forms import CORE, Annotated, Form, List, Symbol
from druse.frontends.clojure.known import UNCHECKED, core_name
from druse.frontends.clojure.model import Class, Selector
from druse.frontends.clojure.refusals import unknown_class, unknown_symbol
from druse.frontends.clojure.scopes import RecurPoint
from druse.frontends.clojure.special_forms import kept, operands
from druse.frontends.clojure.tree import Node

_ON_ARRAYS: Final = ("aget", "aset", "alength", "aclone")
_BOXING: Final = ("Long/valueOf", "Integer/valueOf", "Long.", "Integer.", "identity", "num")
_WORDS_OF_PRIMITIVES: Final = {"%c": 2, "%op": 1, "%overflows?": 1, "%peek": 1, "%host": 1}


def analyse_call(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    head, *rest = form.items
    if named := analyser.class_named(form):
        return tree.ClassConst(analyser.pos, named)
    if isinstance(head, Symbol) and not analyser.is_local(str(head)):
        name = head.name
        if head.ns is None and name[0] == "%" and analyser.namespace.is_library:
            return _primitive(analyser, name, rest)
        if name[0] == "." and name != "..":
            if not rest:
                raise analyser.error(f"{name} needs an object")
            return _send(analyser, name[1:], rest, head)
        if name[-1] == "." and name != "..":
            return _construct(analyser, Symbol(head.ns, name[:-1], None, head.pos), rest)
        if analyser.static_named(head):
            return _static(analyser, head, rest)
    return _invoke(analyser, analyser.node(head), rest)


def _invoke(analyser: Analyser, callee: Node, forms: list[Form]) -> Node:
    arguments = [kept(node) for node in analyser.nodes(forms)]
    name = core_name(callee.var) if isinstance(callee, tree.VarRef) else ""
    if name in _ON_ARRAYS and arguments:
        arguments[0] = _as_hinted_array(analyser, forms[0], arguments[0])
    if analyser.program.is_math_unchecked and not analyser.namespace.is_library:
        if unchecked := UNCHECKED.get((name, len(arguments))):
            return analyser.core_call(unchecked, arguments)
        if len(arguments) > 2 and (unchecked := UNCHECKED.get((name, 2))):
            return reduce(lambda a, b: analyser.core_call(unchecked, [a, b]), arguments)
    made = tree.Invoke(analyser.pos, callee, arguments)
    if not (analyser.handlers or analyser.namespace.is_library):
        analyser.program.calls.append(made)
    return made


def _as_hinted_array(analyser: Analyser, form: Form, node: Node) -> Node:
    hint = analyser.names.array_hint_of(form)
    if isinstance(node, tree.LocalRef):
        hint = hint or node.local.array_hint
    return tree.Cast(node.pos, hint, node) if hint else node


def _static(analyser: Analyser, name: Symbol, forms: list[Form]) -> Node:
    var = analyser.static_named(name)
    if var is None:
        raise unknown_symbol(name, analyser)
    is_method = isinstance(analyser.program.value_of(var), tree.Fn) or var.value is None
    member = analyser.reference(var)
    return _invoke(analyser, member, forms) if forms or is_method else member


def _send(analyser: Analyser, name: str, forms: list[Form], written: Form) -> Node:
    selector = Selector(name, len(forms))
    if analyser.namespace.is_library:
        return tree.Send(analyser.pos, selector, analyser.nodes(forms))
    if selector == Selector("remove", 2) and _is_boxed(forms[1]):
        selector = Selector("remove-element", 2)  # of a list, a bare integer is an index
    analyser.program.sends.append((selector, analyser.position_of(written)))
    return tree.Send(analyser.pos, selector, analyser.nodes(forms))


def _is_boxed(form: Form) -> bool:
    match form:
        case List(items=[Symbol() as head, _]) if str(head) in _BOXING:
            return True
    return isinstance(form, Annotated) and str(form.marked("tag")) in ("Object", "Long", "Integer")


def _dot(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    target, member, *rest = operands(analyser, form, 2, len(form.items))
    if isinstance(member, List) and member.items and not rest:
        member, *rest = member.items
    if not isinstance(member, Symbol):
        raise analyser.error("expected the name of a method or field", member)
    if holder := analyser.class_named(target):
        name = Symbol(holder.name, member.name.removeprefix("-"), None, member.pos)
        return _static(analyser, name, rest)
    return _send(analyser, member.name, [target, *rest], member)


def _new(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    name, *rest = operands(analyser, form, 1, len(form.items))
    return _construct(analyser, name, rest)


def _construct(analyser: Analyser, name: Form, forms: list[Form]) -> Node:
    named = analyser.class_named(name)
    if named is None:
        raise unknown_class(name, analyser)
    if constructor := analyser.program.constructor_of(named):
        return _invoke(analyser, analyser.reference(constructor), forms)
    if named.is_library and not analyser.namespace.is_library:
        raise analyser.error(f"Java interop is refused: Druse has no constructor of {named.name}")
    return _from_fields(analyser, named, forms)


def _from_fields(analyser: Analyser, named: Class, forms: list[Form]) -> Node:
    fields = named.fields.values()
    shown = sum(not each.is_hidden for each in fields)
    if named.is_abstract or named.elements:
        raise analyser.error(f"{named.name} cannot be made from fields")
    if len(forms) not in (shown, len(fields)):
        raise analyser.error(f"{named.name} has {shown} fields, and is given {len(forms)}")
    missing: list[Form] = [None] * (len(fields) - len(forms))
    return tree.New(analyser.pos, named, analyser.nodes([*forms, *missing]))


def _primitive(analyser: Analyser, name: str, forms: list[Form]) -> Node:
    if name == "%fixnum?":
        return tree.IsInstance(analyser.pos, None, analyser.node(forms[0]))
    named = analyser.required_class(forms.pop(0)) if name in ("%new", "%array") else None
    if named and name == "%new":
        return _from_fields(analyser, named, forms)
    count = _WORDS_OF_PRIMITIVES.get(name, 0)
    words = [str(each) for each in forms[:count]]
    return tree.Primitive(analyser.pos, name, words, named, analyser.nodes(forms[count:]))


# Functions and macros of `clojure.core` whose meaning the tree must show.


def _and_or(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    var = analyser.var_named(form.items[0])
    is_and = var is not None and var.name == "and"
    forms = form.items[1:] or [True if is_and else None]
    parts = [*analyser.nodes(forms[:-1]), analyser.node(forms[-1], tail)]
    if len(parts) == 1:
        return parts[0]
    return tree.And(analyser.pos, parts) if is_and else tree.Or(analyser.pos, parts)


def _not(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    if len(form.items) != 2:
        return analyse_call(analyser, form, tail)
    return tree.Not(analyser.pos, analyser.node(form.items[1]))


def _is_nil(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    if len(form.items) != 2:
        return analyse_call(analyser, form, tail)
    return tree.IsInstance(
        analyser.pos, analyser.names.builtin("Nil"), analyser.node(form.items[1])
    )


def _is_some(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    asked = _is_nil(analyser, form, tail)
    return tree.Not(analyser.pos, asked) if isinstance(asked, tree.IsInstance) else asked


def _is_instance(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    named = analyser.class_named(form.items[1]) if len(form.items) == 3 else None
    if named is None or named.is_protocol:  # whose interface knows nothing of extensions
        return analyse_call(analyser, form, tail)
    return tree.IsInstance(analyser.pos, named, analyser.node(form.items[2]))


CALL_FORMS: Final[dict[str, Rule]] = {".": _dot, "new": _new}

CORE_RULES: Final[dict[str, Rule]] = {
    f"{CORE}/{name}": rule
    for name, rule in {
        "and": _and_or,
        "or": _and_or,
        "not": _not,
        "nil?": _is_nil,
        "some?": _is_some,
        "instance?": _is_instance,
    }.items()
}
