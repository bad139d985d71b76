"""`musttail`: turns the call that a `return` has just lowered into one that leaves the frame."""

from __future__ import annotations

from druse.frontends.c.abi.signatures import Signature
from druse.frontends.c.context import Context
from druse.frontends.c.syntax import Node
from druse.ir.nodes import Block, Op


def force_tail_call(cx: Context, definition: Node, block: Block, call: Op) -> None:
    """clang has checked that the callee's type is this function's own."""
    signature = cx.unit.signature(cx.type_of(definition), cx.unit.parameter_types(definition))
    following, cx.block = cx.block, block
    del block.ops[block.ops.index(call) :]
    _use_callers_memory(cx, signature, call)
    call.attr = call.attr._replace(tail=True)
    block.ops.append(call)
    cx.ret(cx.parts(call))
    cx.block = following


def _use_callers_memory(cx: Context, signature: Signature, call: Op) -> None:
    """For the result, and for arguments that travel as the addresses of copies."""
    own = cx.function.params
    index = 0
    if signature.returned.pieces is None:
        call.args[1], index = own[0], 1
    for passing in signature.arguments:
        index += len(passing.params)
        if passing.pieces is None and not passing.word:
            cx.copy(own[index - 1], call.args[index], passing.type)
            call.args[index] = own[index - 1]
