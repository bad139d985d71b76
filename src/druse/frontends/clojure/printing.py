"""Writes forms as `pr-str` would."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Final

from druse.frontends.clojure.forms import Atom, Collection, Form, List, Map, Set
from druse.frontends.clojure.literals import CHARACTER_NAMES, STRING_ESCAPES

_ESCAPED: Final = str.maketrans({unit: "\\" + name for name, unit in STRING_ESCAPES.items()})
_NAMED: Final = {unit: name for name, unit in CHARACTER_NAMES.items()}
_ATOMS: Final = {
    "char": "\\{}",
    "bigint": "{}N",
    "bigdec": "{}M",
    "regex": '#"{}"',
    "uuid": '#uuid "{}"',
    "inst": '#inst "{}"',
}


def show(form: Form) -> str:
    if isinstance(form, Map):
        return "{" + ", ".join([f"{show(key)} {show(value)}" for key, value in form.pairs()]) + "}"
    if isinstance(form, Collection):
        inside = " ".join([show(item) for item in form.items])
        if isinstance(form, Set):
            return "#{" + inside + "}"
        return f"({inside})" if isinstance(form, List) else f"[{inside}]"
    if isinstance(form, Atom):
        text = _NAMED.get(form.text, form.text) if form.kind == "char" else form.text
        return _ATOMS[form.kind].format(text)
    if isinstance(form, str):
        return f'"{form.translate(_ESCAPED)}"'
    if isinstance(form, bool):
        return "true" if form else "false"
    if isinstance(form, float):
        return _show_double(form)
    return "nil" if form is None else str(form)


def _show_double(x: float) -> str:
    if not math.isfinite(x):
        return "##NaN" if math.isnan(x) else "##Inf" if x > 0 else "##-Inf"
    if x == 0 or 1e-3 <= abs(x) < 1e7:
        return repr(x)
    exact = Decimal(repr(x))
    digits = "".join(map(str, exact.as_tuple().digits)).rstrip("0")
    return f"{'-' * (x < 0)}{digits[0]}.{digits[1:] or '0'}E{exact.adjusted()}"
