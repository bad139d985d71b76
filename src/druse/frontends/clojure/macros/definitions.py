"""Macros that bind names: locals, functions, macros and multimethods."""

from __future__ import annotations

from typing import Final

from druse.frontends.clojure.forms import Collection, Form, Keyword, List, Map, Symbol, Vector
from druse.frontends.clojure.macros.destructuring import destructure, plain_parameters
from druse.frontends.clojure.macros.use import MacroGroup, Use, in_pairs, marks, with_marks
from druse.frontends.clojure.printing import show
from druse.frontends.clojure.syntax_quote import syntax_quote

GROUP: Final = MacroGroup()

GROUP.template("comment", "nil")
GROUP.template("defstruct", "(def ~0 (create-struct ~@1))", 1)


@GROUP.define("syntax-quote*", 1, 1)
def _syntax_quote(use: Use) -> Form:
    return syntax_quote(use.arguments[0], use.surroundings, use.form.pos)


@GROUP.define("let", 1)
def _let(use: Use) -> Form:
    return use.fill("(let* [~@bound] ~@1)", bound=destructure(use, use.bindings()))


@GROUP.define("loop", 1)
def _loop(use: Use) -> Form:
    bindings = use.bindings()
    if all(isinstance(pattern, Symbol) for pattern, _ in bindings):
        return use.fill("(loop* [~@bound] ~@1)", bound=destructure(use, bindings))
    before: list[tuple[Form, Form]] = []
    carried: list[Form] = []
    inside: list[tuple[Form, Form]] = []
    for index, (pattern, value) in enumerate(bindings):
        name = pattern if isinstance(pattern, Symbol) else use.gensym("loop__")
        before.append((name, value))
        carried += [name, name]
        if name is not pattern:
            inside.append((pattern, name))
            if _may_be_used(pattern, bindings[index + 1 :]):
                before.append((pattern, name))
    return use.fill(
        "(let* [~@before] (loop* [~@carried] (let* [~@inside] ~@1)))",
        before=destructure(use, before),
        carried=carried,
        inside=destructure(use, inside),
    )


def _may_be_used(pattern: Form, later: list[tuple[Form, Form]]) -> bool:
    """If not, a sequence is taken apart only inside the loop, and may have that one walker."""
    if not isinstance(pattern, Vector):
        return bool(later)
    names = {each.name for each in pattern.items if isinstance(each, Symbol)}
    is_nested = any(isinstance(each, Collection) for each in pattern.items)
    return any(
        is_nested
        or not isinstance(target, Symbol)
        or (isinstance(value, Symbol) and value.name in names)
        or (isinstance(value, Collection) and bool(value.items or value.meta))
        for target, value in later
    )


def _signatures(use: Use, forms: list[Form]) -> list[tuple[Vector, List]]:
    """Each arity's parameters, and the list that starts with them."""
    if not forms:
        use.fail("needs a vector of parameters")
    found = []
    for arity in [use.call(*forms)] if isinstance(forms[0], Vector) else forms:
        if not isinstance(arity, List) or not arity.items:
            use.fail(f"needs a vector of parameters, not {show(arity)}", arity)
        found.append((use.vector(arity.items[0], "parameters"), arity))
    return found


def _assertions(use: Use, conditions: Map, key: str) -> list[Form]:
    tests = conditions.get(Keyword(None, key)) or Vector([])
    if not isinstance(tests, Collection):
        use.fail(f"needs a vector of conditions after :{key}", conditions)
    return [use.fill("(assert ~test)", test=test) for test in tests.items]


def _arity(use: Use, parameters: Vector, arity: List) -> Form:
    body = arity.items[1:]
    conditions = parameters.meta
    if len(body) > 1 and isinstance(body[0], Map):
        conditions, body = body[0], body[1:]
    if conditions:
        if after := _assertions(use, conditions, "post"):
            body = [use.fill("(let* [% (do ~@body)] ~@after %)", body=body, after=after)]
        body = _assertions(use, conditions, "pre") + body
    parameters, body = plain_parameters(use, parameters, body)
    return List([parameters, *body], None, arity.pos)


def function(use: Use, forms: list[Form]) -> List:
    """The `fn*` form for what follows `fn`."""
    name = forms[:1] if forms and isinstance(forms[0], Symbol) else []
    arities = [_arity(use, *each) for each in _signatures(use, forms[len(name) :])]
    return use.call(use.fill("fn*"), *name, *arities)


