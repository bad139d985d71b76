"""Makes an extended counter 64 bits wide, where its loop's tests keep it from wrapping.

The narrow one becomes a `trunc` of the wide one, so no register is added.
"""

from __future__ import annotations

from typing import Final

from druse.analysis.bounds import Bounds, Range, is_within, whole_range
from druse.analysis.induction import Counter, Homes, counters_of
from druse.analysis.loops import Loop, Loops
from druse.ir import ops
from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Const, Function, Op, Value, const
from druse.ir.types import I64
from druse.opt.edges import first_free_place
from druse.opt.preheaders import Preheaders

MOST_STEPS: Final = 4  # between a counter and its extension

_LINEAR: Final = frozenset({ops.ADD, ops.SUB, ops.MUL, ops.SHL})


def widen_counters(function: Function, tree: Dominators, loops: Loops) -> int:
    extensions = [
        (op, block)
        for block in tree.order
        if block in loops.of
        for op in block.ops
        if (op.code is ops.SEXT or op.code is ops.ZEXT) and op.type is I64
    ]
    if not extensions:
        return 0
    widener = _Widener(function, tree, loops)
    changes = sum(widener.widen(op, block) for op, block in extensions)
    if changes:
        widener.finish(function)
    return changes


class _Wide:
    """A counter that never wraps when it is read as `signed`. `phi` is made when it is needed."""

    __slots__ = ("counter", "following", "loop", "phi", "preheader", "signed", "step")

    def __init__(
        self, counter: Counter, step: int, signed: bool, loop: Loop, preheader: Block
    ) -> None:
        self.counter = counter
        self.step = step
        self.signed = signed
        self.loop = loop
        self.preheader = preheader
        self.phi: Op | None = None
        self.following: Op | None = None


