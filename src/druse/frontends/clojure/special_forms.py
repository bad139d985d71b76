"""The special forms of control, binding and definition."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from druse.frontends.clojure import tree
from druse.frontends.clojure.analyser import Analyser, Rule
from druse.frontends.clojure.forms import MAX_PARAMETERS, Form, List, Symbol, Vector, is_symbol
from druse.frontends.clojure.known import is_jvm_double
from druse.frontends.clojure.model import DOUBLE, Selector, Var
from druse.frontends.clojure.refusals import unknown_symbol
from druse.frontends.clojure.scopes import OwnField, RecurPoint
from druse.frontends.clojure.tree import Arity, Binding, Local, Node

_MARKS: Final = ("cold", "no-inline", "opaque")


def operands(analyser: Analyser, form: List, fewest: int, most: int) -> list[Form]:
    given = form.items[1:]
    if not fewest <= len(given) <= most:
        amount = "few" if len(given) < fewest else "many"
        raise analyser.error(f"too {amount} arguments to {form.items[0]}")
    return given


def _if(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    test, then, otherwise, *_ = [*operands(analyser, form, 2, 3), None]
    asked = analyser.node(test)
    arms = [analyser.node(then, tail), analyser.node(otherwise, tail)]
    if isinstance(asked, tree.Not):
        return tree.If(analyser.pos, asked.operand, arms[1], arms[0])
    return tree.If(analyser.pos, asked, arms[0], arms[1])


def _do(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    return analyser.body(form.items[1:], tail)


def _quote(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    return tree.Const(analyser.pos, operands(analyser, form, 1, 1)[0])


def kept(node: Node) -> Node:
    """A `def` whose value is kept gives away its var."""
    if isinstance(node, tree.Def):
        node.var.is_named = True
    return node


def _pairs(analyser: Analyser, form: List) -> list[tuple[Form, Form]]:
    match form.items:
        case [_, Vector(items=items), *_] if len(items) % 2 == 0:
            return list(zip(items[::2], items[1::2], strict=True))
    raise analyser.error(f"{form.items[0]} needs a vector with an even number of forms")


def _bindings(analyser: Analyser, form: List) -> list[Binding]:
    bindings = []
    for name, value in _pairs(analyser, form):
        node = kept(analyser.node(value))
        local = analyser.bind(name)
        local.is_jvm_double = local.hint is DOUBLE or is_jvm_double(node)
        bindings.append((local, node))
    return bindings


def _let(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    with analyser.scopes.block():
        bindings = _bindings(analyser, form)
        return tree.Let(analyser.pos, bindings, analyser.body(form.items[2:], tail))


def _loop(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    with analyser.scopes.block():
        bindings = _bindings(analyser, form)
        body = analyser.body(form.items[2:], RecurPoint(len(bindings)))
        return tree.Loop(analyser.pos, bindings, body)


def _recur(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    given = len(form.items) - 1
    if tail is None:
        raise analyser.error("recur can only stand in the tail of a loop or function")
    if given != tail.count:
        raise analyser.error(f"recur needs {tail.count} arguments here, and has {given}")
    tail.is_used = True
    return tree.Recur(analyser.pos, analyser.nodes(form.items[1:]))


def analyse_arity(
    analyser: Analyser, name: str, parts: Sequence[Form], fixed: list[Local]
) -> Arity:
    """`fixed` are the parameters, already bound, that `recur` leaves as they are."""
    vector = parts[0] if parts else None
    if not isinstance(vector, Vector):
        raise analyser.error("expected a vector of parameters", vector)
    names = vector.items[len(fixed) :]
    is_variadic = len(names) > 1 and is_symbol(names[-2], "&")
    if is_variadic:
        names = [*names[:-2], names[-1]]
    if any(is_symbol(each, "&") for each in names):
        raise analyser.error("one name must follow &", vector)
    if len(names) - is_variadic > MAX_PARAMETERS:
        raise analyser.error(f"a function can have at most {MAX_PARAMETERS} parameters", vector)
    start = analyser.size
    with analyser.scopes.block():
        params = [analyser.bind(each) for each in names]
        for param in params:
            param.is_jvm_double = param.hint is DOUBLE
        point = RecurPoint(len(params))
        body = analyser.body(parts[1:], point)
    pos = analyser.position_of(vector)
    if point.is_used:
        body = tree.Loop(pos, [(each, tree.LocalRef(pos, each)) for each in params], body)
    result = analyser.names.hint_of(vector, analyser.namespace)
    is_library = analyser.namespace.is_library
    size = analyser.size - start
    return Arity(pos, name, [*fixed, *params], body, is_variadic, result, is_library, size)


def analyse_fn(analyser: Analyser, form: List, name: str = "") -> tree.Fn:
    parts = form.items[1:]
    own_name = parts.pop(0) if parts and isinstance(parts[0], Symbol) else None
    name = name or analyser.function_name(str(own_name or "fn"))
    bodies: list[Form] = [List(parts)] if parts and isinstance(parts[0], Vector) else parts
    arities = []
    with analyser.scopes.function() as captures:
        itself = analyser.bind(Symbol(None, str(own_name))) if own_name else None
        for body in bodies:
            if not isinstance(body, List):
                raise analyser.error("expected a vector of parameters, or a list for each arity")
            arities.append(analyse_arity(analyser, name, body.items, []))
    shapes = [-1 if each.is_variadic else len(each.params) for each in arities]
    if len(set(shapes)) < len(shapes):
        raise analyser.error("two bodies of this function have the same arity")
    if any(each.is_variadic and max(shapes) >= len(each.params) for each in arities):
        raise analyser.error("a fixed arity has more parameters than the variadic one")
    return tree.Fn(analyser.pos, name, arities, itself, list(captures))


def _fn(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    made = analyse_fn(analyser, form)
    is_marked = form.meta is not None and not form.marked("tag")
    return analyser.with_meta(made, form) if is_marked else made


def _letfn(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    pairs = _pairs(analyser, form)
    with analyser.scopes.block():
        names = [analyser.bind(name) for name, _ in pairs]
        functions = [analyser.node(value) for _, value in pairs]
        bindings = [
            (local, each)
            for local, each in zip(names, functions, strict=True)
            if isinstance(each, tree.Fn)
        ]
        if len(bindings) < len(pairs):
            raise analyser.error("letfn binds only functions")
        return tree.LetFn(analyser.pos, bindings, analyser.body(form.items[2:], tail))


def _def(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    name, *rest = operands(analyser, form, 1, 3)
    here = analyser.namespace
    if not isinstance(name, Symbol) or name.ns not in (None, here.name):
        raise analyser.error("def needs a symbol of this namespace", name)
    if len(rest) == 2 and not isinstance(rest[0], str):
        raise analyser.error("too many arguments to def")
    var = analyser.names.intern(here, name.name)
    if var.definitions and name.marked("once"):
        return tree.Const(analyser.pos, None)
    return define(analyser, var, name, rest)


def define(analyser: Analyser, var: Var, name: Symbol, rest: list[Form]) -> tree.Def:
    """`rest` is the value, if there is one, perhaps after a docstring."""
    var.pos, var.meta = analyser.pos, name.meta
    var.is_dynamic |= bool(name.marked("dynamic"))
    var.needs_compiler = var.is_library and bool(name.marked("compile-time"))
    if not var.is_library:
        var.is_private = bool(name.marked("private"))
        var.protocol = None
    made = tree.Def(analyser.pos, var, None)
    if rest:
        made.value = _defined_value(analyser, var, name, rest[-1])
        var.is_macro = bool(name.marked("macro"))
        analyser.program.assign(var, made.value)
        if analyser.nesting > 1 and isinstance(made.value, tree.Const):
            var.definitions += 1  # it may never run, so the var is no constant
    analyser.program.note_definition(made, name, rest[0] if len(rest) == 2 else None, analyser)
    return made


def _defined_value(analyser: Analyser, var: Var, name: Symbol, form: Form) -> Node:
    expanded = analyser.expand(form, stops_at_rules=True)
    if not (isinstance(expanded, List) and expanded.items and is_symbol(expanded.items[0], "fn*")):
        return analyser.node(expanded)
    var.is_macro = False  # within its own body it is not yet one
    again = f"--{var.definitions + 1}" if var.definitions else ""
    made = analyse_fn(analyser, expanded, f"{var}{again}")
    for arity in made.arities:
        arity.flags = marks_of(name) * var.is_library
    return made


def marks_of(name: Form) -> tuple[str, ...]:
    """As flags of the IR."""
    if not isinstance(name, Symbol):
        return ()
    return tuple(mark.replace("-", "_") for mark in _MARKS if name.marked(mark))


def named_var(analyser: Analyser, form: Form) -> Var:
    if not isinstance(form, Symbol):
        raise analyser.error("expected the name of a var", form)
    var = analyser.names.find_var(form, analyser.namespace)
    if var is None:
        raise unknown_symbol(form, analyser)
    return var


def var_object(analyser: Analyser, var: Var) -> Node:
    var.is_named |= not analyser.namespace.is_library
    return tree.VarObject(analyser.pos, var)


def _var(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    return var_object(analyser, named_var(analyser, operands(analyser, form, 1, 1)[0]))


def _attach(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    name, effect, *dispatch_value = operands(analyser, form, 2, 3)
    var, node = named_var(analyser, name), analyser.node(effect)
    analyser.program.attach(var, node, analyser)
    if not analyser.namespace.is_library:
        var.dispatch_values += dispatch_value
    return node


def _set(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    place, value = operands(analyser, form, 2, 2)
    meaning = analyser.scopes.visible.get(str(place)) if isinstance(place, Symbol) else None
    if isinstance(meaning, OwnField) and not meaning.field.is_mutable:
        raise analyser.error(f"cannot assign to the immutable field {place}", place)
    target, node = analyser.node(place), analyser.node(value)
    while isinstance(target, tree.Cast):
        target = target.operand
    if isinstance(target, tree.Send) and len(target.arguments) == 1:
        name = target.selector.name.removeprefix("-")
        return tree.SetField(analyser.pos, target.arguments[0], name, node)
    if isinstance(target, tree.VarRef):
        if target.var.name in ("*warn-on-reflection*", "*unchecked-math*", "*assert*"):
            analyser.program.set_compiler_option(target.var.name, node)
            return node
        return tree.Send(analyser.pos, Selector("set", 2), [var_object(analyser, target.var), node])
    raise analyser.error("set! needs a var or a mutable field", place)


def _throw(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    return tree.Throw(analyser.pos, analyser.node(operands(analyser, form, 1, 1)[0]))


def _clause(form: Form) -> str:
    match form:
        case List(items=[Symbol(name="catch" | "finally" as word), *_]):
            return word
    return ""


def _try(analyser: Analyser, form: List, tail: RecurPoint | None) -> Node:
    parts = form.items[1:]
    end = next((at for at, part in enumerate(parts) if _clause(part)), len(parts))
    analyser.handlers += 1
    made = tree.Try(analyser.pos, analyser.body(parts[:end], None), [], None)
    analyser.handlers -= 1
    for part in parts[end:]:
        if not isinstance(part, List) or not _clause(part) or made.cleanup:
            raise analyser.error("a try ends with its catch clauses, and then one finally", part)
        if _clause(part) == "finally":
            made.cleanup = analyser.body(part.items[1:], None)
            continue
        name, variable, *body = operands(analyser, part, 2, len(part.items))
        caught = analyser.required_class(name)
        with analyser.scopes.block():
            local = analyser.bind(variable)
            made.catches.append(tree.Catch(caught, local, analyser.body(body, None)))
    return made if made.catches or made.cleanup else made.body


SPECIAL_FORMS: Final[dict[str, Rule]] = {
    "if": _if,
    "do": _do,
    "quote": _quote,
    "let*": _let,
    "loop*": _loop,
    "recur": _recur,
    "fn*": _fn,
    "letfn*": _letfn,
    "def": _def,
    "var": _var,
    "attach*": _attach,
    "set!": _set,
    "throw": _throw,
    "try": _try,
}
