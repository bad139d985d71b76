"""What the text and binary forms know of an attribute: its fields' names, types and defaults."""

from __future__ import annotations

from functools import cache
from typing import Any, Final, get_type_hints

_KIND_NAMES: Final[dict[Any, str]] = {
    bool: "true or false",
    int: "an integer",
    str: "a string",
    tuple[int, ...]: "a list of integers",
    tuple[str, ...]: "a list of strings",
}


def changed_fields(attr: Any) -> list[tuple[str, Any]]:
    """The fields that differ from their defaults, which are the only ones stored."""
    changed = []
    for name, value in zip(attr._fields, attr, strict=True):
        default = attr._field_defaults[name]
        if value != default:
            changed.append((name, type(default)(value)))  # so that True in an int field is 1
    return changed


def field_fault(attribute: Any, name: str, value: object) -> str:
    """Why the class `attribute` cannot hold `value` under `name`; empty if it can."""
    kinds = _field_kinds(attribute)
    kind = kinds.get(name)
    if kind is None:
        return f"unknown attribute field {name!r}; the fields are {', '.join(kinds)}"
    if isinstance(value, tuple):
        fits = kind in (tuple[int, ...], tuple[str, ...]) and all(
            type(item) is kind.__args__[0] for item in value
        )
    else:
        fits = type(value) is kind
    return "" if fits else f"attribute field {name!r} must be {_KIND_NAMES[kind]}"


@cache
def _field_kinds(attribute: Any) -> dict[str, Any]:
    return get_type_hints(attribute)
