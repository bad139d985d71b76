"""The names by which users know functions."""

from __future__ import annotations

import re
from typing import Final

# A Crystal symbol is *Owner#method<Arguments>:Result, with :: for a class method.
_OWNER: Final = re.compile(r"\*(?:(.*?)(#|::))?$")
_BRACKETED: Final = re.compile(r"\([^()]*\)")


def method_names(symbol: str, source_name: str) -> list[str]:
    """The fullest first, the bare name last."""
    if not symbol.startswith("*"):
        name = source_name or symbol.lstrip("~")
        return list(dict.fromkeys([name, name.partition("/")[2] or name]))
    method = re.search(rf"(^\*|#|::){re.escape(source_name)}(<|:|$)", _without_generics(symbol))
    owner = _OWNER.match(method.string[: method.end(1)]) if method else None
    if owner is None or not owner[1]:
        return [source_name or symbol[1:]]
    types = [each.rstrip("+") for each in owner[1].split("@")]  # the receiver, and the definer
    types += [each.rpartition("::")[2] for each in types]
    mark = "#" if owner[2] == "#" else "."
    return list(dict.fromkeys([*(f"{each}{mark}{source_name}" for each in types), source_name]))


def _without_generics(symbol: str) -> str:
    count = 1
    while count:
        symbol, count = _BRACKETED.subn("", symbol)
    return symbol
