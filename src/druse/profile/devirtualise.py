"""Calls the favourite target of an indirect call directly, behind a test of its address."""

from __future__ import annotations

from collections.abc import Mapping

from druse.ir import ops
from druse.ir.attributes import Part, Weights
from druse.ir.calls import call_fits
from druse.ir.flow import phis_of
from druse.ir.nodes import Block, Function, Op, Value
from druse.ir.types import I1, VOID, parts_of
from druse.opt.edges import jump_to, split_block, split_edge
from druse.opt.replacements import drop_extracts
from druse.profile.annotate import Favourite


def devirtualise(function: Function, favourites: Mapping[Op, Favourite]) -> list[Op]:
    """Gives the direct calls that it has made."""
    sites = [
        (block, op)
        for block in function.blocks
        for op in reversed(block.ops)  # so that splitting a block moves none that is still to come
        if op in favourites and not op.attr.tail and call_fits(op, favourites[op].target)
    ]
    results: dict[Value, list[Op]] = {}
    made = [_guard(function, block, call, favourites[call], results) for block, call in sites]
    if made:
        drop_extracts(function, results)
        function.resolve()
    return made


def _guard(
    function: Function, block: Block, call: Op, favourite: Favourite, results: dict[Value, list[Op]]
) -> Op:
    """Notes in `results` the phis that stand for the parts of the call's result."""
    if call.targets:
        join = split_edge(function, block, 0)
    else:
        join = split_block(function, block, block.ops.index(call) + 1)
    callees = (favourite.target, call.args[0])
    calls = [
        Op(ops.CALL, call.type, [each, *call.args[1:]], call.attr, call.pos) for each in callees
    ]
    starts, ends = (Block(), Block()), (Block(), Block())
    parts: list[list[Value]] = []
    for new, start, end in zip(calls, starts, ends, strict=True):
        if call.targets:
            new.targets = (end, call.targets[1])
        start.ops = [new] if call.targets else [new, jump_to(end, call)]
        end.ops = [
            Op(ops.EXTRACT, type, [new], Part(index), call.pos)
            for index, type in enumerate(call.type.fields)
        ]
        parts.append([*end.ops] or [new])
        end.ops.append(jump_to(join, call))
        function.blocks += (start, end)
    for phi in phis_of(call.targets[1]) if call.targets else ():
        at = phi.targets.index(block)
        phi.targets = (*phi.targets[:at], starts[0], *phi.targets[at + 1 :], starts[1])
        phi.args = [*phi.args, phi.args[at]]

    phis = results[call] = [
        Op(ops.PHI, type, [parts[0][index], parts[1][index]], None, call.pos, ends)
        for index, type in enumerate(parts_of(call.type))
    ]
    join.ops[:0] = phis
    if len(phis) == 1:
        call.replacement = phis[0]
    test = Op(ops.EQ, I1, [call.args[0], favourite.target], None, call.pos)
    weights = Weights((favourite.calls, favourite.other_calls))
    block.ops[-1:] = [test, Op(ops.BRANCH, VOID, [test], weights, call.pos, starts)]
    return calls[0]
