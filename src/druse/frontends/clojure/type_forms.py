"""The special forms behind deftype, reify, defprotocol and extend."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final

from druse.frontends.clojure import tree
from druse.frontends.clojure.analyser import Analyser, Rule
from druse.frontends.clojure.forms import Form, Keyword, List, Map, Symbol, Vector, is_symbol
from druse.frontends.clojure.model import ANY, Class, Extension, Method, Selector, Var
from druse.frontends.clojure.scopes import OwnField, RecurPoint
from druse.frontends.clojure.special_forms import analyse_arity, marks_of, operands
from druse.frontends.clojure.tree import Arity, Local, Node

_MUTABLE: Final = ("unsynchronized-mutable", "volatile-mutable")


def analyse_method(analyser: Analyser, method: Method, form: Form, has_fields: bool) -> Arity:
    """Must be called inside a function of the analyser's scopes."""
    assert isinstance(form, List) and isinstance(form.items[1], Vector)
    owner, outer = method.owner, analyser.pos
    analyser.pos = analyser.position_of(form)
    name = f"{owner.name}/.{method.selector.name}"
    with analyser.scopes.block():
        this = Local("this", analyser.scopes.depth, owner, is_receiver=True)
        for field in owner.fields.values() if has_fields else ():
            analyser.scopes.bind(field.name, OwnField(this, field))
        analyser.scopes.bind(str(form.items[1].items[0]), this)
        body = analyse_arity(analyser, name, form.items[1:], [this])
    if body.is_variadic or is_symbol(form.items[1].items[0], "&"):
        raise analyser.error("a method cannot take & arguments")
    analyser.pos = outer
    body.flags = marks_of(form.items[0]) * body.is_library + ("opaque",) * (not owner.is_open)
    return body


def _class_name(analyser: Analyser, name: Form) -> str:
    if not isinstance(name, Symbol) or name.ns is not None:
        raise analyser.error("expected a name with no namespace", name)
    return f"{analyser.namespace.name.replace('-', '_')}.{name}"


def _items(analyser: Analyser, form: Form) -> list[Form]:
    if not isinstance(form, Vector):
        raise analyser.error("expected a vector", form)
    return form.items


def _declare(analyser: Analyser, name: str, supers: Form) -> Class:
    root = analyser.names.builtin("Object")
    bases = []
    for each in _items(analyser, supers):
        base = analyser.required_class(each)
        if base is not root and (base.fields or not base.is_abstract):
            raise analyser.error(f"{each} is neither a protocol nor an interface", each)
        bases.append(base)
    shown = name
    while name in analyser.names.classes:  # an earlier one may still have instances
        name += "'"
    made = analyser.names.new_class(name)
    made.shown = shown
    made.inherit(bases, root)
    analyser.program.classes_changed()
    return made


def _methods(analyser: Analyser, owner: Class, forms: Iterable[Form]) -> list[tuple[Method, Form]]:
    found: list[tuple[Method, Form]] = []
    for form in forms:
        match form:
            case List(items=[Symbol(name=name), Vector(items=[_, *_] as params), *_]):
                selector = _implemented(analyser, owner, name, len(params), form)
                method = owner.methods[selector] = Method(owner, selector, analyser.namespace)
                for bare in _as_java_methods(name, len(params)):
                    if owner.find(bare) is None:
                        owner.methods[bare] = method
                found.append((method, form))
            case _:
                raise analyser.error("a method needs a name, and parameters from `this` on", form)
    return found


def _as_java_methods(name: str, arity: int) -> set[Selector]:
    """A protocol's functions are also methods of the types that implement it."""
    return {Selector(each, arity) for each in (name, name.replace("-", "_"))}


def _implemented(analyser: Analyser, owner: Class, name: str, arity: int, form: Form) -> Selector:
    for each in sorted(owner.lineage, key=lambda each: not each.is_protocol):
        selector = Selector(f"{each.name}/{name}" if each.is_protocol else name, arity)
        if selector in each.declared:
            return selector
    has_interface = any(each.is_library for each in owner.lineage[1:-1])
    if has_interface and Selector(name, arity) in analyser.names.selectors:  # the JVM's have more
        return Selector(name, arity)
    cause = f"no protocol or interface of this type has a method {name} with {arity} parameters"
    raise analyser.error(cause, form)


