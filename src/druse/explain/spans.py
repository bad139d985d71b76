"""The lines of the user's source that an arena covers."""

from __future__ import annotations

from druse.analysis.loops import Loop
from druse.analysis.own_code import OwnCode
from druse.explain.records import Span
from druse.ir.nodes import Block, Function, Position
from druse.memory.placement import LocalRegion


def span_of(function: Function, region: LocalRegion, own: OwnCode) -> Span | None:
    """None if the arena is the library's."""
    blocks = function.blocks if region.loop is None else _blocks_in(region.loop)
    positions = dict.fromkeys(op.pos for block in blocks for op in block.ops)
    chains = [chain[::-1] for each in positions if (chain := own.chain(each))]
    is_program = "program" in function.flags
    if region.loop is None and not is_program:
        if not own.has_file(function.pos.file):
            return None
        chains.insert(0, [function.pos])
    if not chains:
        return None
    depth = 0
    # A loop that was inlined is drawn where it is written.
    while region.loop and all(_goes_through(each, chains[0], depth) for each in chains):
        depth += 1
    file = chains[0][depth].file
    lines = [each[depth].line for each in chains if each[depth].file == file]
    scope = "iteration" if region.loop else "program" if is_program else "call"
    return Span(file, min(lines), max(lines), scope, region.speculative)


def _goes_through(chain: list[Position], other: list[Position], depth: int) -> bool:
    return len(chain) > depth + 1 and repr(chain[depth]) == repr(other[depth])


def _blocks_in(loop: Loop) -> list[Block]:
    loops = [loop]
    for each in loops:
        loops += each.children
    return [block for each in loops for block in each.blocks]
