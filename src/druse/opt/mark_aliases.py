"""Writes what alias analysis proves into the IR, for the back end. It must be the last pass."""

from __future__ import annotations

import zlib

from druse.analysis.alias import Aliases
from druse.ir import ops
from druse.ir.attributes import Access, Atomic
from druse.ir.flow import reverse_postorder
from druse.ir.nodes import Block, Global, Module, Op
from druse.ir.types import VOID


def mark_aliases(module: Module) -> int:
    aliases = Aliases(module)
    changes = 0
    for param in aliases.exclusive:
        if not param.passing:
            param.passing = "noalias"
            changes += 1
    for function in module.defined():
        for block in reverse_postorder(function):
            for op in block.ops:
                if op.code.attribute is Access:
                    number = _set_number(aliases.memory_of(op))
                    if number != op.attr.alias_set:
                        op.attr = op.attr._replace(alias_set=number)
                        changes += 1
            changes += _fence_resets(block)
    return changes


def _set_number(memory: Global | str) -> int:
    """The same in every program. Two names may share a number, which only promises less."""
    name = memory if isinstance(memory, str) else "@" + memory.name
    return zlib.crc32(name.encode(errors="surrogatepass")) if name else 0


def _fence_resets(block: Block) -> int:
    """A reset hands the same bytes to other types, so no access may be moved across it.

    Memory is otherwise reused only after a call of the runtime, which is such a barrier itself.
    """
    resets = [
        index
        for index, op in enumerate(block.ops)
        if op.code is ops.REGION_RESET and block.ops[index + 1].code is not ops.FENCE
    ]
    for index in reversed(resets):
        fence = Op(ops.FENCE, VOID, [], Atomic(single_thread=True), block.ops[index].pos)
        block.ops.insert(index + 1, fence)
    return len(resets)