def _deftype(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    name, supers, fields, *methods = operands(analyser, form, 3, len(form.items))
    made = _declare(analyser, _class_name(analyser, name), supers)
    analyser.namespace.imports[str(name)] = analyser.names.classes[made.shown] = made
    for field in _items(analyser, fields):
        if not isinstance(field, Symbol) or field.name in made.fields:
            raise analyser.error("each field must be a symbol of its own", field)
        hint = analyser.names.hint_of(field, analyser.namespace)
        marks = any(map(field.marked, _MUTABLE)), bool(field.marked("volatile-mutable"))
        made.add_field(field.name, hint, *marks, bool(field.marked("hidden")))
        analyser.names.selectors |= {Selector(field.name, 1), Selector(f"-{field.name}", 1)}
    for method, source in _methods(analyser, made, methods):
        with analyser.scopes.function() as captures:
            method.body = analyse_method(analyser, method, source, has_fields=True)
        if captures:
            raise analyser.error(
                f"a type's method cannot use the local {next(iter(captures)).name}"
            )
    return tree.ClassConst(analyser.pos, made)


def _reify(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    supers, *methods = operands(analyser, form, 1, len(form.items))
    made = _declare(analyser, analyser.function_name("reify").replace("/", "$"), supers)
    with analyser.scopes.function() as captures:
        for method, source in _methods(analyser, made, methods):
            method.body = analyse_method(analyser, method, source, has_fields=False)
    for place in range(len(captures)):
        made.add_field(str(place), ANY)
    for method in made.methods.values():
        assert method.body is not None
        method.body.captures = list(captures)
    new = tree.New(analyser.pos, made, [tree.LocalRef(analyser.pos, each) for each in captures])
    return analyser.with_meta(new, form) if made.find(Selector("withMeta", 2)) else new


def _defining(analyser: Analyser, var: Var, value: Node) -> Node:
    var.pos = analyser.pos
    analyser.program.assign(var, value)
    return tree.Def(analyser.pos, var, value)


def _trying_metadata(
    analyser: Analyser, method: Var, protocol: Class, params: list[Local], otherwise: Node
) -> Node:
    pos, found = analyser.pos, Local("found", 1)
    key = tree.Const(pos, Symbol(method.namespace.name, method.name))
    asked = [tree.LocalRef(pos, params[0]), tree.ClassConst(pos, protocol), key]
    call = tree.Invoke(
        pos, tree.LocalRef(pos, found), [tree.LocalRef(pos, each) for each in params]
    )
    choice = tree.If(pos, tree.LocalRef(pos, found), call, otherwise)
    return tree.Let(pos, [(found, analyser.core_call("method-in-metadata", asked))], choice)


def _protocol(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    name, *signatures = operands(analyser, form, 1, len(form.items))
    names, pos, here = analyser.names, analyser.pos, analyser.namespace
    made = _declare(analyser, _class_name(analyser, name), Vector([]))
    made.is_abstract = made.is_protocol = True
    var = made.statics[""] = names.intern(here, str(name))
    var.protocol = made
    steps = []
    for signature in signatures:
        if not isinstance(signature, List) or not signature.items:
            raise analyser.error("expected a method's name and arities", signature)
        method, *counts = signature.items
        function = names.intern(here, str(method))
        function.is_macro = False
        whole = f"{function}--{function.definitions + 1}" if function.definitions else str(function)
        arities = []
        for count in counts:
            if not isinstance(count, int) or count < 1:
                raise analyser.error("expected a number of parameters", signature)
            selector = Selector(f"{made.name}/{method}", count)
            made.declared.add(selector)
            params = [Local(f"p{place}", 1, is_known=not place) for place in range(count)]
            send = tree.Send(pos, selector, [tree.LocalRef(pos, each) for each in params], made)
            names.selectors |= _as_java_methods(str(method), count)
            is_open = isinstance(name, Symbol) and name.marked("extend-via-metadata")
            body = _trying_metadata(analyser, function, made, params, send) if is_open else send
            arities.append(Arity(pos, whole, params, body))
        steps.append(_defining(analyser, function, tree.Fn(pos, whole, arities, None, [])))
    asked = Local("x", 1)
    test = Arity(
        pos,
        f"{made.name}/satisfies?",
        [asked],
        tree.IsInstance(pos, made, tree.LocalRef(pos, asked)),
    )
    parts: list[Node] = [tree.Const(pos, str(var)), tree.Fn(pos, test.name, [test], None, [])]
    steps.append(_defining(analyser, var, tree.New(pos, names.builtin("Protocol"), parts)))
    return tree.Do(pos, [*steps, tree.Const(pos, name)])


def _extension(analyser: Analyser, target: Form, protocol: Form, methods: list[Form]) -> Node:
    names, pos = analyser.names, analyser.pos
    extended = names.builtin("Nil") if target is None else analyser.required_class(target)
    owner = analyser.required_class(protocol)
    if not owner.is_protocol:
        raise analyser.error(f"{protocol} is not a protocol", protocol)
    prefix = f"{owner.name} for {extended.name} {len(owner.extensions)}"
    extension = Extension(extended, Var(analyser.namespace, prefix), {})
    steps = []
    for name, function in zip(methods[::2], methods[1::2], strict=False):
        if not isinstance(name, Symbol | Keyword):
            raise analyser.error("expected the name of a method", name)
        var = Var(analyser.namespace, f"{prefix} {name.name}")
        extension.functions[f"{owner.name}/{name.name}"] = var
        steps.append(_defining(analyser, var, analyser.node(function)))
    for var in (extension.is_active, *extension.functions.values()):
        var.is_extension = True
    owner.extensions.append(extension)
    analyser.program.classes_changed()
    steps.append(_defining(analyser, extension.is_active, tree.Const(pos, True)))
    return tree.Do(pos, [*steps, tree.Const(pos, None)])


def _extend_star(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    target, protocol, *methods = operands(analyser, form, 2, len(form.items))
    return _extension(analyser, target, protocol, methods)


def analyse_extend(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    target, *rest = operands(analyser, form, 1, len(form.items))
    if len(rest) % 2:
        raise analyser.error("extend needs a map of functions for each protocol")
    steps: list[Node] = []
    for protocol, functions in zip(rest[::2], rest[1::2], strict=True):
        owner, table = analyser.required_class(protocol), analyser.gensym("functions")
        methods: list[Form] = []
        for name in sorted({each.name.partition("/")[2] for each in owner.declared}):
            methods += [Symbol(None, name), List([Keyword(None, name), table])]
        if isinstance(functions, Map) and all(
            isinstance(key, Keyword) for key, _ in functions.pairs()
        ):
            steps.append(_extension(analyser, target, protocol, functions.items))
            continue
        inner = List([Symbol(None, "extend*"), target, protocol, *methods])
        steps.append(analyser.node(List([Symbol(None, "let*"), Vector([table, functions]), inner])))
    return tree.Do(analyser.pos, [*steps, tree.Const(analyser.pos, None)])


def analyse_definterface(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    name, *signatures = operands(analyser, form, 1, len(form.items))
    made = _declare(analyser, _class_name(analyser, name), Vector([]))
    made.is_abstract = True
    analyser.namespace.imports[str(name)] = made
    for signature in signatures:
        match signature:
            case List(items=[Symbol(name=method), Vector(items=params), *_]):
                made.declared.add(Selector(method, len(params) + 1))
            case _:
                raise analyser.error("expected a method's name and parameters", signature)
    analyser.names.selectors |= made.declared
    return tree.ClassConst(analyser.pos, made)


TYPE_FORMS: Final[dict[str, Rule]] = {
    "deftype*": _deftype,
    "reify*": _reify,
    "protocol*": _protocol,
    "extend*": _extend_star,
}
