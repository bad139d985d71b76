"""Macros that run a body later, elsewhere, or with something set up around it."""

from __future__ import annotations

from typing import Final

from druse.frontends.clojure.forms import Form, Map, Symbol
from druse.frontends.clojure.macros.use import MacroGroup, Use, is_keyword, marks, with_marks

GROUP: Final = MacroGroup()

GROUP.template("delay", "(make-delay (fn* [] ~@0))")
GROUP.template("future", "(future-call (fn* [] ~@0))")
GROUP.template("locking", "(call-locked ~0 (fn* [] ~@1))", 1)
GROUP.template("dosync", "(run-in-transaction (fn* [] ~@0))")
GROUP.template("sync", "(run-in-transaction (fn* [] ~@1))", 1)
GROUP.template("bound-fn", "(bound-fn* (fn ~@0))", 1)
GROUP.template("with-bindings", "(with-bindings* ~0 (fn* [] ~@1))", 1)
GROUP.template("with-out-str", "(call-with-out-str (fn* [] ~@0))")
GROUP.template("with-in-str", "(call-with-in-str ~0 (fn* [] ~@1))", 1)
GROUP.template("vswap!", "(vreset! ~0 (~1 (deref ~0) ~@2))", 2)
GROUP.template("time", "(let* [start# (System/nanoTime), x# ~0] (report-elapsed start#) x#)", 1, 1)

_WITH_BINDINGS: Final = (
    "(do (push-thread-bindings ~values) (try ~@1 (finally (pop-thread-bindings))))"
)


@GROUP.define("binding with-redefs", 1)
def _rebind(use: Use) -> Form:
    redefines = use.name == "with-redefs"
    values: dict[str, list[Form]] = {}
    for target, value in use.bindings():
        name = use.symbol(target, "a var's name")
        if redefines:
            name = with_marks(name, marks(redefined=True))
        if earlier := values.pop(str(name), None):
            value = use.fill("(do ~earlier ~value)", earlier=earlier[1], value=value)
        values[str(name)] = [use.fill("(var ~name)", name=name), value]
    pairs = [form for pair in values.values() for form in pair]
    shape = "(with-redefs-fn ~values (fn* [] ~@1))" if redefines else _WITH_BINDINGS
    return use.fill(shape, values=Map(pairs, None, use.form.pos))


@GROUP.define("with-local-vars", 1)
def _with_local_vars(use: Use) -> Form:
    bindings = use.bindings()
    made = use.fill("(make-local-var)")
    return use.fill(
        f"(let [~@variables] {_WITH_BINDINGS})",
        variables=[form for name, _ in bindings for form in (name, made)],
        values=Map([form for pair in bindings for form in pair], None, use.form.pos),
    )


@GROUP.define("with-open", 1)
def _with_open(use: Use) -> Form:
    body = use.fill("(do ~@1)")
    for name, value in reversed(use.bindings()):
        body = use.fill(
            "(let [~name ~value] (try ~body (finally (. ~name ~close))))",
            name=use.symbol(name, "a resource's name"),
            value=value,
            body=body,
            close=Symbol(None, "close", None, use.form.pos),
        )
    return body


@GROUP.define("with-precision", 1)
def _with_precision(use: Use) -> Form:
    body, rounding = use.arguments[1:], "HALF_UP"
    if len(body) >= 2 and is_keyword(body[0], "rounding"):
        body, rounding = body[2:], use.symbol(body[1], "its rounding mode").name
    return use.fill("(call-with-precision ~0 ~mode (fn* [] ~@body))", mode=rounding, body=body)


@GROUP.define("io!")
def _io(use: Use) -> Form:
    if use.arguments and isinstance(use.arguments[0], str):
        return use.fill("(do (check-no-transaction ~0) nil ~@1)")
    return use.fill("(do (check-no-transaction nil) nil ~@0)")


@GROUP.define("pvalues")
def _pvalues(use: Use) -> Form:
    thunks = [use.fill("(fn* [] ~form)", form=form) for form in use.arguments]
    return use.fill("(pcalls ~@thunks)", thunks=thunks)
