"""Macros for protocols, types and records."""

from __future__ import annotations

from typing import Final

from druse.frontends.clojure.forms import MAX_PARAMETERS, Form, Keyword, List, Map, Symbol, Vector
from druse.frontends.clojure.macros.definitions import function
from druse.frontends.clojure.macros.destructuring import plain_parameters
from druse.frontends.clojure.macros.use import MacroGroup, Use, marks, with_marks
from druse.frontends.clojure.printing import show

GROUP: Final = MacroGroup()

_HIDDEN_FIELDS: Final = ("__meta", "__extmap")
_LOOKUPS: Final = ("Class/forName", "java.lang.Class/forName")


def _options(forms: list[Form]) -> tuple[Map, list[Form]]:
    """Splits off the leading keywords and their values."""
    at = 0
    while at + 1 < len(forms) and isinstance(forms[at], Keyword):
        at += 2
    return Map(forms[:at]), forms[at:]


def _named_list(use: Use, form: Form) -> tuple[Symbol, list[Form]]:
    if not isinstance(form, List) or len(form.items) < 2:
        use.fail(f"needs a method's name and parameters, not {show(form)}", form)
    name = use.symbol(form.items[0], "a method's name")
    # Syntax-quote will have put the name in a namespace.
    return Symbol(None, name.name, name.meta, name.pos), form.items[1:]


def _sections(use: Use, forms: list[Form]) -> list[tuple[Form, list[List]]]:
    """Each protocol or class, with the methods that follow it."""
    sections: list[tuple[Form, list[List]]] = []
    for form in forms:
        if isinstance(form, List) and sections and not _is_class_lookup(form):
            sections[-1][1].append(form)
        elif form is None or isinstance(form, Symbol) or _is_class_lookup(form):
            sections.append((form, []))
        else:
            use.fail(f"needs the name of a protocol or class, not {show(form)}", form)
    return sections


def _is_class_lookup(form: Form) -> bool:
    return isinstance(form, List) and bool(form.items) and show(form.items[0]) in _LOOKUPS


def _implementations(use: Use, forms: list[Form]) -> tuple[list[Form], list[Form]]:
    """The supers and methods, as `deftype*` and `reify*` take them."""
    supers: dict[str, Form] = {}
    methods: list[Form] = []
    for parent, section in _sections(use, _options(forms)[1]):
        supers[show(parent)] = use.symbol(parent, "a protocol's name")
        for method in section:
            name, rest = _named_list(use, method)
            parameters = use.vector(rest[0], "parameters")
            if not parameters.items:
                use.fail(f"needs a parameter for the object itself in {name}", parameters)
            parameters, body = plain_parameters(use, parameters, rest[1:])
            methods.append(List([name, parameters, *body], None, method.pos))
    return list(supers.values()), methods


@GROUP.define("reify")
def _reify(use: Use) -> Form:
    supers, methods = _implementations(use, use.arguments)
    return List([use.fill("reify*"), Vector(supers), *methods], use.form.meta, use.form.pos)


def _fields(use: Use) -> list[Symbol]:
    fields: dict[str, Symbol] = {}
    for form in use.vector(use.arguments[1], "fields").items:
        field = use.symbol(form, "a field's name")
        if field.name in fields or field.name in _HIDDEN_FIELDS:
            use.fail(f"already has a field {field}", field)
        fields[field.name] = field
    return list(fields.values())


def _plain(use: Use, name: str) -> Symbol:
    return Symbol(None, name, None, use.form.pos)


def _type_definition(use: Use, name: Symbol, definition: Form, makers: dict[str, Form]) -> Form:
    """The functions that make instances are declared first, so that methods can call them."""
    names = [_plain(use, prefix + name.name) for prefix in makers]
    definitions = [
        use.fill("(defn ~name ~arity)", name=maker, arity=arity)
        for maker, arity in zip(names, makers.values(), strict=True)
    ]
    return use.fill(
        "(do (declare ~@names) ~definition ~@definitions ~name)",
        names=list(names),
        definition=definition,
        definitions=definitions,
        name=_plain(use, name.name),
    )


def _positional_maker(use: Use, name: Symbol, fields: list[Symbol]) -> Form:
    parameters: list[Form] = [_plain(use, field.name) for field in fields]
    if len(fields) <= MAX_PARAMETERS:
        return use.fill("([~@fields] (new ~name ~@fields))", name=name, fields=parameters)
    more, extra = use.gensym("more__"), len(fields) - MAX_PARAMETERS
    return use.fill(
        "([~@fixed & ~more] (if (== (count ~more) ~extra) (new ~name ~@fixed ~@later)"
        " (throw-arity ~maker (+ ~most (count ~more)))))",
        fixed=parameters[:MAX_PARAMETERS],
        more=more,
        extra=extra,
        name=name,
        later=[use.fill("(nth ~more ~at)", more=more, at=at) for at in range(extra)],
        maker=f"{use.surroundings.namespace_name}/->{name}",
        most=MAX_PARAMETERS,
    )


