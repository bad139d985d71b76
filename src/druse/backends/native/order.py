"""Puts blocks in the order that selection and allocation use, and guesses how often each runs."""

from __future__ import annotations

from typing import Final

from druse.analysis.loops import Loop, Loops
from druse.backends.native.code import Region
from druse.ir import ops
from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Function

_TRIPS: Final = 8.0
_COLD: Final = 1e-4
_RAREST_IN_LOOP: Final = 1 / 64  # as a share of the header's frequency
_HOTTEST: Final = 1e30
_MOST_ARMS_IN_PLACE: Final = 8


class Order:
    """Reverse postorder, but with the blocks of each loop together."""

    def __init__(self, function: Function) -> None:
        self.dominators = Dominators(function)
        self.loops = Loops(function, self.dominators)
        self.blocks: list[Block] = []
        self.region = Region(0, len(self.dominators.order))
        self._arrange()
        self.cold = self._find_cold()
        self.frequencies = self._estimate()

    def _arrange(self) -> None:
        loop_of = self.loops.of
        members: dict[Loop | None, list[Block]] = {None: []}
        for block in self._with_exits_late():
            loop = loop_of.get(block)
            if loop is not None and loop.header is block:
                members[loop.parent].append(block)
                members[loop] = []
            else:
                members[loop].append(block)
        stack = [(self.region, members[None][::-1])]
        while stack:
            region, pending = stack[-1]
            if not pending:
                region.end = len(self.blocks)
                stack.pop()
                continue
            block = pending.pop()
            loop = loop_of.get(block)
            if loop is not None and loop.header is block:
                region.children.append(Region(len(self.blocks), 0))
                stack.append((region.children[-1], members[loop][::-1]))
            self.blocks.append(block)

    def _with_exits_late(self) -> list[Block]:
        """Each early exit that stayed in place would cut the life of every value in two."""
        preds, loop_of = self.dominators.preds, self.loops.of
        order: dict[Block, None] = {}
        left: set[Block] = set()
        waiting: dict[Block | None, list[Block]] = {}  # by where they lead
        for block in self.dominators.order:
            targets = block.ops[-1].targets
            is_arm = len(preds[block]) == 1 and loop_of.get(preds[block][0]) is loop_of.get(block)
            is_arm = is_arm and preds[block][0].ops[-1].code is ops.BRANCH
            is_jump = block.ops[-1].code is ops.JUMP
            leaves = not targets or (is_jump and self._is_exit(targets[0], order))
            if is_arm and leaves and preds[block][0] not in left:  # one arm stays, to fall into
                left.add(preds[block][0])
                waiting.setdefault(targets[0] if targets else None, []).append(block)
            else:
                order.update(dict.fromkeys([*waiting.pop(block, []), block]))
        return [*order, *waiting.get(None, [])]

    def _is_exit(self, block: Block, earlier: dict[Block, None]) -> bool:
        loop = self.loops.of.get(block)
        if block in earlier or (loop is not None and loop.header is block):
            return False
        return len(self.dominators.preds[block]) > _MOST_ARMS_IN_PLACE

    def _find_cold(self) -> set[Block]:
        """Those that can only fail, never ran, or are reached only by unwinding or from such."""
        cold: set[Block] = set()
        for block in reversed(self.blocks):
            last = block.ops[-1]
            onward = last.targets[:1] if last.code.effects & ops.RAISES else last.targets
            if last.code is ops.UNREACHABLE or (onward and cold.issuperset(onward)):
                cold.add(block)
        if self.blocks[0] in cold:
            cold.clear()
        for block in self.blocks:
            last = block.ops[-1]
            if last.targets and last.code.effects & ops.RAISES:
                cold.add(last.targets[1])
            elif last.code is ops.BRANCH and any(last.attr.counts):
                for target, count in zip(last.targets, last.attr.counts, strict=True):
                    if not count and len(self.dominators.preds[target]) == 1:
                        cold.add(target)
            preds = self.dominators.preds[block]
            if preds and cold.issuperset(preds):
                cold.add(block)
        return cold

    def _estimate(self) -> dict[Block, float]:
        loops, cold = self.loops, self.cold
        frequencies: dict[Block, float] = {}
        arriving = {self.blocks[0]: 1.0}
        for block in self.blocks:
            loop = loops.of.get(block)
            frequency = arriving.get(block, _COLD)
            if loop is not None and loop.header is block:
                frequency = min(frequency * _TRIPS, _HOTTEST)
            elif block not in cold:
                most = 1.0 if loop is None else frequencies[loop.header]
                frequency = max(min(frequency, most), most * _RAREST_IN_LOOP)
            frequencies[block] = frequency
            targets = list(dict.fromkeys(block.ops[-1].targets))
            counts = block.ops[-1].attr.counts if block.ops[-1].code is ops.BRANCH else ()
            staying = 0
            for target in targets:
                if target not in cold and (loop is None or loops.contains(loop, target)):
                    staying += 1
            for target in targets:
                if target in cold and block not in cold:
                    share = frequency * _COLD
                elif loop is not None and not loops.contains(loop, target):
                    share = frequency / _TRIPS
                elif staying == len(counts) == 2 and all(counts):
                    share = frequency * counts[targets.index(target)] / sum(counts)
                else:
                    share = frequency / max(staying, 1)
                arriving[target] = arriving.get(target, 0.0) + share
        return frequencies
