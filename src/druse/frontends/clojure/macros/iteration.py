"""Macros that loop, and those that make lazy sequences."""

from __future__ import annotations

from typing import Final, NamedTuple

from druse.frontends.clojure.forms import CORE, Form, Keyword
from druse.frontends.clojure.macros.use import MacroGroup, Use

GROUP: Final = MacroGroup()

GROUP.template("while", "(loop* [] (if ~0 (do ~@1 (recur))))", 1)
GROUP.template("lazy-seq", "(make-lazy-seq (fn* [] ~@0))")
GROUP.template(
    "amap",
    """(let [a# ~0, n# (alength a#), ~2 (aclone a#)]
         (loop [~1 0] (if (< ~1 n#) (do (aset ~2 ~1 ~3) (recur (unchecked-inc ~1))) ~2)))""",
    4,
    4,
)
GROUP.template(
    "areduce",
    """(let [n# (alength ~0)]
         (loop [~1 0, ~2 ~3] (if (< ~1 n#) (recur (unchecked-inc ~1) ~4) ~2)))""",
    5,
    5,
)

_SKIP: Final = Keyword(CORE, "for-skip")
_STOP: Final = Keyword(CORE, "for-stop")

# One loop serves chunked sequences and the others, so the body's code is there only once.
_WALK: Final = """
(loop* [s# (seq ~source), chunk# (walk-chunk s#), i# 0]
  (if s#
    (if (let [~pattern (walk-item s# chunk# i#)] ~body)
      (if (walk-more? chunk# i#)
        (recur s# chunk# (unchecked-inc i#))
        (let* [more# (walk-next s# chunk#)] (recur more# (walk-chunk more#) 0))))))"""


class _Level(NamedTuple):
    pattern: Form
    source: Form
    modifiers: list[tuple[str, Form]]


def _levels(use: Use) -> list[_Level]:
    levels: list[_Level] = []
    for target, form in use.bindings():
        if not isinstance(target, Keyword):
            levels.append(_Level(target, form, []))
        elif target.ns is not None or target.name not in ("let", "when", "while"):
            use.fail(f"has :let, :when and :while, but not {target}", use.arguments[0])
        elif levels:
            levels[-1].modifiers.append((target.name, form))
        elif use.name == "doseq":
            levels.append(_Level(use.gensym("once__"), use.fill("[nil]"), [(target.name, form)]))
        else:
            use.fail(f"needs a binding before {target}", use.arguments[0])
    return levels


def _modified(use: Use, level: _Level, body: Form, skipped: Form, stopped: Form) -> Form:
    for modifier, form in reversed(level.modifiers):
        if modifier == "let":
            body = use.fill("(let ~bindings ~body)", bindings=form, body=body)
        else:
            otherwise = skipped if modifier == "when" else stopped
            body = use.fill(
                "(if ~test ~body ~otherwise)", test=form, body=body, otherwise=otherwise
            )
    return body


@GROUP.define("for", 2, 2)
def _for(use: Use) -> Form:
    levels = _levels(use)
    if not levels:
        use.fail("needs at least one binding", use.arguments[0])
    body = use.arguments[1]
    for level in reversed(levels):
        if level is levels[-1]:
            filters = any(modifier != "let" for modifier, _ in level.modifiers)
            walker, skipped = "for-items" if filters else "map", _SKIP
        else:
            walker, skipped = "for-nested", None
        body = use.fill(
            f"({walker} (fn [~pattern] ~body) ~source)",
            pattern=level.pattern,
            body=_modified(use, level, body, skipped, _STOP),
            source=level.source,
        )
    return body


@GROUP.define("doseq", 1)
def _doseq(use: Use) -> Form:
    body = use.fill("(do ~@1)")
    for level in reversed(_levels(use)):
        goes_on = _modified(use, level, use.fill("(do ~body true)", body=body), True, False)
        body = use.fill(_WALK, pattern=level.pattern, source=level.source, body=goes_on)
    return body


@GROUP.define("dotimes", 1)
def _dotimes(use: Use) -> Form:
    name, count = use.only_binding()
    return use.fill(
        """(let* [n# (long ~count)]
             (loop [~i 0] (if (< ~i n#) (do ~@1 (recur (unchecked-inc ~i))))))""",
        i=use.symbol(name, "its counter"),
        count=count,
    )


@GROUP.define("lazy-cat")
def _lazy_cat(use: Use) -> Form:
    parts = [use.fill("(lazy-seq ~part)", part=part) for part in use.arguments]
    return use.fill("(concat ~@parts)", parts=parts)
