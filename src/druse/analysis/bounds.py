"""The least and greatest value of an integer at a place, from its making and the tests passed."""

from __future__ import annotations

from typing import Final

from druse.ir import ops
from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Const, Op, Value
from druse.ir.types import Type

Range = tuple[int, int]  # both ends are included

MOST_TESTS: Final = 8  # remembered of one value
MOST_STEPS: Final = 4

_SIGNED_TESTS: Final = {ops.SLT: 1, ops.SLE: 0}  # the least gap between the operands
_UNSIGNED_TESTS: Final = {ops.ULT: 1, ops.ULE: 0}


class _Test:
    """It holds from the start of `block`: `high` is at least `gap` above `low`, or just unlike."""

    __slots__ = ("block", "gap", "high", "is_order", "low", "signed")

    def __init__(self, block: Block, compare: Op, outcome: bool) -> None:
        code = compare.code
        self.block = block
        self.signed = code in _SIGNED_TESTS
        self.is_order = self.signed or code in _UNSIGNED_TESTS
        self.low, self.high = compare.args
        self.gap = _SIGNED_TESTS.get(code, 0) or _UNSIGNED_TESTS.get(code, 0)
        if not outcome:
            self.low, self.high, self.gap = self.high, self.low, 1 - self.gap


def _test_on_edge(source: Block, target: Block) -> _Test | None:
    last = source.ops[-1]
    if last.code is not ops.BRANCH or last.targets[0] is last.targets[1]:
        return None
    compare, outcome = last.args[0], last.targets[0] is target
    if not isinstance(compare, Op):
        return None
    code = compare.code
    if code in _SIGNED_TESTS or code in _UNSIGNED_TESTS or code is (ops.NE if outcome else ops.EQ):
        return _Test(target, compare, outcome) if compare.args[0].type.is_int else None
    return None


def whole_range(type: Type, signed: bool) -> Range:
    half = 1 << (type.bits - 1)
    return (-half, half - 1) if signed else (0, 2 * half - 1)


def fits(number: int, type: Type, signed: bool) -> bool:
    return is_within((number, number), whole_range(type, signed))


def is_within(inner: Range, outer: Range) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


class Bounds:
    """Each question takes a bounded time. `known` has what the user has proven of phis."""

    def __init__(self, tree: Dominators) -> None:
        self.known: dict[tuple[Value, bool], Range] = {}
        self._tree = tree
        self._tests: dict[Value, list[_Test]] = {}
        for block, preds in tree.preds.items():
            test = _test_on_edge(preds[0], block) if len(preds) == 1 else None
            if test is not None:
                for value in (test.low, test.high):
                    tests = self._tests.setdefault(value, [])
                    if len(tests) < MOST_TESTS:
                        tests.append(test)

    def at(self, value: Value, block: Block, signed: bool, steps: int = MOST_STEPS) -> Range:
        if isinstance(value, Const):
            number: int = value.signed if signed else value.value
            return number, number
        found = self.known.get((value, signed))
        if found is None and steps and isinstance(value, Op):
            found = self.unwrapped(value, block, signed, steps - 1)
        if found is None:
            found = whole_range(value.type, signed)
        if steps:
            for test in self._tests.get(value, ()):
                if self._tree.dominates(test.block, block):
                    found = self._narrow(found, value, test, signed)
        return found

    def on_edge(self, value: Value, source: Block, target: Block, signed: bool) -> Range:
        found = self.at(value, source, signed)
        test = _test_on_edge(source, target)
        if test is None or (value is not test.low and value is not test.high):
            return found
        return self._narrow(found, value, test, signed)

    def unwrapped(
        self, op: Op, block: Block, signed: bool, steps: int = MOST_STEPS
    ) -> Range | None:
        """The range of `op`, if it is sure not to wrap. A constant that is added is signed."""
        found = self._exact(op, block, signed, steps)
        return found if found and is_within(found, whole_range(op.type, signed)) else None

    def _exact(self, op: Op, block: Block, signed: bool, steps: int) -> Range | None:
        code = op.code
        if code is ops.ZEXT or code is ops.SEXT:
            return self.at(op.args[0], block, code is ops.SEXT, steps)
        if len(op.args) != 2 or not op.type.is_int:
            return None
        left, right = op.args
        if code is ops.ADD or code is ops.SUB or code is ops.MUL:
            a, b = self.at(left, block, signed, steps)
            c, d = self.at(right, block, signed or isinstance(right, Const), steps)
            if code is ops.MUL:
                products = [a * c, a * d, b * c, b * d]
                return min(products), max(products)
            return (a + c, b + d) if code is ops.ADD else (a - d, b - c)
        if not isinstance(right, Const):
            return None
        number: int = right.value
        if code is ops.AND:
            return 0, number
        if code is ops.UREM and number:
            return 0, number - 1
        if code in (ops.SHL, ops.LSHR, ops.ASHR) and number < op.type.bits:
            a, b = self.at(left, block, signed if code is ops.SHL else code is ops.ASHR, steps)
            return (a << number, b << number) if code is ops.SHL else (a >> number, b >> number)
        return None

    def _narrow(self, found: Range, value: Value, test: _Test, signed: bool) -> Range:
        low, high = found
        other = test.high if value is test.low else test.low
        if not test.is_order:
            if not isinstance(other, Const):
                return found
            number: int = other.signed if signed else other.value
            return low + (low == number), high - (high == number)
        least, most = self._simple(other, test.block, test.signed)
        floor, ceiling = whole_range(value.type, test.signed)
        if value is test.low:
            ceiling = most - test.gap
        else:
            floor = least + test.gap
        if test.signed != signed:
            # The two readings agree only on values that are not negative in either.
            agreed = (0, whole_range(value.type, True)[1])
            if not is_within((floor, ceiling), agreed) and not is_within(found, agreed):
                return found
        return max(low, floor), min(high, ceiling)

    def _simple(self, value: Value, block: Block, signed: bool) -> Range:
        """As `at`, but it looks at no tests, and so never comes back to them."""
        if isinstance(value, Op) and (value, signed) not in self.known:
            return self.unwrapped(value, block, signed, 0) or whole_range(value.type, signed)
        return self.at(value, block, signed, 0)