@GROUP.define("deftype", 2)
def _deftype(use: Use) -> Form:
    name, fields = use.symbol(use.arguments[0]), _fields(use)
    supers, methods = _implementations(use, use.arguments[2:])
    definition = use.fill("(deftype* ~0 [~@supers] ~1 ~@methods)", supers=supers, methods=methods)
    return _type_definition(use, name, definition, {"->": _positional_maker(use, name, fields)})


def _record_methods(use: Use, name: Symbol, fields: list[Symbol]) -> list[Form]:
    this, key, value, other = (use.gensym(each) for each in ("this__", "k__", "v__", "x__"))
    values: list[Form] = [_plain(use, field.name) for field in fields]
    keys: list[Form] = [Keyword(None, field.name) for field in fields]
    meta, extras = (_plain(use, each) for each in _HIDDEN_FIELDS)
    test = "(if (identical? ~k ~key) ~then ~otherwise)"

    lookup = use.fill("(get ~extras ~k ~otherwise)", extras=extras, k=key, otherwise=other)
    declared: Form = False
    for each, field in zip(reversed(keys), reversed(values), strict=True):
        lookup = use.fill(test, k=key, key=each, then=field, otherwise=lookup)
        declared = use.fill(test, k=key, key=each, then=True, otherwise=declared)
    updated = [
        use.fill(test, k=key, key=each, then=value, otherwise=field)
        for each, field in zip(keys, values, strict=True)
    ]
    # One `new` serves every key, so the code grows only in step with the fields.
    update = use.fill(
        "(new ~name ~@updated ~meta (if ~declared ~extras (assoc ~extras ~k ~v)))",
        name=name,
        updated=updated,
        meta=meta,
        declared=declared,
        extras=extras,
        k=key,
        v=value,
    )
    copy = use.call(use.fill("new"), name, *values, key, value)
    methods: list[tuple[str, list[Form], Form]] = [
        ("valAt", [this, key, other], lookup),
        ("assoc", [this, key, value], update),
        ("record-keys", [this], Vector(keys, None, use.form.pos)),
        ("record-with", [this, key, value], copy),
    ]
    return [use.call(_plain(use, each), Vector(names), body) for each, names, body in methods]


@GROUP.define("defrecord", 2)
def _defrecord(use: Use) -> Form:
    name, fields = use.symbol(use.arguments[0]), _fields(use)
    for field in fields:
        if field.marked("volatile-mutable") or field.marked("unsynchronized-mutable"):
            use.fail("cannot have a mutable field", field)
    supers, methods = _implementations(use, use.arguments[2:])
    hidden = [with_marks(_plain(use, each), marks(hidden=True)) for each in _HIDDEN_FIELDS]
    definition = use.fill(
        "(deftype* ~0 [druse.ARecord ~@supers] [~@fields] ~@methods)",
        supers=supers,
        fields=[*fields, *hidden],
        methods=_record_methods(use, name, fields) + methods,
    )
    source = use.gensym("m__")
    keys: list[Form] = [Keyword(None, field.name) for field in fields]
    from_map = use.fill(
        "([~m] (new ~0 ~@values nil (record-extras ~m [~@keys])))",
        m=source,
        values=[use.fill("(get ~m ~k)", m=source, k=key) for key in keys],
        keys=keys,
    )
    makers = {"->": _positional_maker(use, name, fields), "map->": from_map}
    return _type_definition(use, name, definition, makers)


@GROUP.define("defprotocol", 1)
def _defprotocol(use: Use) -> Form:
    name, rest = use.symbol(use.arguments[0]), use.arguments[1:]
    options, rest = _options(rest)
    if rest and isinstance(rest[0], str):
        name = with_marks(name, marks(doc=rest[0]))
        later, rest = _options(rest[1:])
        options = options.merged(later)
    methods: dict[str, Form] = {}
    for signature in rest:
        method, lists = _named_list(use, signature)
        doc = lists.pop() if isinstance(lists[-1], str) else None
        counts = [len(use.vector(each, "parameters").items) for each in lists]
        if not counts or 0 in counts:
            use.fail(f"needs at least one parameter for {method}", signature)
        if method.name in methods:
            use.fail(f"has {method} twice; give all its arities in one list", signature)
        method = with_marks(method, marks(doc=doc, arglists=use.fill("'(~@lists)", lists=lists)))
        methods[method.name] = use.call(method, *counts)
    return use.call(use.fill("protocol*"), with_marks(name, options), *methods.values())


def _extension(use: Use, kind: Form, protocol: Form, section: list[List]) -> Form:
    functions: dict[str, list[Form]] = {}
    for method in section:
        name, rest = _named_list(use, method)
        functions[name.name] = [name, List(function(use, rest).items, None, method.pos)]
    pairs = [form for pair in functions.values() for form in pair]
    return use.call(use.fill("extend*"), kind, use.symbol(protocol, "a protocol's name"), *pairs)


@GROUP.define("extend-type extend-protocol", 1)
def _extend(use: Use) -> Form:
    subject = use.arguments[0]
    extensions = [
        _extension(use, subject, head, section)
        if use.name == "extend-type"
        else _extension(use, head, subject, section)
        for head, section in _sections(use, use.arguments[1:])
    ]
    return use.fill("(do ~@extensions nil)", extensions=extensions)
