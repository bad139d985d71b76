"""Sends edges past blocks that do nothing but pass control on.

Such a relay holds only phis, at most one foldable test, and a jump, branch or switch. None of its
values is used elsewhere, except by phis along its own edges, so going round it needs no new phis.
Loop headers are never relays, which keeps loops reducible.
"""

from __future__ import annotations

from typing import Final

from druse.ir.flow import phis_of
from druse.ir.nodes import Block, Const, Function, Op, Value
from druse.ir.ops import ASM_GOTO, BRANCH, JUMP, JUMP_INDIRECT, PHI, SWITCH
from druse.ir.types import VOID
from druse.opt.fold_values import VALUE_RULES, chosen_target
from druse.opt.phis import PhiEntries
from druse.opt.prune import labelled_blocks, prune_blocks

MAX_HOPS: Final = 8


def thread_jumps(function: Function) -> int:
    """The blocks must be in reverse postorder, and are so afterwards."""
    relays = _find_relays(function.blocks)
    if not relays:
        return 0
    threader = _Threader(relays)
    # From the end, so that a relay's own edges already lead as far as they can.
    changes = sum(threader.redirect(block) for block in reversed(function.blocks))
    if changes:
        threader.entries.write_back()
        prune_blocks(function, edges_changed=True)
    return changes


def _find_relays(blocks: list[Block]) -> set[Block]:
    shaped = [block for block in blocks[1:] if _has_relay_shape(block)]
    if not shaped:
        return set()
    headers: set[Block] = set()
    seen: set[Block] = set()
    for block in blocks:
        seen.add(block)
        for target in block.ops[-1].targets:
            if target in seen:
                headers.add(target)

    labelled = labelled_blocks(blocks)
    # A block that jumps to a header stays too: it is that loop's one entry or one latch.
    chosen = [
        block
        for block in shaped
        if block not in headers
        and block not in labelled
        and not (block.ops[-1].code is JUMP and block.ops[-1].targets[0] in headers)
    ]
    relays = set(chosen)
    home: dict[Value, Block] = {op: block for block in chosen for op in block.ops[:-1]}
    if home:
        for block in blocks:
            for op in block.ops:
                if op.code is PHI:
                    for arg, pred in zip(op.args, op.targets, strict=True):
                        if arg in home and home[arg] is not pred:
                            relays.discard(home[arg])
                else:
                    for arg in op.args:
                        if arg in home and home[arg] is not block:
                            relays.discard(home[arg])
    return relays


def _has_relay_shape(block: Block) -> bool:
    ops = block.ops
    last = ops[-1]
    if last.code is JUMP:
        return len(ops) == 1 or ops[-2].code is PHI
    if ops[0].code is not PHI or (last.code is not BRANCH and last.code is not SWITCH):
        return False
    before = ops[-2]
    if before.code is PHI:
        return True
    return before is last.args[0] and before.code in VALUE_RULES and ops[-3].code is PHI


class _Threader:
    """Adds phi entries for new edges. Those of the edges replaced are left for `prune_blocks`."""

    def __init__(self, relays: set[Block]) -> None:
        self.relays = relays
        self.entries = PhiEntries()
        self.cases: dict[Op, dict[int, int]] = {}

    def redirect(self, block: Block) -> int:
        last = block.ops[-1]
        if self.relays.isdisjoint(last.targets):
            return 0
        # The result of a raising operation needs a block of its own to begin in.
        if last.code is JUMP_INDIRECT or last.code is ASM_GOTO or last.type is not VOID:
            return 0
        joined = set(last.targets)
        moved: dict[Block, Block] = {}
        for first in dict.fromkeys(last.targets):
            target = first
            for _ in range(MAX_HOPS):
                further = self._hop(block, target, joined) if target in self.relays else None
                if further is None:
                    break
                moved[first] = target = further
        if moved:
            last.targets = tuple([moved.get(target, target) for target in last.targets])
        return len(moved)

    def _hop(self, source: Block, relay: Block, joined: set[Block]) -> Block | None:
        """Where `relay` sends what comes from `source`, with phi entries made for that edge.

        `joined` holds the blocks that have entries for `source` already.
        """
        known: dict[Value, Value] = {phi: self.entries.of(phi)[source] for phi in phis_of(relay)}
        last = relay.ops[-1]
        if last.code is JUMP:
            target = last.targets[0]
        else:
            test = relay.ops[-2]
            if test.code is not PHI:
                operands = [known.get(arg, arg) for arg in test.args]
                outcome = VALUE_RULES[test.code](Op(test.code, test.type, operands, test.attr))
                if outcome is None:
                    return None
                known[test] = outcome
            selector = known.get(last.args[0])
            if not isinstance(selector, Const):
                return None
            target = self._destination(last, selector)

        tables = [self.entries.of(phi) for phi in phis_of(target)]
        values = [known.get(table[relay], table[relay]) for table in tables]
        if target in joined:
            agree = all(table[source] is value for table, value in zip(tables, values, strict=True))
            return target if agree else None
        joined.add(target)
        for table, value in zip(tables, values, strict=True):
            table[source] = value
        return target

    def _destination(self, choice: Op, selector: Const) -> Block:
        if choice.code is BRANCH:
            return choice.targets[chosen_target(choice, selector)]
        if choice not in self.cases:  # each of many edges may ask
            self.cases[choice] = {value: index for index, value in enumerate(choice.attr.values, 1)}
        return choice.targets[self.cases[choice].get(selector.value, 0)]
