"""Unary, binary, assigning and conditional operators."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.frontends.c import atomic_objects, places, syntax, types, vectors
from druse.frontends.c.arithmetic import COMPARISONS, SHIFTS, advance, distance, negate, operate
from druse.frontends.c.complex_numbers import operate_on_complex, parts_as
from druse.frontends.c.context import NO_VALUE, Context, Place
from druse.frontends.c.conversions import convert, make_complex, parts_of, truth, value_as
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.nodes import TRUE, Block, Const, Value, const
from druse.ir.types import I1, I64, PTR

_ATOMIC_OPERATORS: Final = {"+": "add", "-": "sub", "&": "and", "|": "or", "^": "xor"}
_LOGICAL: Final = ("&&", "||")


def condition(cx: Context, node: Node) -> Value:
    """An i1 that says whether the expression is true."""
    node = node.without_parentheses()
    if node.kind == syntax.BINARY:
        operator = node.operator
        if operator in COMPARISONS:
            return _operate_on(cx, node, operator)
        if operator in _LOGICAL:
            return _logical(cx, node, operator)
    elif node.kind == syntax.UNARY and node.operator == "!":
        return cx.apply(ops.XOR, condition(cx, node.children[0]), TRUE)
    return truth(cx, cx.value(node), cx.type_of(node))


def branch_on(cx: Context, node: Node, if_true: Block, if_false: Block) -> None:
    pending: list[tuple[Node, Block | None, Block, Block]] = [(node, None, if_true, if_false)]
    while pending:
        node, start, if_true, if_false = pending.pop()
        if start is not None:
            cx.start(start)
        node = node.without_parentheses()
        operator = node.operator if node.kind in (syntax.BINARY, syntax.UNARY) else ""
        if operator == "!":
            pending.append((node.children[0], None, if_false, if_true))
        elif operator in _LOGICAL:
            left, right = node.children
            undecided = Block()
            pending.append((right, undecided, if_true, if_false))
            targets = (undecided, if_false) if operator == "&&" else (if_true, undecided)
            pending.append((left, None, *targets))
        else:
            cx.fork(condition(cx, node), if_true, if_false)


def _logical(cx: Context, node: Node, operator: str) -> Value:
    left, right = node.children
    cx.descend(node)
    first = condition(cx, left)
    cx.depth -= 1
    if isinstance(first, Const):
        return condition(cx, right) if bool(first.value) == (operator == "&&") else first
    result, undecided, done = cx.storage(1, 1), Block(), Block()
    cx.write(result, const(I1, operator == "||"))
    cx.branch(first, *((undecided, done) if operator == "&&" else (done, undecided)))
    cx.start(undecided)
    cx.write(result, condition(cx, right))
    cx.enter(done)
    return cx.read(I1, result)


def binary(cx: Context, node: Node) -> Value:
    operator, type = node.operator, cx.type_of(node)
    left, right = node.children
    if operator == "=":
        value = value_as(cx, right, cx.type_of(left))
        return places.store(cx, cx.place(left), value)
    if operator == ",":
        cx.value(left)
        return cx.value(right)
    if operator in _LOGICAL:
        if type.kind == types.VECTOR:
            raise node.unsupported(f"'{operator}' on vectors")
        return cx.resize(_logical(cx, node, operator), type.scalar)
    result = _operate_on(cx, node, operator)
    return cx.resize(result, type.scalar) if result.type is I1 else result


def _operate_on(cx: Context, node: Node, operator: str) -> Value:
    left, right = node.children
    first, second = cx.value(left), cx.value(right)
    return _combine(cx, node, operator, first, cx.type_of(left), second, cx.type_of(right))


def _combine(
    cx: Context, node: Node, operator: str, left: Value, first: CType, right: Value, second: CType
) -> Value:
    """`first` and `second` are the operands' types, as the usual conversions left them."""
    if operator == "/" or operator == "%":
        cx.at(node)
    if first.kind <= types.FLOAT and second.kind <= types.FLOAT:
        return operate(cx, operator, first, left, right)
    if first.kind == types.VECTOR or second.kind == types.VECTOR:
        type = first if first.kind == types.VECTOR else second
        left = vectors.as_vector(cx, left, first, type)
        right = vectors.as_vector(cx, right, second, type)
        return vectors.operate_on_vectors(cx, operator, type, left, right)
    if first.kind == types.COMPLEX or second.kind == types.COMPLEX:
        type = second if second.kind == types.COMPLEX else first
        parts = parts_as(cx, left, first, type), parts_as(cx, right, second, type)
        return operate_on_complex(cx, operator, type, *parts)
    if operator in COMPARISONS:
        left = convert(cx, left, first, types.ADDRESS)
        return operate(cx, operator, types.ADDRESS, left, convert(cx, right, second, types.ADDRESS))
    if first.kind == second.kind:
        return cx.resize(distance(cx, left, right, first.target, node), cx.word)
    if second.kind == types.POINTER:
        left, first, right, second = right, second, left, first
    steps = cx.resize(right, I64, second.is_signed)
    return advance(cx, left, first.target, negate(cx, steps) if operator == "-" else steps, node)


def update(cx: Context, node: Node) -> Value:
    """`a += b`, and its like."""
    left, right = node.children
    operand = cx.value(right)
    return _update(cx, node, node.operator, cx.place(left), operand, cx.type_of(right))[1]


