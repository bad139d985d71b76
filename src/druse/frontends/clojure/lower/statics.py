"""Static types, and how a value of any type is held in one word.

An immediate never looks like an address, so neither the collector nor a count mistakes one.

    0, 1, 2               nil, false, true
    2^16 + unit           a character
    from 2^17             an address
    2^48 + bits           a double
    from 2^64 - 2^50      a long n of 50 bits, as n - 2^49
"""

from __future__ import annotations

from typing import Final, NamedTuple, TypeAlias

from druse.frontends.clojure.model import ANY, BOOLEAN, DOUBLE, LONG, NEVER, Class, Kind
from druse.frontends.clojure.tree import Fn
from druse.ir.nodes import NULL, Value
from druse.ir.types import F64, I1, I64, PTR, Type

FALSE_WORD: Final = 1
TRUE_WORD: Final = 2
FIRST_CHARACTER: Final = 1 << 16
FIRST_ADDRESS: Final = 1 << 17
FIRST_DOUBLE: Final = 1 << 48
FIXNUM_BIAS: Final = 1 << 49
FIRST_FIXNUM: Final = (1 << 64) - 2 * FIXNUM_BIAS

LENGTH_AT: Final = 8
ELEMENTS_AT: Final = 16


class Closure:
    """One `fn` form, with the types of what it captures. There is one for each pair."""

    __slots__ = ("captures", "fn", "name", "size")

    def __init__(self, fn: Fn, captures: tuple[Static, ...], name: str) -> None:
        self.fn = fn
        self.captures = captures
        self.name = name
        self.size: int = 1 + sum(each.size for each in captures if isinstance(each, Closure))


# A value whose type is a class is an instance of it, so only that of `Nil` is nil.
Static: TypeAlias = Kind | Class | Closure


class Typed(NamedTuple):
    value: Value
    type: Static


NOTHING: Final = Typed(NULL, NEVER)

_UNBOXED: Final[dict[Static, Type]] = {LONG: I64, DOUBLE: F64, BOOLEAN: I1}


def machine_type(static: Static) -> Type:
    return _UNBOXED.get(static, PTR)


def joined(one: Static, other: Static) -> Static:
    """The type of a value that may be of either."""
    if one is NEVER or (isinstance(one, Class) and other in one.lineage[:-1]):
        return other
    if one is other or other is NEVER or (isinstance(other, Class) and one in other.lineage[:-1]):
        return one
    return ANY


def type_suffix(types: tuple[Static, ...]) -> str:
    return f"[{', '.join(each.name for each in types)}]"
