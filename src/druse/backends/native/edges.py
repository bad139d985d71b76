"""Gives edges blocks of their own, so that each has somewhere to put its moves."""

from __future__ import annotations

from druse.ir import ops
from druse.ir.flow import phis_of
from druse.ir.nodes import Block, Function, Op, Position, Value
from druse.ir.types import PTR, VOID


def jump_block(target: Block, pos: Position) -> Block:
    block = Block()
    block.ops.append(Op(ops.JUMP, VOID, [], None, pos, (target,)))
    return block


def rename_sources(block: Block, renamed: dict[Block, Block]) -> None:
    for phi in phis_of(block):
        phi.targets = tuple([renamed.get(source, source) for source in phi.targets])


def split_edges(function: Function, critical: bool) -> None:
    """Splits edges that reach phis or leave anything but a branch, and on request critical ones."""
    entries: dict[Block, int] = {}
    for block in function.blocks:
        for target in dict.fromkeys(block.ops[-1].targets):
            entries[target] = entries.get(target, 0) + 1
    renamed: dict[Block, dict[Block, Block]] = {}
    for block in list(function.blocks):
        last = block.ops[-1]
        if last.code is ops.JUMP or not last.targets:
            continue
        is_ordinary = last.code is ops.BRANCH or last.code is ops.SWITCH
        edges: dict[Block, Block] = {}
        for target in dict.fromkeys(last.targets):
            has_phis = target.ops[0].code is ops.PHI
            if has_phis or not is_ordinary or (critical and entries[target] > 1):
                edge = edges[target] = jump_block(target, last.pos)
                function.blocks.append(edge)
                if has_phis:
                    renamed.setdefault(target, {})[block] = edge
        if edges:
            last.targets = tuple([edges.get(target, target) for target in last.targets])
            if last.code is ops.JUMP_INDIRECT:
                _redirect_labels(function, edges)
    for target, sources in renamed.items():
        rename_sources(target, sources)


def _redirect_labels(function: Function, edges: dict[Block, Block]) -> None:
    for op in function.ops():
        if op.code is ops.LABEL_ADDRESS:
            op.targets = (edges.get(op.targets[0], op.targets[0]),)


def join_indirect_jumps(function: Function) -> None:
    """Leaves one, since a label has one address and so can stand for only one edge."""
    sites = [block for block in function.blocks if block.ops[-1].code is ops.JUMP_INDIRECT]
    if len(sites) < 2:
        return
    sources, is_site = tuple(sites), set(sites)
    last = sites[0].ops[-1]
    targets = tuple({target: None for site in sites for target in site.ops[-1].targets})
    address = Op(ops.PHI, PTR, [site.ops[-1].args[0] for site in sites], None, last.pos, sources)
    dispatch = Block()
    dispatch.ops.append(address)
    merged: dict[tuple[tuple[Block, Value], ...], Op] = {}
    for target in targets:
        for phi in phis_of(target):
            entries = list(zip(phi.targets, phi.args, strict=True))
            key = tuple([entry for entry in entries if entry[0] in is_site])
            if not key:
                continue
            if key not in merged:
                values, blocks = [value for _, value in key], tuple([block for block, _ in key])
                merged[key] = Op(ops.PHI, phi.type, values, None, phi.pos, blocks)
                dispatch.ops.append(merged[key])
            kept = [entry for entry in entries if entry[0] not in is_site]
            phi.targets = (*[block for block, _ in kept], dispatch)
            phi.args = [*[value for _, value in kept], merged[key]]
    dispatch.ops.append(Op(ops.JUMP_INDIRECT, VOID, [address], None, last.pos, targets))
    for site in sites:
        site.ops[-1] = Op(ops.JUMP, VOID, [], None, site.ops[-1].pos, (dispatch,))
    function.blocks.append(dispatch)


def return_after_calls(function: Function) -> None:
    """Copies a bare return to each call that jumps to it, which may make that a tail call."""
    moved: dict[Block, dict[Block, Value]] = {}
    for block in function.blocks:
        body = block.ops
        if body[-1].code is not ops.JUMP or len(body) < 2 or body[-2].code is not ops.CALL:
            continue
        target = body[-1].targets[0]
        first, last = target.ops[0], target.ops[-1]
        if last.code is not ops.RET:
            continue
        if first is last and not last.args:
            body[-1] = Op(ops.RET, VOID, [], None, last.pos)
        elif len(target.ops) == 2 and first.code is ops.PHI and last.args == [first]:
            if target not in moved:
                moved[target] = dict(zip(first.targets, first.args, strict=True))
            if moved[target][block] is body[-2]:
                body[-1] = Op(ops.RET, VOID, [moved[target].pop(block)], None, last.pos)
    for target, entries in moved.items():
        target.ops[0].targets, target.ops[0].args = tuple(entries), list(entries.values())
