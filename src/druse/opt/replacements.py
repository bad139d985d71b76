"""Finishes a pass that has given operations their replacements."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from druse.ir.nodes import Function, Value
from druse.ir.ops import EXTRACT


def drop_replaced(function: Function) -> None:
    """Removes the operations that have a replacement, and points their users at it."""
    for block in function.blocks:
        block.ops = [op for op in block.ops if op.replacement is None]
    function.resolve()


def drop_extracts(function: Function, parts: Mapping[Value, Sequence[Value]]) -> None:
    """Replaces what is extracted from the tuples in `parts`. The caller must `resolve`."""
    for block in function.blocks:
        found = False
        for op in block.ops:
            if op.code is EXTRACT and op.args[0] in parts:
                op.replacement = parts[op.args[0]][op.attr.index]
                found = True
        if found:
            block.ops = [op for op in block.ops if op.replacement is None]
