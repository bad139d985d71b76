"""The exporter's JSON, which the lowering reads in place.

The top level holds `main` (nodes) and its `vars`, then `units`, `types` and a few tables. Units
and types are named by index, and -1 is no type: a node without one is never reached.

A *unit* is a method typed for one receiver and one list of arguments, a proc literal, a constant,
a class variable or a field's initialiser. Its code is `body`, with the variables `vars`, each
`[name, type, captured, may be read unassigned, assigned]`.

A *node* is `[kind, type, position, ...]`. The function that lowers a kind unpacks the rest.
"""

from typing import Any, Final

Export = dict[str, Any]
Unit = dict[str, Any]
Node = list[Any]
Variables = list[list[Any]]

KIND: Final = 0
TYPE: Final = 1
POSITION: Final = 2
REST: Final = 3


def unpack_position(packed: int) -> tuple[int, int, int]:
    """The index of the file, the line and the column. Zero, which is no position, has none."""
    return (packed >> 40) - 1, packed >> 16 & 0xFFFFFF, packed & 0xFFFF
