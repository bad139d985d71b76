"""Names, members, elements, casts, and the expressions that libclang has no name for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.frontends.c import (
    atomic_builtins,
    calls,
    internals,
    literals,
    operators,
    places,
    statics,
    syntax,
    types,
    varargs,
    variables,
    vectors,
)
from druse.frontends.c.arithmetic import advance
from druse.frontends.c.context import Context, Place
from druse.frontends.c.conversions import convert, reinterpret, value_as
from druse.frontends.c.lengths import bind_lengths, is_variably_modified, size_of
from druse.frontends.c.libclang import clang
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.nodes import Const, Value, const
from druse.ir.types import I64, PTR, V128

_FUNCTION_NAMES: Final = ("__builtin_FUNCTION", "__builtin_FILE", "__builtin_FILE_NAME")


def _loaded(cx: Context, node: Node) -> Value:
    return places.load(cx, cx.place(node))


def _name(cx: Context, node: Node) -> Value:
    declaration = node.referenced
    if declaration.kind == syntax.ENUM_CONSTANT:
        return const(cx.type_of(node).scalar, clang.getEnumConstantDeclValue(declaration.cursor))
    if cx.is_static and declaration.kind == syntax.VARIABLE:
        # Only a constant can be read here, and its own contents may be set later.
        type, start = cx.type_of(node), declaration.initialiser
        if start is not None and start.kind != syntax.BRACES and type.kind != types.ARRAY:
            return value_as(cx, start, type)
    return places.load(cx, _declared_place(cx, node, declaration))


def _name_place(cx: Context, node: Node) -> Place:
    declaration = node.referenced
    if declaration.kind == syntax.ENUM_CONSTANT:
        return cx.spill(_name(cx, node), cx.type_of(node))
    return _declared_place(cx, node, declaration)


def _declared_place(cx: Context, node: Node, declaration: Node) -> Place:
    place = cx.variables.get(declaration.identity)
    if place is None:
        if not declaration.has_linkage:
            raise node.unsupported(f"'{node.name}' here")
        entity = cx.unit.entity(declaration.name, declaration)
        place = Place(cx.unit.symbol(entity), cx.type_of(declaration))
        cx.variables[declaration.identity] = place
    node.type = place.type
    return place


def _member(cx: Context, node: Node) -> Place:
    owner = node.children[0]
    type = cx.type_of(owner)
    place = Place(cx.value(owner), type.target) if type.kind == types.POINTER else cx.place(owner)
    for index in cx.unit.types.path_to(place.type, node.referenced):
        place = place.member(place.type.fields[index])
    cx.at(node)
    return place


def _element(cx: Context, node: Node) -> Place:
    base, index = node.children
    first, second = cx.type_of(base), cx.type_of(index)
    type = cx.type_of(node)
    if first.kind == types.VECTOR:
        vector = cx.place(base)
        steps = value_as(cx, index, types.LONG)
        place = vector.part(type, 0)
        place.base = cx.indexed(vector.base, steps, type.size)
        return place
    address, steps = cx.value(base), cx.value(index)
    if second.kind == types.POINTER:
        address, steps, second = steps, address, first
    steps = cx.resize(steps, I64, second.is_signed)
    cx.at(node)
    if isinstance(steps, Const) and type.size >= 0:
        return Place(address, type, cx.offset_of(steps, type.size))
    return Place(advance(cx, address, type, steps, node), type)


def _element_value(cx: Context, node: Node) -> Value:
    base, index = node.children
    type = cx.type_of(base)
    if type.scalar is V128 and index.kind == syntax.INTEGER and 0 <= index.evaluated() < type.count:
        return vectors.lane(cx, cx.value(base), type, index.evaluated())
    return _loaded(cx, node)


def _cast(cx: Context, node: Node) -> Value:
    type = cx.type_of(node)
    *written, operand = node.operands
    if written and is_variably_modified(type):
        bind_lengths(cx, type, written)
    value, source = cx.value(operand), cx.type_of(operand)
    if type.kind == types.VECTOR and source.size != type.size:
        return vectors.as_vector(cx, value, source, type)
    return convert(cx, value, source, type)


def _bit_cast(cx: Context, node: Node) -> Value:
    operand = node.operands[-1]
    return reinterpret(cx, cx.value(operand), cx.type_of(operand), cx.type_of(node))


def _compound_literal(cx: Context, node: Node) -> Place:
    type = cx.type_of(node)
    *written, braces = node.operands
    if cx.is_static:
        return Place(statics.anonymous(cx, type, braces), type)
    if written and is_variably_modified(type):
        bind_lengths(cx, type, written)
    place = Place(cx.storage(type.size, max(type.align, node.type_alignment)), type)
    variables.initialise(cx, place, braces)
    return place


def _sizeof(cx: Context, node: Node) -> Value:
    if (known := node.evaluated()) is not None:
        return const(cx.word, known)
    raw = internals.measured_type(node)
    if raw is None:
        type = cx.place(node.operands[0]).type
    else:
        type = cx.unit.types.from_raw(raw)
        bind_lengths(cx, type, _without_repeats(node.operands))
    return cx.resize(size_of(cx, type, node), cx.word)


def _without_repeats(lengths: list[Node]) -> list[Node]:
    """`sizeof` lists the variable ones again."""
    seen: set[int] = set()
    for index, length in enumerate(lengths):
        if length.unconverted().identity in seen:
            return lengths[:index]
        seen.add(length.unconverted().identity)
    return lengths


def _offsetof(cx: Context, node: Node) -> Value:
    if (known := node.evaluated()) is not None:
        return const(cx.word, known)
    first = next(at for at, each in enumerate(node.children) if each.kind == syntax.MEMBER_NAME)
    type = cx.unit.types.written(node.children[first].referenced.owner)
    total: Value = const(I64, 0)
    for step in node.children[first:]:
        if step.kind == syntax.MEMBER_NAME:
            for index in cx.unit.types.path_to(type, step.referenced):
                total = cx.apply_constant(ops.ADD, total, type.fields[index].offset)
                type = type.fields[index].type
        else:
            type = type.target
            skipped = cx.apply_constant(ops.MUL, value_as(cx, step, types.LONG), type.size)
            total = cx.apply(ops.ADD, total, skipped)
    return cx.resize(total, cx.word)


def _chosen(cx: Context, node: Node) -> Node | None:
    """The operand that stands for the whole expression, if one does."""
    if node.kind == syntax.PARENTHESES:
        return node.children[0]
    operands = node.operands
    if node.kind == syntax.GENERIC:
        return internals.chosen_arm(node, operands)
    if len(operands) == 3 and node.first_token() == "__builtin_choose_expr":
        test = operands[0].evaluated()
        if test is None:  # libclang leaves `__builtin_constant_p` open
            folded = operators.condition(cx, operands[0])
            test = folded.value if isinstance(folded, Const) else operands[0].integer()
        return operands[1] if test else operands[2]
    return operands[0] if len(operands) == 1 and operands[0].kind == syntax.STRING else None


def _chosen_value(cx: Context, node: Node) -> Value:
    chosen = _chosen(cx, node)
    assert chosen is not None
    return cx.value(chosen)


def _chosen_place(cx: Context, node: Node) -> Place:
    chosen = _chosen(cx, node)
    type = cx.type_of(node)
    if chosen is None or type.kind != cx.type_of(chosen).kind:
        return cx.spill(cx.value(node), type)
    return cx.place(chosen)


def _implicit(cx: Context, node: Node, operand: Node) -> Value:
    value = cx.value(operand)
    source, type = cx.type_of(operand), cx.type_of(node)
    if source.kind == types.VECTOR and source.size != type.size:
        raise node.unsupported("naming the lanes of a vector")
    if type.kind == types.VECTOR:
        return vectors.as_vector(cx, value, source, type)
    return convert(cx, value, source, type)


def _other(cx: Context, node: Node) -> Value:
    children = node.children
    if node.is_conversion:
        return _implicit(cx, node, children[0])
    if len(children) == 4 and node.starts_with(children[0]):
        return operators.conditional_without_middle(cx, node)
    word = node.first_token()
    if word in _KEYWORDS:
        return _KEYWORDS[word](cx, node)
    if word.startswith(("__atomic_", "__c11_atomic_")):
        return atomic_builtins.lower(cx, node, word, node.operands)
    if word in _FUNCTION_NAMES:
        text = cx.function.source_name if word == _FUNCTION_NAMES[0] else node.position.file
        return cx.unit.constant(text.encode(errors="surrogateescape") + b"\0", 1)
    if cx.type_of(node).is_integer and node.evaluated() is not None:
        return literals.number(cx, node)
    raise node.unsupported(f"'{word}'")


def _label_address(cx: Context, node: Node) -> Value:
    numbers = cx.labels.numbers
    return const(PTR, numbers.setdefault(node.children[0].referenced.identity, len(numbers) + 1))


def _braces(cx: Context, node: Node) -> Value:
    type: CType = cx.type_of(node)
    place = Place(cx.temporary(type), type)
    variables.initialise(cx, place, node)
    return places.load(cx, place)


_KEYWORDS: Final[dict[str, Callable[[Context, Node], Value]]] = {
    "__builtin_choose_expr": _chosen_value,
    "__builtin_convertvector": vectors.convert_lanes,
    "__builtin_offsetof": _offsetof,
    "__builtin_shufflevector": vectors.shuffle,
    "__builtin_va_arg": varargs.next_argument,
}

PLACES: Final[dict[int, Callable[[Context, Node], Place]]] = {
    syntax.NAME: _name_place,
    syntax.MEMBER: _member,
    syntax.SUBSCRIPT: _element,
    syntax.UNARY: operators.unary_place,
    syntax.STRING: literals.string,
    syntax.COMPOUND_LITERAL: _compound_literal,
    syntax.PARENTHESES: _chosen_place,
    syntax.GENERIC: _chosen_place,
    syntax.OTHER_EXPRESSION: _chosen_place,
}

VALUES: Final[dict[int, Callable[[Context, Node], Value]]] = {
    syntax.OTHER_EXPRESSION: _other,
    syntax.NAME: _name,
    syntax.MEMBER: _loaded,
    syntax.SUBSCRIPT: _element_value,
    syntax.STRING: _loaded,
    syntax.COMPOUND_LITERAL: _loaded,
    syntax.BRACES: _braces,
    syntax.CALL: calls.lower_call,
    syntax.INTEGER: literals.number,
    syntax.CHARACTER: literals.number,
    syntax.TRUTH: literals.number,
    syntax.NULL_POINTER: lambda cx, node: const(PTR, 0),
    syntax.FLOAT: literals.floating,
    syntax.IMAGINARY: literals.imaginary,
    syntax.PARENTHESES: _chosen_value,
    syntax.GENERIC: _chosen_value,
    syntax.UNARY: operators.unary,
    syntax.BINARY: operators.binary,
    syntax.UPDATE: operators.update,
    syntax.CONDITIONAL: operators.conditional,
    syntax.CAST: _cast,
    syntax.BIT_CAST: _bit_cast,
    syntax.SIZEOF: _sizeof,
    syntax.LABEL_ADDRESS: _label_address,
}
