"""The macros of `clojure.test`."""

from __future__ import annotations

from pathlib import PurePath
from typing import Final

from druse.frontends.clojure.forms import Collection, Form, List, Symbol, is_symbol
from druse.frontends.clojure.macros.use import MacroGroup, Use, marks, with_marks
from druse.frontends.clojure.printing import show

GROUP: Final = MacroGroup("clojure.test")

GROUP.template("testing", "(clojure.test/testing-call ~0 (fn* [] ~@1))", 1)
GROUP.template("with-test", "(clojure.test/register-test ~0 (fn* [] ~@1))", 1)
GROUP.template("set-test", "(clojure.test/register-test (var ~0) (fn* [] ~@1))", 1)

_ASSERT_EXPR: Final = "clojure.test/assert-expr"
# The library's function for each, and how many operands stand before the body.
_SPECIAL_ASSERTIONS: Final = {
    "instance?": ("is-instance", 1),
    "thrown?": ("is-thrown", 1),
    "thrown-with-msg?": ("is-thrown-with-msg", 2),
}


@GROUP.define("deftest deftest-", 1)
def _deftest(use: Use) -> Form:
    name = use.symbol(use.arguments[0])
    return use.fill(
        """(do (def ~defined (fn* [] (clojure.test/test-var (var ~name))))
               (clojure.test/register-test (var ~name) (fn* [] ~@1)))""",
        defined=with_marks(name, marks(private=True)) if use.name == "deftest-" else name,
        name=Symbol(name.ns, name.name, None, name.pos),
    )


def _check(use: Use, form: Form, message: Form) -> tuple[str, list[Form], list[Form]]:
    """The library's function, its operands, and the body of its thunk."""
    if isinstance(form, List) and form.items and isinstance(head := form.items[0], Symbol):
        operands = form.items[1:]
        if use.surroundings.has_method(_ASSERT_EXPR, head):
            return "is-custom", [], [use.surroundings.call(_ASSERT_EXPR, message, form)]
        if str(head) in _SPECIAL_ASSERTIONS:
            checker, count = _SPECIAL_ASSERTIONS[head.name]
            if len(operands) < count or (is_symbol(head, "instance?") and len(operands) != 2):
                use.fail(f"has the wrong number of forms after {head}", form)
            # Within a `try`, a call with the wrong arity is not refused.
            return checker, operands[:count], [use.fill("(try ~@body)", body=operands[count:])]
        if use.surroundings.is_function(head):
            return "is-call", [head], [use.fill("[~@operands]", operands=operands)]
    return "is-value", [], [form]


@GROUP.define("is", 1, 2)
def _is(use: Use) -> Form:
    form = use.arguments[0]
    message = use.arguments[1] if len(use.arguments) == 2 else None
    checker, operands, body = _check(use, form, message)
    pos = use.form.pos
    return use.fill(
        f"(clojure.test/{checker} ~text ~place ~message ~@operands (fn* [] ~@body))",
        text=show(form),
        place=f"{PurePath(pos.file).name}:{pos.line}" if pos else "NO_SOURCE_FILE:0",
        message=message,
        operands=operands,
        body=body,
    )


def _substituted(form: Form, values: dict[str, Form]) -> Form:
    if isinstance(form, Collection):
        return type(form)([_substituted(item, values) for item in form.items], form.meta, form.pos)
    return values.get(str(form), form) if isinstance(form, Symbol) else form


@GROUP.define("are", 2)
def _are(use: Use) -> Form:
    names = [show(name) for name in use.vector(use.arguments[0], "names").items]
    values = use.arguments[2:]
    if not names and not values:
        return None
    if not names or not values or len(values) % len(names):
        use.fail("needs the same number of values in each case as it has names")
    checks = []
    for start in range(0, len(values), len(names)):
        case = dict(zip(names, values[start : start + len(names)], strict=True))
        checks.append(use.fill("(clojure.test/is ~x)", x=_substituted(use.arguments[1], case)))
    return use.fill("(do ~@checks)", checks=checks)
