"""Turns the copies that keep a slot in memory into loads and stores of its pieces.

That works for a slot that is only copied into (its readers say which pieces matter) or only
copied out of (its writers do). One that is both may pass on bytes of unknown type.
"""

from __future__ import annotations

from druse.ir.attributes import Access
from druse.ir.nodes import Block, Op, const
from druse.ir.ops import FILL, LOAD, STORE
from druse.ir.types import I8, VOID, Type
from druse.opt.slot_uses import SlotUse, SlotUses


def split_copies(blocks: list[Block], uses: SlotUses) -> int:
    """Counts the copies split. If there are any, `uses` is out of date afterwards."""
    expansions: dict[Op, list[Op]] = {}
    pending = [use for use in uses.slots if use.copies_in or use.copies_out]
    while pending:
        use = pending.pop()
        if bool(use.copies_in) == bool(use.copies_out):
            continue
        if not use.splits_cleanly():
            use.blocked = True
            continue
        outward = bool(use.copies_out)
        needed = _offsets_accessed(use, stored=outward)
        copies = use.copies_out if outward else use.copies_in
        for copy, span in copies.items():
            pieces = [(at - span.start, use.pieces[at]) for at in needed if at in span]
            covered = sum(type.size for _, type in pieces)
            zero_gaps = outward and bool(use.fills) and covered < span.stop - span.start
            expansion = expansions[copy] = _expand(copy, pieces, zero_gaps)
            place = uses.places.get(copy.args[0 if outward else 1])
            if place is not None:
                other, start = place
                _hand_over(copy, expansion, other, start, outward)
                pending.append(other)
        copies.clear()

    if expansions:
        for block in blocks:
            block.ops = [new for op in block.ops for new in expansions.get(op, (op,))]
    return len(expansions)


def _offsets_accessed(use: SlotUse, stored: bool) -> list[int]:
    code = STORE if stored else LOAD
    return sorted({offset for op, offset, _ in use.accesses if op.code is code})


def _expand(copy: Op, pieces: list[tuple[int, Type]], zero_gaps: bool) -> list[Op]:
    target, source, size = copy.args
    expansion = []
    if zero_gaps:
        transfer = copy.attr._replace(overlap=False)
        expansion.append(Op(FILL, VOID, [target, const(I8, 0), size], transfer, copy.pos))
    for offset, type in pieces:
        align = min(copy.attr.align, offset & -offset or type.size, type.size)
        access = Access(offset, align, copy.attr.label)
        load = Op(LOAD, type, [source], access, copy.pos)
        expansion += (load, Op(STORE, VOID, [target, load], access, copy.pos))
    return expansion


def _hand_over(copy: Op, expansion: list[Op], other: SlotUse, start: int, outward: bool) -> None:
    """Tells the slot at the copy's other end what has taken the copy's place."""
    span = (other.copies_in if outward else other.copies_out).pop(copy)
    for op in expansion:
        if op.code is FILL:
            other.fills[op] = span
        elif op.code is (STORE if outward else LOAD):
            offset = start + op.attr.offset
            other.add_piece(offset, op.args[1].type if outward else op.type)
            other.accesses.append((op, offset, other.block))
