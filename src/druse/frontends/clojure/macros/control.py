"""Macros that branch, and those that thread a value through forms."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Final

from druse.frontends.clojure.forms import Annotated, Form, List, Symbol, identity
from druse.frontends.clojure.macros.use import MacroGroup, Use, in_pairs, is_keyword
from druse.frontends.clojure.printing import show

GROUP: Final = MacroGroup()

GROUP.template("when", "(if ~0 (do ~@1))", 1)
GROUP.template("when-not", "(if ~0 nil (do ~@1))", 1)
GROUP.template("if-not", "(if (not ~0) ~@1)", 2, 3)

_BINDING_TESTS: Final = {
    "if-let": "(let [temp# ~value] (if temp# (let [~name temp#] ~1) ~otherwise))",
    "if-some": "(let [temp# ~value] (if (nil? temp#) ~otherwise (let [~name temp#] ~1)))",
    "when-let": "(let [temp# ~value] (when temp# (let [~name temp#] ~@1)))",
    "when-some": "(let [temp# ~value] (if (nil? temp#) nil (let [~name temp#] ~@1)))",
    "when-first": "(when-let [xs# (seq ~value)] (let [~name (first xs#)] ~@1))",
}


@GROUP.define("if-let if-some", 2, 3)
@GROUP.define("when-let when-some when-first", 1)
def _test_binding(use: Use) -> Form:
    name, value = use.only_binding()
    otherwise = use.arguments[2] if len(use.arguments) > 2 else None
    return use.fill(_BINDING_TESTS[use.name], name=name, value=value, otherwise=otherwise)


@GROUP.define("and")
def _and(use: Use) -> Form:
    if len(use.arguments) < 2:
        return use.arguments[0] if use.arguments else True
    return use.fill("(let [and# ~0] (if and# (and ~@1) and#))")


@GROUP.define("or")
def _or(use: Use) -> Form:
    if len(use.arguments) < 2:
        return use.arguments[0] if use.arguments else None
    return use.fill("(let [or# ~0] (if or# or# (or ~@1)))")


@GROUP.define("cond")
def _cond(use: Use) -> Form:
    if len(use.arguments) % 2:
        use.fail("needs an even number of forms")
    return use.fill("(if ~0 ~1 (cond ~@2))") if use.arguments else None


@GROUP.define("condp", 2)
def _condp(use: Use) -> Form:
    predicate, value, *rest = use.arguments
    subject = use.gensym("expr__")
    bound = [subject, value]
    if not isinstance(predicate, Symbol):  # a name stays, so that its calls are direct
        bound = [use.gensym("pred__"), predicate, *bound]
        predicate = bound[0]
    clauses = []
    at = 0
    while at + 1 < len(rest):
        passes = at + 2 < len(rest) and is_keyword(rest[at + 1], ">>")
        clauses.append((use.call(predicate, rest[at], subject), passes, rest[at + 1 + passes]))
        at += 2 + passes
    chain = rest[at] if at < len(rest) else use.fill("(throw-no-clause ~x)", x=subject)
    for test, passes, then in reversed(clauses):
        shape = (
            "(let* [p# ~test] (if p# (~then p#) ~chain))" if passes else "(if ~test ~then ~chain)"
        )
        chain = use.fill(shape, test=test, then=then, chain=chain)
    return use.fill("(let* [~@bound] ~chain)", bound=bound, chain=chain)


@GROUP.define("case", 1)
def _case(use: Use) -> Form:
    rest = use.arguments[1:]
    subject = use.gensym("case__")
    chain = rest[-1] if len(rest) % 2 else use.fill("(throw-no-clause ~x)", x=subject)
    seen: set[Hashable] = set()
    for label, then in reversed(in_pairs(rest)):
        tests = []
        for constant in label.items if isinstance(label, List) and label.items else [label]:
            if identity(constant) in seen:
                use.fail(f"has the constant {show(constant)} twice")
            seen.add(identity(constant))
            tests.append(use.fill("(= ~x '~constant)", x=subject, constant=constant))
        test = tests[0] if len(tests) == 1 else use.fill("(or ~@tests)", tests=tests)
        chain = use.fill("(if ~test ~then ~chain)", test=test, then=then, chain=chain)
    return use.fill("(let* [~x ~0] ~chain)", x=subject, chain=chain)


@GROUP.define("assert", 1, 2)
def _assert(use: Use) -> Form:
    if not use.surroundings.checks_assertions:
        return None
    failure = "(throw-assert-with ~1 ~text)" if len(use.arguments) == 2 else "(throw-assert ~text)"
    return use.fill(f"(if ~0 nil {failure})", text=show(use.arguments[0]))


def _threaded(use: Use, value: Form, step: Form) -> Form:
    pos = (step.pos if isinstance(step, Annotated) else None) or use.form.pos
    if not isinstance(step, List):
        return List([step, value], None, pos)
    head, *rest = step.items or [None]
    items = [head, *rest, value] if use.name.endswith(">>") else [head, value, *rest]
    return List(items, step.meta, pos)


@GROUP.define("-> ->>", 1)
def _thread(use: Use) -> Form:
    value = use.arguments[0]
    for step in use.arguments[1:]:
        value = _threaded(use, value, step)
    return value


def _rebinding(use: Use, name: Form, steps: list[Form]) -> Form:
    values = [use.arguments[0], *steps]
    result = values.pop() if steps else name
    bound = [form for value in values for form in (name, value)]
    return use.fill("(let [~@bound] ~result)", bound=bound, result=result)


@GROUP.define("as->", 2)
def _thread_as(use: Use) -> Form:
    return _rebinding(use, use.arguments[1], use.arguments[2:])


@GROUP.define("cond-> cond->>", 1)
def _thread_if(use: Use) -> Form:
    if len(use.arguments) % 2 == 0:
        use.fail("needs a form after each test")
    name = use.gensym("x__")
    steps = [
        use.fill("(if ~test ~step ~x)", test=test, step=_threaded(use, name, step), x=name)
        for test, step in in_pairs(use.arguments[1:])
    ]
    return _rebinding(use, name, steps)


@GROUP.define("some-> some->>", 1)
def _thread_some(use: Use) -> Form:
    name = use.gensym("x__")
    steps = [
        use.fill("(if (nil? ~x) nil ~step)", x=name, step=_threaded(use, name, step))
        for step in use.arguments[1:]
    ]
    return _rebinding(use, name, steps)


@GROUP.define("doto", 1)
def _doto(use: Use) -> Form:
    name = use.gensym("x__")
    steps = [_threaded(use, name, step) for step in use.arguments[1:]]
    return use.fill("(let [~x ~0] ~@steps ~x)", x=name, steps=steps)


@GROUP.define("..", 2)
def _members(use: Use) -> Form:
    value = use.arguments[0]
    for member in use.arguments[1:]:
        value = use.fill("(. ~value ~member)", value=value, member=member)
    return value


@GROUP.define("memfn", 1)
def _memfn(use: Use) -> Form:
    use.symbol(use.arguments[0], "the method's name")
    return use.fill("(fn [target# ~@1] (. target# (~@0)))")
