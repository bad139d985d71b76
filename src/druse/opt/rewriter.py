"""One sweep that offers each operation to a rule, which may build others to take its place."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Final

from druse.ir import ops
from druse.ir.nodes import NOWHERE, TRUE, Const, Function, Op, Value, const, resolved
from druse.ir.ops import Opcode
from druse.ir.types import I1, Type
from druse.opt.fold_values import VALUE_RULES
from druse.opt.known_bits import KnownBits
from druse.opt.misfit_calls import hide_misfit_callees
from druse.opt.prune import prune_blocks

MAX_DEPTH: Final = 6  # of rules applied to what rules have built


class Rewriter:
    """A rule gives an equal value, or None if it has built nothing."""

    def __init__(
        self, function: Function, rules: dict[Opcode, Callable[[Rewriter, Op], Value | None]]
    ) -> None:
        self.function = function
        self.rules = rules
        self.bits = KnownBits()
        self._built: list[Op] = []
        self._pos = NOWHERE
        self._depth = 0
        self._uses: dict[Value, int] = {}

    def run(self) -> int:
        function, rules = self.function, self.rules
        pruned = prune_blocks(function)
        changes = 0
        for block in function.blocks:
            built: list[Op] = []
            self._built = built
            for op in block.ops:
                if changes:
                    for arg in op.args:
                        if arg.replacement is not None:
                            op.args = [resolved(each) for each in op.args]
                            break
                if op.code in rules:
                    self._pos = op.pos
                    value = self._improve(op)
                    if value is not None:
                        op.replacement = value
                        changes += 1
                        continue
                built.append(op)
            block.ops = built
        if changes:
            function.resolve()
            hide_misfit_callees(function)
        return pruned + changes

    def is_used_once(self, value: Value) -> bool:
        """As of the first such question, so it may steer a rule but proves nothing."""
        uses = self._uses
        if not uses:
            for block in self.function.blocks:
                for op in block.ops:
                    for arg in op.args:
                        uses[arg] = uses.get(arg, 0) + 1
        return uses.get(value, 1) == 1

    def emit(self, code: Opcode, type: Type, args: list[Value], attr: Any = None) -> Value:
        op = Op(code, type, args, attr, self._pos)
        self._depth += 1
        value = self._improve(op)
        self._depth -= 1
        if value is not None:
            return value
        self._built.append(op)
        return op

    def binary(self, code: Opcode, left: Value, right: Value) -> Value:
        return self.emit(code, I1 if code.result == "i1" else left.type, [left, right])

    def by(self, code: Opcode, left: Value, number: int) -> Value:
        return self.binary(code, left, const(left.type, number))

    def negate(self, value: Value) -> Value:
        return self.binary(ops.SUB, const(value.type, 0), value)

    def invert(self, flag: Value) -> Value:
        return self.binary(ops.XOR, flag, TRUE)

    def resize(self, value: Value, type: Type, widen: Opcode = ops.ZEXT) -> Value:
        if value.type is type:
            return value
        return self.emit(widen if type.bits > value.type.bits else ops.TRUNC, type, [value])

    def _improve(self, op: Op) -> Value | None:
        code = op.code
        value = VALUE_RULES[code](op) if code in VALUE_RULES else None
        if value is None and self._depth < MAX_DEPTH and code in self.rules:
            return self.rules[code](self, op)
        return value


Rules = dict[Opcode, Callable[[Rewriter, Op], Value | None]]


def made_by(value: Value, code: Opcode) -> Op | None:
    return value if isinstance(value, Op) and value.code is code else None


def with_constant(value: Value, code: Opcode) -> tuple[Value, int] | None:
    """The operands of `value`, if it is a `code` whose second is a constant."""
    if isinstance(value, Op) and value.code is code:
        right = value.args[1]
        if isinstance(right, Const):
            return value.args[0], right.value
    return None


def extension(value: Value) -> Op | None:
    is_one = isinstance(value, Op) and (value.code is ops.ZEXT or value.code is ops.SEXT)
    return value if is_one and isinstance(value, Op) else None