class _Widener:
    def __init__(self, function: Function, tree: Dominators, loops: Loops) -> None:
        self.bounds = Bounds(tree)
        self.homes = Homes(loops)
        self.loops = loops
        self.preheaders = Preheaders(function, loops, tree.preds)
        self.counters: dict[Value, _Wide] = {}
        self.before: dict[Op, list[Op]] = {}  # new operations, by the one that they precede
        self.made: list[Op] = []
        for loop in loops.loops:
            for counter in counters_of(loop, self.homes):
                self._prove(counter, loop)

    def _prove(self, counter: Counter, loop: Loop) -> None:
        phi, step = counter.phi, counter.step
        if not isinstance(step, Const) or not step.value or phi.type.bits > 64:
            return
        preheader = self.preheaders.of(loop)
        for signed in (True, False):
            found = self._range(counter, step.signed, loop, signed)
            if found is not None:
                self.bounds.known[phi, signed] = found
                # A checked step has to stay as it is, so widening would add a second counter.
                is_free = not counter.following.code.effects
                if is_free and phi.type is not I64 and preheader and phi not in self.counters:
                    self.counters[phi] = _Wide(counter, step.signed, signed, loop, preheader)

    def _range(self, counter: Counter, step: int, loop: Loop, signed: bool) -> Range | None:
        """Of the phi, if no step that leads to another trip can wrap."""
        bounds, header, latch = self.bounds, loop.header, loop.latches[0]
        whole = whole_range(counter.phi.type, signed)
        low, high = bounds.on_edge(counter.start, self.preheaders.entries(loop)[0], header, signed)
        # The test may be of the value before the step, or of the one after.
        least, most = bounds.on_edge(counter.phi, latch, header, signed)
        if whole[0] <= least + min(step, 0) and most + max(step, 0) <= whole[1]:
            return (low, max(high, most + step)) if step > 0 else (min(low, least + step), high)
        least, most = bounds.on_edge(counter.following, latch, header, signed)
        found = (low, max(high, most)) if step > 0 else (min(low, least), high)
        return found if is_within((found[0] + step, found[1] + step), whole) else None

    def widen(self, extension: Op, block: Block) -> int:
        value, signed = extension.args[0], extension.code is ops.SEXT
        loop = self.loops.of[block]
        if self.homes.is_invariant(value, loop):
            return 0
        if not self._can_widen(value, block, loop, signed, MOST_STEPS):
            # Where it is not negative, the two extensions agree.
            agreed = (0, whole_range(value.type, True)[1])
            signed = not signed
            if not self._can_widen(value, block, loop, signed, MOST_STEPS):
                return 0
            if not is_within(self.bounds.at(value, block, signed), agreed):
                return 0
        self.made = self.before.setdefault(extension, [])
        extension.replacement = self._wide(value, loop, signed, extension)
        return 1

    def _can_widen(self, value: Value, block: Block, loop: Loop, signed: bool, steps: int) -> bool:
        if self.homes.is_invariant(value, loop):
            return isinstance(value, Const) or self.preheaders.of(loop) is not None
        wide = self.counters.get(value)
        if wide is not None:
            if wide.signed == signed:
                return True
            agreed = (0, whole_range(value.type, True)[1])
            return is_within(self.bounds.at(value, block, wide.signed), agreed)
        if not steps or not isinstance(value, Op) or value.code not in _LINEAR:
            return False
        return (
            all(self._can_widen(arg, block, loop, signed, steps - 1) for arg in value.args)
            and self.bounds.unwrapped(value, block, signed) is not None
        )

    def _wide(self, value: Value, loop: Loop, signed: bool, user: Op) -> Value:
        if isinstance(value, Const) or self.homes.is_invariant(value, loop):
            return _extended(value, signed, self.preheaders.of(loop), user)
        if value in self.counters:
            return self._make_counter(self.counters[value])
        assert isinstance(value, Op)
        left, right = value.args
        wide = self.counters.get(left)
        if wide is not None and value is wide.counter.following and isinstance(right, Const):
            self._make_counter(wide)
            added = right.signed if value.code is ops.ADD else -right.signed
            if wide.following is not None and added == wide.step:
                return wide.following
        operands = [
            self._wide(left, loop, signed, user),
            self._wide(right, loop, signed or isinstance(right, Const), user),
        ]
        op = Op(value.code, I64, operands, None, value.pos)
        self.made.append(op)
        return op

    def _make_counter(self, wide: _Wide) -> Op:
        if wide.phi is None:
            narrow, following = wide.counter.phi, wide.counter.following
            start = _extended(wide.counter.start, wide.signed, wide.preheader, narrow)
            wide.phi = Op(ops.PHI, I64, [], None, narrow.pos, narrow.targets)
            step = const(I64, wide.step)
            wide.following = Op(ops.ADD, I64, [wide.phi, step], None, following.pos)
            wide.phi.args = [wide.following if arg is following else start for arg in narrow.args]
        return wide.phi

    def finish(self, function: Function) -> None:
        """Puts the new operations in place, and turns the narrow ones into truncations."""
        phis: dict[Block, list[tuple[Op, Op]]] = {}
        for wide in self.counters.values():
            if wide.phi is not None and wide.following is not None:
                phis.setdefault(wide.loop.header, []).append((wide.counter.phi, wide.phi))
                following = wide.counter.following
                following.code, following.args = ops.TRUNC, [wide.following]
                self.before[following] = [wide.following]
        for header, pairs in phis.items():
            swapped = dict(pairs)
            free = first_free_place(header)
            header.ops[:free] = [swapped.get(op, op) for op in header.ops[:free]] + list(swapped)
            for narrow, phi in pairs:
                narrow.code, narrow.args, narrow.targets = ops.TRUNC, [phi], ()
        for block in function.blocks:
            if not self.before.keys().isdisjoint(block.ops):
                rebuilt: list[Op] = []
                for op in block.ops:
                    rebuilt += self.before.get(op, ())
                    if op.replacement is None:
                        rebuilt.append(op)
                block.ops = rebuilt
        self.preheaders.connect()
        function.resolve()


def _extended(value: Value, signed: bool, preheader: Block | None, user: Op) -> Value:
    if isinstance(value, Const):
        return const(I64, value.signed if signed else value.value)
    assert preheader is not None
    op = Op(ops.SEXT if signed else ops.ZEXT, I64, [value], None, user.pos)
    preheader.ops.insert(-1, op)
    return op
