"""Operations that compute a value from values. None has undefined behaviour for any operand."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.c.prelude import Prelude
from druse.backends.c.writer import Place, Writer
from druse.ir import ops
from druse.ir.nodes import Const, Op, Value, const
from druse.ir.ops import Opcode
from druse.ir.types import I1, I32, I64, PTR, Type

OPERATORS: Final = {
    **{ops.ADD: "+", ops.SUB: "-", ops.MUL: "*", ops.AND: "&", ops.OR: "|", ops.XOR: "^"},
    **{ops.SDIV: "/", ops.UDIV: "/", ops.SREM: "%", ops.UREM: "%"},
    **{ops.SHL: "<<", ops.LSHR: ">>", ops.ASHR: ">>"},
    **{ops.FADD: "+", ops.FSUB: "-", ops.FMUL: "*", ops.FDIV: "/"},
    **{ops.EQ: "==", ops.NE: "!=", ops.SLT: "<", ops.SLE: "<=", ops.ULT: "<", ops.ULE: "<="},
    **{ops.FEQ: "==", ops.FNE: "!=", ops.FLT: "<", ops.FLE: "<="},
}


def narrowed(prelude: Prelude, type: Type, expression: str) -> str:
    text = f"({expression})"
    return f"(uint8_t)({text} & 1)" if type is I1 else f"({prelude.type(type)}){text}"


def _define_wrapped(writer: Writer, op: Op, expression: str) -> None:
    is_exact = op.type.bits >= 32
    writer.define(op, expression if is_exact else narrowed(writer.prelude, op.type, expression))


def _unpromoted(writer: Writer, value: Value) -> str:
    """C would take a narrow operand as an `int`, which may overflow."""
    return "(uint32_t)" * (value.type.bits < 32) + writer.value(value)


def _arithmetic(writer: Writer, op: Op) -> None:
    left, right = op.args
    is_plain = isinstance(left, Const) and isinstance(right, Const)
    second = writer.opaque(right) if is_plain else writer.value(right)
    _define_wrapped(writer, op, f"{_unpromoted(writer, left)} {OPERATORS[op.code]} {second}")


def _divide(writer: Writer, op: Op) -> None:
    left, right = op.args
    prelude, sign = writer.prelude, OPERATORS[op.code]
    is_signed = op.code is ops.SDIV or op.code is ops.SREM
    type = prelude.type(op.type)
    if isinstance(right, Const) and right.signed not in (0, -1):
        spell = writer.signed if is_signed else writer.value
        writer.define(op, f"({type})({spell(left)} {sign} {spell(right)})")
        return
    lines = ["if (y == 0) return 0;"]
    if op.type is I1:
        lines.append(f"return x {sign} y;")
    elif is_signed:
        signed = prelude.signed_type(op.type)
        lines.append(f"if (({signed})y == -1) return ({type})(0u - {'x' if sign == '/' else 0});")
        lines.append(f"return ({type})(({signed})x {sign} ({signed})y);")
    else:
        lines.append(f"return ({type})(x {sign} y);")
    name = f"druse_{op.code.name}_{op.type.name}"
    prelude.function(type, name, f"{type} x, {type} y", *lines)
    writer.define(op, f"{name}({writer.value(left)}, {writer.value(right)})")


def _shift(writer: Writer, op: Op) -> None:
    value, count = op.args
    mask = op.type.bits - 1
    masked = count.value & mask if isinstance(count, Const) else f"({writer.value(count)} & {mask})"
    if op.code is ops.ASHR:
        writer.define(op, narrowed(writer.prelude, op.type, f"{writer.signed(value)} >> {masked}"))
    else:
        _define_wrapped(writer, op, f"{_unpromoted(writer, value)} {OPERATORS[op.code]} {masked}")


def _is_extreme(value: Value, is_signed: bool) -> bool:
    if not isinstance(value, Const):
        return False
    half = 1 << value.type.bits - 1
    return value.value in ((half, half - 1) if is_signed else (0, 2 * half - 1))


def _compare(writer: Writer, op: Op) -> None:
    left, right = op.args
    type = left.type
    is_signed = op.code is ops.SLT or op.code is ops.SLE
    is_ordered = op.code is not ops.EQ and op.code is not ops.NE
    is_plain = left is right or (writer.is_constant(left) and writer.is_constant(right))
    sides = []
    for side in op.args:
        if is_plain or (is_ordered and _is_extreme(side, is_signed)):
            cast = f"({writer.prelude.signed_type(type)}){'-' * (type is I1)}" if is_signed else ""
            sides.append(cast + writer.opaque(side))
            is_plain = is_plain and left is not right
        else:
            sides.append(writer.signed(side) if is_signed else writer.value(side))
    writer.define(op, f"{sides[0]} {OPERATORS[op.code]} {sides[1]}")


def _on_floats(writer: Writer, op: Op) -> None:
    left, right = op.args
    writer.prelude.multiplies_floats |= op.code is ops.FMUL
    writer.define(op, f"{writer.value(left)} {OPERATORS[op.code]} {writer.value(right)}")


def _negate(writer: Writer, op: Op) -> None:
    writer.define(op, f"-{writer.value(op.args[0])}")


def _select(writer: Writer, op: Op) -> None:
    condition, if_true, if_false = [writer.value(each) for each in op.args]
    writer.define(op, f"{condition} ? {if_true} : {if_false}")


def _convert(writer: Writer, op: Op) -> None:
    source = op.args[0]
    is_signed = op.code is ops.SEXT or op.code is ops.SITOFP
    operand = writer.signed(source) if is_signed else writer.value(source)
    cast = f"({writer.prelude.type(op.type)})"
    writer.define(op, f"{cast}({operand} & 1)" if op.type is I1 else cast + operand)


def _to_integer(prelude: Prelude, source: Type, result: Type, is_signed: bool) -> str:
    """Out of range, it gives what x86 does."""
    type, top = prelude.type(result), result.bits - 1
    otherwise = prelude.constant(const(result, 1 << top))
    lines = [
        f"if (x >= -0x1p{top} && x < 0x1p{top}) return ({type})({prelude.signed_type(result)})x;"
    ]
    if not is_signed:
        lines.append(f"if (x > 0 && x < 0x1p{top + 1}) return ({type})x;")
    name = f"druse_{source.name}_to_{'s' if is_signed else 'u'}{result.bits}"
    return prelude.function(type, name, f"{prelude.type(source)} x", *lines, f"return {otherwise};")


def _float_to_int(writer: Writer, op: Op) -> None:
    source, wide, is_signed = op.args[0], op.type, op.code is ops.FPTOSI
    if wide.bits < 32 or (wide is I32 and not is_signed):
        wide, is_signed = I64 if wide is I32 else I32, True
    call = f"{_to_integer(writer.prelude, source.type, wide, is_signed)}({writer.value(source)})"
    writer.define(op, call if wide is op.type else narrowed(writer.prelude, op.type, call))


def _bitcast(writer: Writer, op: Op) -> None:
    source = op.args[0]
    old, new = I64 if source.type is PTR else source.type, I64 if op.type is PTR else op.type
    text = writer.value(source)
    if old is not new:
        text = f"{writer.prelude.bitcast(old, new)}({text})"
    writer.define(op, "(uintptr_t)" * (op.type is PTR) + text)


def _same(writer: Writer, op: Op) -> None:
    writer.define(op, writer.value(op.args[0]))


def _extract(writer: Writer, op: Op) -> None:
    writer.variables[op] = writer.parts[op.args[0]][op.attr.index]


def _displace(writer: Writer, op: Op, offset: int) -> None:
    place = writer.place(op.args[0])
    if place is not None and 0 <= place.offset + offset <= place.size:
        writer.places[op] = Place(place.owner, place.offset + offset, place.size)
    else:
        writer.define(op, writer.displaced(op.args[0], offset))


def _field(writer: Writer, op: Op) -> None:
    _displace(writer, op, op.attr.bytes)


def _index(writer: Writer, op: Op) -> None:
    base, index = op.args
    stride: int = op.attr.bytes
    if isinstance(index, Const):
        _displace(writer, op, const(I64, index.value * stride).signed)
    else:
        scale = "" if abs(stride) == 1 else f" * {abs(stride)}u"
        sign = "-" if stride < 0 else "+"
        writer.define(op, f"{writer.value(base)} {sign} (uintptr_t){writer.value(index)}{scale}")


def _pointer_difference(writer: Writer, op: Op) -> None:
    left, right = op.args
    writer.define(op, f"(uint64_t)(intptr_t)({writer.value(left)} - {writer.value(right)})")


def overflow_test(prelude: Prelude, name: str, type: Type) -> str:
    """A function that tells whether `sadd`, `umul` or the like overflows."""
    unsigned, top = prelude.type(type), type.bits - 1
    if type.bits <= 32:
        wide = "(int64_t)" + "-" * (type is I1) + f"({prelude.signed_type(type)})"
        if name[0] == "u":
            wide = "(uint64_t)"
        exact = f"{wide}x {OPERATORS[ops.BY_NAME[name[1:]]]} {wide}y"
        bias = f" + {1 << top:#x}u" * (name[0] == "s")
        lines = [f"return ((uint64_t)({exact}){bias}) >> {type.bits} != 0;"]
    elif name == "smul":
        lines = [
            f"{unsigned} a = x >> {top} ? 0 - x : x, b = y >> {top} ? 0 - y : y;",
            f"return a != 0 && b > ((({unsigned})-1 >> 1) + ((x ^ y) >> {top})) / a;",
        ]
    else:
        test = {
            "uadd": "x + y < x",
            "usub": "x < y",
            "umul": "x != 0 && x * y / x != y",
            "sadd": f"(((x + y) ^ x) & ((x + y) ^ y)) >> {top} != 0",
            "ssub": f"((x ^ y) & ((x - y) ^ x)) >> {top} != 0",
        }[name]
        lines = [f"return {test};"]
    params = f"{unsigned} x, {unsigned} y"
    return prelude.function("uint8_t", f"druse_{name}_{type.name}_overflows", params, *lines)


def wrapped_result(writer: Writer, name: str, left: Value, right: Value) -> str:
    sign = OPERATORS[ops.BY_NAME[name[1:]]]
    expression = f"{_unpromoted(writer, left)} {sign} {writer.value(right)}"
    return narrowed(writer.prelude, left.type, expression)


_CONVERSIONS: Final = (
    *(ops.TRUNC, ops.ZEXT, ops.SEXT, ops.FPTRUNC, ops.FPEXT),
    *(ops.SITOFP, ops.UITOFP, ops.PTRTOINT, ops.INTTOPTR),
)

TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    **dict.fromkeys((ops.ADD, ops.SUB, ops.MUL, ops.AND, ops.OR, ops.XOR), _arithmetic),
    **dict.fromkeys((ops.SDIV, ops.UDIV, ops.SREM, ops.UREM), _divide),
    **dict.fromkeys((ops.SHL, ops.LSHR, ops.ASHR), _shift),
    **dict.fromkeys((ops.EQ, ops.NE, ops.SLT, ops.SLE, ops.ULT, ops.ULE), _compare),
    **dict.fromkeys((ops.FADD, ops.FSUB, ops.FMUL, ops.FDIV), _on_floats),
    **dict.fromkeys((ops.FEQ, ops.FNE, ops.FLT, ops.FLE), _on_floats),
    **dict.fromkeys(_CONVERSIONS, _convert),
    **dict.fromkeys((ops.FPTOSI, ops.FPTOUI), _float_to_int),
    ops.FNEG: _negate,
    ops.SELECT: _select,
    ops.BITCAST: _bitcast,
    ops.NARROW: _same,
    ops.EXTRACT: _extract,
    ops.FIELD: _field,
    ops.INDEX: _index,
    ops.PTRDIFF: _pointer_difference,
}
