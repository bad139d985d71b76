"""Finds the variables that change by the same amount on each trip of a loop."""

from __future__ import annotations

from druse.analysis.loops import Loop, Loops
from druse.ir import ops
from druse.ir.nodes import Block, Const, Op, Value, const
from druse.ir.types import I1


class Counter:
    """`phi` is `start` on the first trip, and then `following`, which is `phi` + `step`."""

    __slots__ = ("following", "phi", "start", "step")

    def __init__(self, phi: Op, start: Value, following: Op, step: Value) -> None:
        self.phi = phi
        self.start = start
        self.following = following
        self.step = step


class Homes:
    """Which block makes each value in a loop."""

    def __init__(self, loops: Loops) -> None:
        self._loops = loops
        self.blocks: dict[Value, Block] = {
            op: block for loop in loops.loops for block in loop.blocks for op in block.ops
        }

    def is_invariant(self, value: Value, loop: Loop) -> bool:
        home = self.blocks.get(value)
        return home is None or not self._loops.contains(loop, home)


def counters_of(loop: Loop, homes: Homes) -> list[Counter]:
    """Only a loop with one way in and one way back has any."""
    found = []
    for phi in loop.header.ops:
        if phi.code is not ops.PHI or len(phi.args) != 2 or len(loop.latches) != 1:
            break
        back = phi.targets.index(loop.latches[0])
        following = phi.args[back]
        if phi.type.is_int and phi.type is not I1 and isinstance(following, Op):
            step = _step(phi, following)
            if step is not None and homes.is_invariant(step, loop):
                found.append(Counter(phi, phi.args[1 - back], following, step))
    return found


def _step(phi: Op, following: Op) -> Value | None:
    code, args = following.code, following.args
    if code is ops.ADD or code is ops.SADD_CHECKED or code is ops.UADD_CHECKED:
        return args[1] if args[0] is phi else args[0] if args[1] is phi else None
    subtracts = code is ops.SUB or code is ops.SSUB_CHECKED or code is ops.USUB_CHECKED
    if subtracts and args[0] is phi and isinstance(args[1], Const):
        return const(phi.type, -args[1].value)
    return None
