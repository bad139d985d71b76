"""Four facts that libclang has no call for, read from the memory of clang's own nodes.

Each is checked against what libclang does tell, so a release that lays its nodes out otherwise
gets a refusal and no wrong code.
"""

from __future__ import annotations

from ctypes import c_uint16, c_uint32, c_uint64
from typing import Any, Final

from druse.errors import UserError
from druse.frontends.c import syntax
from druse.frontends.c.libclang import RawType
from druse.frontends.c.syntax import Node

FIELD: Final = 0
INDEX: Final = 1
RANGE: Final = 2

_STATEMENT_BYTES: Final = 8
_EXPRESSION_BYTES: Final = 16
_DESIGNATOR_BYTES: Final = 24
_SOME_TYPE: Final = 1


def loop_parts(loop: Node) -> list[Node | None]:
    """The start, test, step and body of a `for`, whose children leave out the missing ones."""
    start = loop.identity + _STATEMENT_BYTES
    addresses = [c_uint64.from_address(start + 8 * index).value for index in (0, 2, 3, 4)]
    if [each for each in addresses if each] != [child.identity for child in loop.children]:
        raise _unknown_layout(loop)
    children = iter(loop.children)
    return [next(children) if address else None for address in addresses]


def chosen_arm(generic: Node, arms: list[Node]) -> Node:
    """Of a `_Generic`. `arms` are its last operands."""
    bits = c_uint32.from_address(generic.identity + _EXPRESSION_BYTES).value
    count, index = bits & 0x7FFF, bits >> 15 & 0x7FFF
    if not index < count <= len(arms):
        raise _unknown_layout(generic)
    return arms[len(arms) - count + index]


def designator_kinds(designated: Node) -> list[int]:
    """`[1][2]` and `[1 ... 2]` have the same children."""
    start = designated.identity + _EXPRESSION_BYTES
    count = c_uint16.from_address(start + 4).value >> 1
    parts = designated.children[:-1]
    if count == len(parts):
        return [FIELD if part.kind == syntax.MEMBER_NAME else INDEX for part in parts]
    if not 0 < count < len(parts):
        raise _unknown_layout(designated)
    first = c_uint64.from_address(start + 8).value
    kinds = [c_uint32.from_address(first + _DESIGNATOR_BYTES * at).value for at in range(count)]
    if max(kinds) > RANGE or count + kinds.count(RANGE) != len(parts):
        raise _unknown_layout(designated)
    return kinds


def measured_type(sizeof: Node) -> Any:
    """The type that `sizeof` is given, or None if it is given an expression."""
    operand = c_uint64.from_address(sizeof.identity + _EXPRESSION_BYTES).value
    if any(child.identity == operand for child in sizeof.children):
        return None
    if not operand or operand % 8:
        raise _unknown_layout(sizeof)
    return RawType(_SOME_TYPE, c_uint64.from_address(operand).value, sizeof.cursor.unit)


def _unknown_layout(node: Node) -> UserError:
    return node.fault("Druse cannot read this from the installed libclang; version 19 is known")