@GROUP.define("fn")
def _fn(use: Use) -> Form:
    return List(function(use, use.arguments).items, use.form.meta, use.form.pos)


@GROUP.define("letfn", 1)
def _letfn(use: Use) -> Form:
    bound: list[Form] = []
    for each in use.vector(use.arguments[0], "functions").items:
        if not isinstance(each, List) or not each.items:
            use.fail(f"needs a list for each function, not {show(each)}", each)
        made = List(function(use, each.items).items, None, each.pos)
        bound += [use.symbol(each.items[0], "a function's name"), made]
    return use.fill("(letfn* [~@bound] ~@1)", bound=bound)


def _documented(use: Use) -> tuple[Symbol, list[Form]]:
    """The name, with any docstring and map of attributes, and the forms after those."""
    name, rest = use.symbol(use.arguments[0]), use.arguments[1:]
    if rest and isinstance(rest[0], str):
        name, rest = with_marks(name, marks(doc=rest[0])), rest[1:]
    if rest and isinstance(rest[0], Map):
        name, rest = with_marks(name, rest[0]), rest[1:]
    return name, rest


@GROUP.define("defn defn- defmacro", 1)
def _defn(use: Use) -> Form:
    name, rest = _documented(use)
    if rest and isinstance(rest[0], List) and isinstance(rest[-1], Map):
        name, rest = with_marks(name, rest[-1]), rest[:-1]
    signatures = _signatures(use, rest)
    if name.marked("arglists") is None:
        lists = use.fill("'(~@each)", each=[parameters for parameters, _ in signatures])
        name = with_marks(name, marks(arglists=lists))
    if use.name == "defn-":
        name = with_marks(name, marks(private=True))
    if use.name == "defmacro":
        name = with_marks(name, marks(macro=True))
        implicit = [Symbol(None, each, None, use.form.pos) for each in ("&form", "&env")]
        signatures = [
            (Vector([*implicit, *parameters.items], parameters.meta, parameters.pos), arity)
            for parameters, arity in signatures
        ]
    arities = [_arity(use, *each) for each in signatures]
    return use.fill("(def ~name (fn* ~@arities))", name=name, arities=arities)


@GROUP.define("definline", 3)
def _definline(use: Use) -> Form:
    """Its body is that of a macro, which the function calls on its own parameters."""
    name, rest = _documented(use)
    parameters = use.vector(rest[0] if rest else None, "parameters")
    return use.fill(
        "(do (defmacro ~template ~@rest) (defn ~name ~parameters (~template ~@names)))",
        template=with_marks(Symbol(None, f"{name.name}--template"), marks(private=True)),
        rest=rest,
        name=name,
        parameters=parameters,
        names=parameters.items,
    )


@GROUP.define("defonce", 2, 2)
def _defonce(use: Use) -> Form:
    name = with_marks(use.symbol(use.arguments[0]), marks(once=True))
    return use.fill("(def ~name ~1)", name=name)


@GROUP.define("declare")
def _declare(use: Use) -> Form:
    names = [with_marks(use.symbol(each), marks(declared=True)) for each in use.arguments]
    return use.fill("(do ~@each)", each=[use.fill("(def ~name)", name=name) for name in names])


@GROUP.define("defmulti", 2)
def _defmulti(use: Use) -> Form:
    name, rest = _documented(use)
    if len(rest) % 2 == 0:
        use.fail("needs a dispatch function, and then options in pairs")
    options: dict[str, Form] = {":default": Keyword(None, "default"), ":hierarchy": None}
    for option, value in in_pairs(rest[1:]):
        if show(option) not in options:
            use.fail(f"has the options :default and :hierarchy, but not {show(option)}")
        options[show(option)] = value
    return use.fill(
        "(def ~name (make-multimethod ~text ~dispatch ~@options))",
        name=with_marks(name, marks(once=True)),
        text=name.name,
        dispatch=rest[0],
        options=list(options.values()),
    )


@GROUP.define("defmethod", 3)
def _defmethod(use: Use) -> Form:
    use.symbol(use.arguments[0], "the multimethod's name")
    return use.fill("(attach* ~0 (.addMethod ~0 ~1 ~f) ~1)", f=function(use, use.arguments[2:]))
