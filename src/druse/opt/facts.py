"""What the tests that lead to a block say of values, in a walk of the dominator tree."""

from __future__ import annotations

from typing import Final

from druse.analysis.bounds import whole_range
from druse.ir import ops
from druse.ir.nodes import FALSE, TRUE, Block, Const, Op, Value, const
from druse.ir.ops import EQ, NE, SLE, SLT, ULE, ULT, Opcode
from druse.opt.comparisons import OPPOSITE
from druse.opt.effects import is_pure
from druse.opt.known_bits import sign_bit
from druse.opt.scoped import UndoLog

MAX_FACTS: Final = 8  # drawn from one condition

_IMPLIED: Final[dict[Opcode, tuple[Opcode, ...]]] = {SLT: (SLE, NE), ULT: (ULE, NE), EQ: (SLE, ULE)}


class Facts:
    def __init__(self, log: UndoLog) -> None:
        self._log = log
        self.constants: dict[Value, Value] = {}
        self._relations: dict[tuple[Opcode, Value, Value], Const] = {}
        self._ranges: dict[tuple[Value, bool], tuple[int, int]] = {}  # by value and signedness
        self._cases: dict[Op, dict[Block, int]] = {}

    def learn_from_edge(self, last: Op, block: Block) -> None:
        """`last` ends the only predecessor of `block`."""
        if last.code is ops.BRANCH:
            if last.targets[0] is not last.targets[1]:
                self.learn(last.args[0], block is last.targets[0])
        elif last.code is ops.SWITCH and not isinstance(last.args[0], Const):
            if last not in self._cases:
                cases = self._cases[last] = {}
                for index, target in enumerate(last.targets):
                    cases[target] = 0 if target in cases else index
            if index := self._cases[last][block]:
                selector = last.args[0]
                value = const(selector.type, last.attr.values[index - 1])
                self._log.put(self.constants, selector, value)

    def learn(self, condition: Value, truth: bool) -> None:
        flags = [condition]
        for _ in range(MAX_FACTS):
            if not flags:
                break
            flag = flags.pop()
            if isinstance(flag, Const):
                continue
            self._log.put(self.constants, flag, TRUE if truth else FALSE)
            if not isinstance(flag, Op):
                continue
            if flag.code is (ops.AND if truth else ops.OR):
                flags += flag.args
            elif flag.code in OPPOSITE and is_pure(flag):
                left, right = flag.args
                if truth:
                    self._learn_relation(flag.code, left, right)
                else:
                    self._learn_relation(OPPOSITE[flag.code], right, left)

    def decide(self, comparison: Op) -> Const | None:
        code = comparison.code
        left, right = comparison.args
        answer = self._relations.get((code, left, right))
        if answer is not None:
            return answer
        if code is EQ or code is NE:
            if self._are_apart(left, right, True) or self._are_apart(left, right, False):
                return TRUE if code is NE else FALSE
            return self._relations.get((code, right, left))
        signed, gap = code is SLT or code is SLE, int(code is SLT or code is ULT)
        left_low, left_high = self._range(left, signed)
        right_low, right_high = self._range(right, signed)
        if left_high + gap <= right_low:
            return TRUE
        return FALSE if left_low + gap > right_high else None

    def _learn_relation(self, code: Opcode, left: Value, right: Value) -> None:
        for holding in (code, *_IMPLIED.get(code, ())):
            self._log.put(self._relations, (holding, left, right), TRUE)
            self._log.put(self._relations, (OPPOSITE[holding], right, left), FALSE)
        # Equal pointers may still belong to different objects, so only integers are replaced.
        if (
            code is NE
            or not left.type.is_int
            or isinstance(left, Const) == isinstance(right, Const)
        ):
            return
        value, constant = (right, left) if isinstance(left, Const) else (left, right)
        if code is EQ:
            self._log.put(self.constants, value, constant)
            return
        signed, gap = code is SLT or code is SLE, int(code is SLT or code is ULT)
        low, high = self._range(value, signed)
        bound = self._range(constant, signed)[0]
        span = (low, min(high, bound - gap)) if value is left else (max(low, bound + gap), high)
        self._log.put(self._ranges, (value, signed), span)
        if span[0] >= 0 and span[1] < sign_bit(value.type):
            self._log.put(self._ranges, (value, not signed), span)

    def _are_apart(self, left: Value, right: Value, signed: bool) -> bool:
        if (left, signed) not in self._ranges and (right, signed) not in self._ranges:
            return False
        first, second = self._range(left, signed), self._range(right, signed)
        return first[1] < second[0] or second[1] < first[0]

    def _range(self, value: Value, signed: bool) -> tuple[int, int]:
        if isinstance(value, Const):
            number: int = value.signed if signed else value.value
            return number, number
        return self._ranges.get((value, signed)) or whole_range(value.type, signed)
