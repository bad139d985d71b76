"""Sparse conditional constant propagation (Wegman and Zadeck).

Values are taken to be constant, and edges to be dead, until shown otherwise. That finds what stays
constant round a loop, which folding cannot. `simplify` then removes the branches so decided.
"""

from __future__ import annotations

from druse.ir.flow import phis_of
from druse.ir.nodes import TRUE, Block, Const, Function, Op, Symbol, Value
from druse.ir.ops import BRANCH, PHI, SELECT, SWITCH
from druse.opt.evaluate import EVALUATED, evaluate
from druse.opt.fold_values import VALUE_RULES, chosen_target
from druse.opt.misfit_calls import hide_misfit_callees
from druse.opt.phis import PhiEntries
from druse.opt.replacements import drop_replaced


def propagate_constants(function: Function) -> int:
    if not any(block.ops[0].code is PHI for block in function.blocks):
        return 0  # with nothing to merge, folding finds as much
    known = _Solver(function).solve()
    if known:
        for op, value in known.items():
            op.replacement = value
        drop_replaced(function)
        hide_misfit_callees(function)
    return len(known)


class _Solver:
    """An operation that has been `seen` is a constant or a symbol if `known`, and else varies."""

    def __init__(self, function: Function) -> None:
        self.known: dict[Value, Value] = {}
        self.seen: set[Value] = set()
        self.users: dict[Value, list[Op]] = {}  # of known values only: no other can change
        self.homes: dict[Op, Block] = {}  # of the choices that rest on a known value
        self.entries = PhiEntries()
        self.live_edges: set[tuple[Block, Block]] = set()
        self.entered: set[Block] = set()
        self.new_edges: list[tuple[Block, Block]] = []
        self.fallen: list[Value] = []
        self._enter(function.blocks[0])

    def solve(self) -> dict[Value, Value]:
        while self.fallen or self.new_edges:
            if not self.fallen:
                self._follow(*self.new_edges.pop())
                continue
            for user in self.users.pop(self.fallen.pop(), ()):
                if user in self.homes:
                    self._leave(self.homes[user])
                elif user in self.known:
                    self._meet(user, None if user.code is PHI else self._compute(user))
        return self.known

    def _follow(self, source: Block, block: Block) -> None:
        if (source, block) in self.live_edges:
            return
        self.live_edges.add((source, block))
        for phi in phis_of(block):
            if phi in self.seen and phi not in self.known:
                continue
            self._meet(phi, self._read(self.entries.of(phi)[source], phi))
        if block not in self.entered:
            self._enter(block)

    def _enter(self, block: Block) -> None:
        self.entered.add(block)
        for op in block.ops:
            if op.code in VALUE_RULES or op.code in EVALUATED:
                value = self._compute(op)
                if value is not None:
                    self._meet(op, value)
        self._leave(block)

    def _leave(self, block: Block) -> None:
        last = block.ops[-1]
        targets = last.targets
        if last.code is BRANCH or last.code is SWITCH:
            selector = self._read(last.args[0], last)
            if isinstance(selector, Const):
                self.homes[last] = block
                targets = (targets[chosen_target(last, selector)],)
        self.new_edges += [(block, target) for target in targets]

    def _read(self, value: Value, user: Op) -> Value | None:
        if isinstance(value, Const | Symbol):
            return value
        found = self.known.get(value)
        if found is not None:
            self.users.setdefault(value, []).append(user)
        return found

    def _compute(self, op: Op) -> Value | None:
        args: list[Value] = []
        for arg in op.args:
            value = self._read(arg, op)
            if value is None:
                return None
            if op.code is SELECT:
                return self._read(op.args[1 if value is TRUE else 2], op)
            args.append(value)
        trial = Op(op.code, op.type, args, op.attr, op.pos, op.targets)
        result = VALUE_RULES[op.code](trial) if op.code in VALUE_RULES else None
        return evaluate(trial) if result is None and op.code in EVALUATED else result

    def _meet(self, op: Op, value: Value | None) -> None:
        if op not in self.seen:
            self.seen.add(op)
            if value is not None:
                self.known[op] = value
        elif op in self.known and self.known[op] is not value:
            del self.known[op]
            self.fallen.append(op)