def _update(
    cx: Context, node: Node, operator: str, place: Place, operand: Value, operand_type: CType
) -> tuple[Value, Value]:
    """Gives the object's old value and its new one."""
    type = place.type
    working = _working_type(operator, place, operand_type)
    if working.kind == types.COMPLEX and operand_type.kind == types.COMPLEX:
        operand, operand_type = convert(cx, operand, operand_type, working), working

    def change(old: Value) -> Value:
        stays_real = working.kind == types.COMPLEX and type.kind != types.COMPLEX
        own = working.target if stays_real else working
        left = convert(cx, old, type, own)
        result = _combine(cx, node, operator, left, own, operand, operand_type)
        return convert(cx, result, working, type)

    if not type.is_atomic:
        old = places.load(cx, place)
        if type.is_in_memory and node.kind == syntax.UNARY:
            old = cx.copied(old, type)
        return old, places.store(cx, place, change(old))
    address = places.address_of(cx, place)
    if type.kind == working.kind == types.INTEGER and operator in _ATOMIC_OPERATORS:
        value = cx.resize(operand, type.scalar, operand_type.is_signed)
        old = atomic_objects.modify(cx, _ATOMIC_OPERATORS[operator], address, type, value)
        return old, change(old)
    return atomic_objects.update(cx, address, type, change)


def _working_type(operator: str, place: Place, operand: CType) -> CType:
    """clang has converted the right operand to it, wherever it can."""
    type = place.type
    if type.kind == types.POINTER or type.kind == types.VECTOR:
        return type
    if operator in SHIFTS:
        is_narrow = place.bits is not None and place.bits.width < 32
        return types.INT if is_narrow else types.promoted(type)
    if type.kind == types.COMPLEX and operand.kind != types.COMPLEX:
        return types.complex_of(operand)
    return operand


def unary(cx: Context, node: Node) -> Value:
    operator, operand = node.operator, node.children[0]
    if operator == "&":
        return places.address_of(cx, cx.place(operand))
    if operator in ("*", "real", "imag"):
        return places.load(cx, unary_place(cx, node))
    type = cx.type_of(node)
    if operator[-2:] in ("++", "--"):
        return _step(cx, node, operator, cx.place(operand))
    if operator == "!" and type.kind != types.VECTOR:
        return cx.resize(condition(cx, node), type.scalar)
    value = cx.value(operand)
    if operator == "+" or operator == "extension":
        return value
    if type.kind == types.VECTOR:
        return vectors.invert(cx, operator, cx.type_of(operand), value)
    if type.kind == types.COMPLEX:
        real, imaginary = parts_of(cx, value, type)
        assert imaginary is not None
        real = negate(cx, real) if operator == "-" else real
        return make_complex(cx, type, real, negate(cx, imaginary))
    return negate(cx, value) if operator == "-" else cx.apply_constant(ops.XOR, value, -1)


def _step(cx: Context, node: Node, operator: str, place: Place) -> Value:
    type = place.type
    if type.kind == types.POINTER:
        type = types.LONG
    elif type.is_in_memory or type.kind == types.VECTOR:
        type = type.target
    else:
        type = types.promoted(type)
    old, new = _update(cx, node, operator[-1], place, const(type.scalar, 1), type)
    return old if operator[0] == "x" else new


def unary_place(cx: Context, node: Node) -> Place:
    operator, operand, type = node.operator, node.children[0], cx.type_of(node)
    if operator == "*":
        address = cx.value(operand)
        cx.at(node)
        return Place(address, type)
    if operator == "extension":
        return cx.place(operand)
    if operator not in ("real", "imag"):
        return cx.spill(unary(cx, node), type)
    whole = cx.place(operand)
    if whole.type.kind == types.COMPLEX:
        return whole.part(type, type.size * (operator == "imag"))
    return whole if operator == "real" else cx.spill(const(type.scalar, 0), type)


def conditional(cx: Context, node: Node) -> Value:
    test, if_true, if_false = node.children
    type = cx.type_of(node)
    if cx.type_of(test).kind == types.VECTOR:
        raise node.unsupported("a vector as a condition")
    return _either(cx, condition(cx, test), type, lambda: value_as(cx, if_true, type), if_false)


def conditional_without_middle(cx: Context, node: Node) -> Value:
    first, type = node.children[0], cx.type_of(node)
    value, source = cx.value(first), cx.type_of(first)
    test = truth(cx, value, source)
    return _either(cx, test, type, lambda: convert(cx, value, source, type), node.children[-1])


def _either(
    cx: Context, test: Value, type: CType, if_true: Callable[[], Value], if_false: Node
) -> Value:
    if isinstance(test, Const):
        return if_true() if test.value else value_as(cx, if_false, type)
    result = NO_VALUE if type.kind == types.NOTHING else cx.temporary(type)
    first, second, done = Block(), Block(), Block()
    cx.branch(test, first, second)
    cx.start(first)
    cx.put(result, if_true(), type)
    cx.jump(done)
    cx.start(second)
    cx.put(result, value_as(cx, if_false, type), type)
    cx.enter(done)
    return cx.value_at(result, type) if result.type is PTR else result
