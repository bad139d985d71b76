"""Turns binding patterns into bindings of plain symbols."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from druse.frontends.clojure.forms import (
    Collection,
    Form,
    Keyword,
    Map,
    Symbol,
    Vector,
    is_symbol,
)
from druse.frontends.clojure.macros.use import Use, is_keyword
from druse.frontends.clojure.printing import show


def destructure(use: Use, bindings: Iterable[tuple[Form, Form]]) -> list[Form]:
    """Names and values in turn, as `let*` takes them."""
    plain: list[Form] = []
    for pattern, value in bindings:
        _bind(use, pattern, value, plain)
    return plain


def plain_parameters(use: Use, parameters: Vector, body: list[Form]) -> tuple[Vector, list[Form]]:
    """Moves the patterns among the parameters into a `let*` around the body."""
    names: list[Form] = []
    patterns: list[tuple[Form, Form]] = []
    for index, parameter in enumerate(parameters.items):
        if is_symbol(parameter, "&") and index != len(parameters.items) - 2:
            use.fail("needs exactly one parameter after &", parameter)
        if isinstance(parameter, Symbol):
            names.append(_local(use, parameter))
        else:
            names.append(use.gensym("p__"))
            patterns.append((parameter, names[-1]))
    if not patterns:
        return parameters, body
    inner = use.fill("(let* [~@bound] ~@body)", bound=destructure(use, patterns), body=body)
    return Vector(names, parameters.meta, parameters.pos), [inner]


def _local(use: Use, form: Form) -> Symbol:
    if not isinstance(form, Symbol):
        use.fail(f"cannot bind {show(form)}, which is not a symbol, vector or map", form)
    if form.ns is not None:
        use.fail(f"cannot bind the qualified name {form}", form)
    return form


def _bind(use: Use, pattern: Form, value: Form, plain: list[Form]) -> None:
    if isinstance(pattern, Vector):
        _bind_sequence(use, pattern, value, plain)
    elif isinstance(pattern, Map):
        _bind_map(use, pattern, value, plain)
    else:
        plain += [_local(use, pattern), value]


def _bind_sequence(use: Use, pattern: Vector, value: Form, plain: list[Form]) -> None:
    whole = use.gensym("vec__")
    plain += [whole, value]
    parts = pattern.items
    alias: list[Form] = []
    if len(parts) >= 2 and is_keyword(parts[-2], "as"):
        parts, alias = parts[:-2], [_local(use, parts[-1]), whole]
    has_rest = len(parts) >= 2 and is_symbol(parts[-2], "&")
    leading = parts[:-2] if has_rest else parts
    if any(is_symbol(part, "&") or is_keyword(part, "as") for part in leading):
        use.fail("needs one form after & and one after :as, at the end of a pattern", pattern)
    if has_rest:
        rest, item = use.gensym("seq__"), use.gensym("first__")
        plain += [rest, use.fill("(seq ~v)", v=whole)]
        for part in leading:
            plain += [item, use.fill("(first ~s)", s=rest), rest, use.fill("(next ~s)", s=rest)]
            _bind(use, part, item, plain)
        _bind(use, parts[-1], rest, plain)
    else:
        for index, part in enumerate(leading):
            _bind(use, part, use.fill("(nth ~v ~i nil)", v=whole, i=index), plain)
    plain += alias


def _bind_map(use: Use, pattern: Map, value: Form, plain: list[Form]) -> None:
    whole = use.gensym("map__")
    plain += [whole, use.fill("(destructured-map ~m)", m=value)]
    if (alias := pattern.get(Keyword(None, "as"))) is not None:
        plain += [_local(use, alias), whole]
    given = pattern.get(Keyword(None, "or")) or Map([])
    if not isinstance(given, Map):
        use.fail("needs a map after :or", pattern)
    defaults = {use.symbol(name, "a key of :or").name: default for name, default in given.pairs()}
    for target, key in _lookups(use, pattern):
        named = target.name if isinstance(target, Symbol) else ""
        default = [defaults[named]] if named in defaults else []
        _bind(use, target, use.fill("(get ~m ~k ~@d)", m=whole, k=key, d=default), plain)


def _lookups(use: Use, pattern: Map) -> Iterator[tuple[Form, Form]]:
    """Each target with its key. Those under `:keys` and its kin come last, as on the JVM."""
    yield from (pair for pair in pattern.pairs() if not isinstance(pair[0], Keyword))
    for option, names in pattern.pairs():
        if not isinstance(option, Keyword) or is_keyword(option, "as") or is_keyword(option, "or"):
            continue
        if option.name not in ("keys", "syms", "strs") or not isinstance(names, Collection):
            use.fail(f"cannot bind {option} {show(names)} in a map pattern", pattern)
        for name in names.items:
            if isinstance(name, Keyword):
                target = Symbol(None, name.name, None, names.pos)
            else:
                name = use.symbol(name, f"an item of {option}")
                target = Symbol(None, name.name, name.meta, name.pos)
            ns = option.ns or name.ns
            if option.name == "keys":
                yield target, Keyword(ns, name.name)
            elif option.name == "syms":
                yield target, use.fill("'~name", name=Symbol(ns, name.name))
            else:
                yield target, str(name)
