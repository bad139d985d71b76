"""Vector types. Those of 16 bytes are values, and others are worked on in memory, lane by lane."""

from __future__ import annotations

from collections.abc import Sequence

from druse.frontends.c import types
from druse.frontends.c.arithmetic import COMPARISONS, operate, operation
from druse.frontends.c.context import Context
from druse.frontends.c.conversions import convert
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.attributes import Lanes, Part, Shuffle
from druse.ir.nodes import Const, Value, const
from druse.ir.shapes import LANE_OPERATORS
from druse.ir.types import INT_OF_BITS, V128


def lane(cx: Context, vector: Value, type: CType, index: int) -> Value:
    element = type.target
    if type.is_in_memory:
        return cx.read(element.scalar, vector, index * element.size)
    return cx.emit(ops.LANE_GET, element.scalar, [vector], Part(index))


def lanes(cx: Context, vector: Value, type: CType) -> list[Value]:
    return [lane(cx, vector, type, index) for index in range(type.count)]


def build(cx: Context, type: CType, elements: Sequence[Value]) -> Value:
    """Lanes past the end of `elements` are zero."""
    element = type.target
    if type.is_in_memory:
        held = cx.temporary(type)
        for index in range(type.count):
            value = elements[index] if index < len(elements) else const(element.scalar, 0)
            cx.write(held, value, index * element.size)
        return held
    known = {
        index: value.value << index * value.type.bits
        for index, value in enumerate(elements)
        if isinstance(value, Const) and value.type.is_int
    }
    vector: Value = const(V128, sum(known.values()))
    for index, value in enumerate(elements):
        if index not in known:
            vector = with_lane(cx, vector, index, value)
    return vector


def with_lane(cx: Context, vector: Value, index: int, value: Value) -> Value:
    return cx.emit(ops.LANE_SET, V128, [vector, value], Part(index))


def as_vector(cx: Context, value: Value, source: CType, type: CType) -> Value:
    """An operand of an operation on vectors. A scalar fills every lane."""
    if source.kind == types.VECTOR and source.size == type.size:
        return value
    if source.kind == types.VECTOR:  # the counts of a shift
        counts = lanes(cx, value, source)
        return build(cx, type, [cx.resize(each, type.target.scalar) for each in counts])
    return build(cx, type, [convert(cx, value, source, type.target)] * type.count)


def operate_on_vectors(cx: Context, operator: str, type: CType, left: Value, right: Value) -> Value:
    """A comparison gives lanes of the same width, filled with ones or zeros."""
    element = type.target
    code, first, second = operation(operator, element, left, right)
    if not type.is_in_memory and code in LANE_OPERATORS:
        return cx.emit(ops.LANES, V128, [first, second], Lanes(code.name, element.scalar.name))
    pairs = zip(lanes(cx, left, type), lanes(cx, right, type), strict=True)
    results = [operate(cx, operator, element, a, b) for a, b in pairs]
    if operator in COMPARISONS:
        results = [cx.resize(each, INT_OF_BITS[8 * element.size], True) for each in results]
    return build(cx, type, results)


def invert(cx: Context, operator: str, type: CType, vector: Value) -> Value:
    """The unary `-`, `~` or `!`."""
    scalar = type.target.scalar
    other = {"-": -0.0 if scalar.is_float else 0, "~": -1, "!": 0}[operator]
    binary = {"-": "-", "~": "^", "!": "=="}[operator]
    if operator == "-" and scalar.is_float and not type.is_in_memory:
        signs = build(
            cx, type, [const(INT_OF_BITS[scalar.bits], 1 << scalar.bits - 1)] * type.count
        )
        return cx.emit(ops.LANES, V128, [vector, signs], Lanes("xor", "i64"))
    filled = build(cx, type, [const(scalar, other)] * type.count)
    return operate_on_vectors(cx, binary, type, filled, vector)


def pick(cx: Context, left: Value, right: Value, lane_bytes: int, choice: Sequence[int]) -> Value:
    """The chosen lanes of two vectors of 16 bytes."""
    picked = [index * lane_bytes + byte for index in choice for byte in range(lane_bytes)]
    return cx.emit(ops.SHUFFLE, V128, [left, right], Shuffle(tuple(picked)))


def shuffle(cx: Context, node: Node) -> Value:
    first, second, *indexes = node.operands
    source, type = cx.type_of(first), cx.type_of(node)
    if not indexes:
        raise node.unsupported("a shuffle by a vector of indexes")
    left, right = cx.value(first), cx.value(second)
    choice = [max(index.evaluated(), 0) for index in indexes]  # -1 leaves a lane to us
    choice = [index if index < 2 * source.count else 0 for index in choice]
    if not source.is_in_memory and not type.is_in_memory:
        return pick(cx, left, right, type.target.size, choice)
    count = source.count
    chosen = [lane(cx, left if at < count else right, source, at % count) for at in choice]
    return build(cx, type, chosen)


def convert_lanes(cx: Context, node: Node) -> Value:
    operand = node.operands[-1]
    source, type = cx.type_of(operand), cx.type_of(node)
    values = lanes(cx, cx.value(operand), source)
    return build(cx, type, [convert(cx, each, source.target, type.target) for each in values])
