"""Does `sqrt` with the machine's instruction. Only a result of NaN calls libm, which sets errno."""

from __future__ import annotations

from typing import Final

from druse.backends.native.edges import jump_block, rename_sources
from druse.ir import ops
from druse.ir.nodes import Block, Function, Op
from druse.ir.types import F32, F64, VOID
from druse.target.branching import SECOND_IS_RARE
from druse.target.expansion import Expander

_TYPES: Final = {"sqrt": F64, "sqrtf": F32}


def inline_square_roots(function: Function, x: Expander) -> None:
    renamed: dict[Block, Block] = {}  # each block that was cut, and its last part
    for block in list(function.blocks):
        if not any(_is_square_root(op) for op in block.ops):
            continue
        body, last = block.ops, block
        x.out = block.ops = []
        for op in body:
            if not _is_square_root(op):
                x.out.append(op)
                continue
            x.pos, rest = op.pos, Block()
            slow = jump_block(rest, op.pos)
            slow.ops.insert(0, Op(ops.CALL, op.type, op.args, op.attr, op.pos))
            root = x.call(f"llvm.sqrt.{op.type.name}", op.type, op.args[1:], "pure")
            is_number = x.apply(ops.FLE, root, root)
            x.emit(ops.BRANCH, VOID, [is_number], SECOND_IS_RARE).targets = rest, slow
            op.code, op.args, op.attr, op.targets = ops.PHI, [root, slow.ops[0]], None, (last, slow)
            x.out = rest.ops = [op]
            function.blocks += [slow, rest]
            last = rest
        renamed[block] = last
    for successor in {each: None for last in renamed.values() for each in last.successors}:
        rename_sources(successor, renamed)


def _is_square_root(op: Op) -> bool:
    if op.code is not ops.CALL or len(op.args) != 2 or op.targets or op.attr.tail:
        return False
    callee, value = op.args
    if not isinstance(callee, Function) or callee.blocks:
        return False
    return op.type is value.type and op.type is _TYPES.get(callee.name)
