"""Operations that compute a value from values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.wasm.encoding import VALUE_TYPE, WORD, family
from druse.backends.wasm.writer import ANY, SIGN, ZEROS, Writer
from druse.ir import ops
from druse.ir.nodes import Const, Op, Value
from druse.ir.ops import Opcode
from druse.ir.types import F64, I64, PTR

# The instruction, and the upper bits of narrow integers: the left's, the right's and the result's.
_ARITHMETIC: Final = {
    **{code: (code.name, ANY, ANY, ANY) for code in (ops.ADD, ops.SUB, ops.MUL)},
    **{code: (code.name[1:], ANY, ANY, ANY) for code in (ops.FADD, ops.FSUB, ops.FMUL, ops.FDIV)},
    ops.SDIV: ("div_s", SIGN, SIGN, ANY),
    ops.SREM: ("rem_s", SIGN, SIGN, SIGN),
    ops.UDIV: ("div_u", ZEROS, ZEROS, ZEROS),
    ops.UREM: ("rem_u", ZEROS, ZEROS, ZEROS),
    ops.SHL: ("shl", ANY, ZEROS, ANY),
    ops.LSHR: ("shr_u", ZEROS, ZEROS, ZEROS),
    ops.ASHR: ("shr_s", SIGN, ZEROS, SIGN),
}
# The instruction, its opposite, and the operands' upper bits.
_INTEGER_TESTS: Final = {
    ops.EQ: ("eq", "ne", ZEROS),
    ops.NE: ("ne", "eq", ZEROS),
    ops.SLT: ("lt_s", "ge_s", SIGN),
    ops.SLE: ("le_s", "gt_s", SIGN),
    ops.ULT: ("lt_u", "ge_u", ZEROS),
    ops.ULE: ("le_u", "gt_u", ZEROS),
}


def push_condition(writer: Writer, value: Value, negated: bool = False) -> None:
    """Pushes an i32 that is zero or not, as `br_if` and `select` take it."""
    op = writer.tree(value)
    if op is None or op.code not in _INTEGER_TESTS:
        writer.push(value)
        if negated:
            writer.code.emit("i32.eqz")
    elif op.code is (ops.EQ if negated else ops.NE) and _is_zero_word(op.args[1]):
        writer.push(op.args[0])
    else:
        _test_integers(writer, op, negated)


def _is_zero_word(value: Value) -> bool:
    return isinstance(value, Const) and not value.value and VALUE_TYPE[value.type] == WORD


def _test_integers(writer: Writer, op: Op, negated: bool) -> None:
    name, opposite, upper = _INTEGER_TESTS[op.code]
    left, right = op.args
    name = opposite if negated else name
    writer.push(left, upper)
    if name == "eq" and isinstance(right, Const) and not right.value:
        name = "eqz"
    else:
        writer.push(right, upper)
    if left.type is PTR:  # an address is never negative in the IR's 64 bits
        name = name.replace("_s", "_u")
    writer.code.emit(f"{family(left.type)}.{name}")


def _compare_integers(writer: Writer, op: Op, wanted: int) -> int:
    _test_integers(writer, op, False)
    return ZEROS


def _compare_floats(writer: Writer, op: Op, wanted: int) -> int:
    writer.push(op.args[0])
    writer.push(op.args[1])
    writer.code.emit(f"{op.args[0].type.name}.{op.code.name[1:]}")
    return ZEROS


def _arithmetic(writer: Writer, op: Op, wanted: int) -> int:
    name, left, right, result = _ARITHMETIC[op.code]
    writer.push(op.args[0], left)
    writer.push(op.args[1], right)
    writer.code.emit(f"{family(op.type)}.{name}")
    return result


def _bitwise(writer: Writer, op: Op, wanted: int) -> int:
    writer.push(op.args[0], wanted)
    writer.push(op.args[1], wanted)
    writer.code.emit(f"{family(op.type)}.{op.code.name}")
    return wanted


def _negate(writer: Writer, op: Op, wanted: int) -> int:
    writer.push(op.args[0])
    writer.code.emit(f"{op.type.name}.neg")
    return ANY


def _select(writer: Writer, op: Op, wanted: int) -> int:
    writer.push(op.args[1], wanted)
    writer.push(op.args[2], wanted)
    push_condition(writer, op.args[0])
    writer.code.emit("select")
    return wanted


def _shorten(writer: Writer, op: Op, wanted: int) -> int:
    if op.args[0].type is I64:
        writer.push_low(op.args[0])
    else:
        writer.push(op.args[0], ANY)
    return ANY


def _extend(writer: Writer, op: Op, wanted: int) -> int:
    upper = SIGN if op.code is ops.SEXT else ZEROS
    writer.push(op.args[0], upper)
    if op.type is I64:
        writer.code.emit("i64.extend_i32_s" if upper == SIGN else "i64.extend_i32_u")
    return upper


def _resize_float(writer: Writer, op: Op, wanted: int) -> int:
    writer.push(op.args[0])
    writer.code.emit("f64.promote_f32" if op.type is F64 else "f32.demote_f64")
    return ANY


def _float_to_integer(writer: Writer, op: Op, wanted: int) -> int:
    """Out of range, the result is some integer, and nothing traps."""
    writer.push(op.args[0])
    sign = "s" if op.code is ops.FPTOSI else "u"
    writer.code.emit(f"{family(op.type)}.trunc_sat_{op.args[0].type.name}_{sign}")
    return ANY


def _integer_to_float(writer: Writer, op: Op, wanted: int) -> int:
    sign = "s" if op.code is ops.SITOFP else "u"
    writer.push(op.args[0], SIGN if sign == "s" else ZEROS)
    writer.code.emit(f"{op.type.name}.convert_{family(op.args[0].type)}_{sign}")
    return ANY


def _bitcast(writer: Writer, op: Op, wanted: int) -> int:
    source, code = op.args[0], writer.code
    if source.type is op.type:
        return _same(writer, op, wanted)
    if source.type is I64 and op.type is PTR:
        return _shorten(writer, op, wanted)
    writer.push(source)
    if source.type is PTR:
        code.emit("i64.extend_i32_u")
    if op.type is PTR:
        code.emit("i64.reinterpret")
        code.emit("i32.wrap_i64")
    elif source.type.is_float != op.type.is_float:
        code.emit(f"{op.type.name}.reinterpret")
    return ANY


def _same(writer: Writer, op: Op, wanted: int) -> int:
    writer.push(op.args[0], wanted)
    return wanted


def _field(writer: Writer, op: Op, wanted: int) -> int:
    writer.push(op.args[0])
    writer.code.displace(op.attr.bytes)
    return ANY


def _index(writer: Writer, op: Op, wanted: int) -> int:
    stride: int = op.attr.bytes % (1 << 32)
    writer.push(op.args[0])
    writer.push_low(op.args[1])
    if stride.bit_count() != 1:
        writer.code.with_word("i32.mul", stride)
    elif stride > 1:
        writer.code.with_word("i32.shl", stride.bit_length() - 1)
    writer.code.emit("i32.add")
    return ANY


def _pointer_difference(writer: Writer, op: Op, wanted: int) -> int:
    writer.push(op.args[0])
    writer.push(op.args[1])
    writer.code.emit("i32.sub")
    writer.code.emit("i64.extend_i32_s")
    return ANY


def _label_address(writer: Writer, op: Op, wanted: int) -> int:
    writer.code.word(writer.label_number(op.targets[0]))
    return ANY


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op, int], int]]] = {
    **dict.fromkeys(_ARITHMETIC, _arithmetic),
    **dict.fromkeys((ops.AND, ops.OR, ops.XOR), _bitwise),
    **dict.fromkeys(_INTEGER_TESTS, _compare_integers),
    **dict.fromkeys((ops.FEQ, ops.FNE, ops.FLT, ops.FLE), _compare_floats),
    **dict.fromkeys((ops.TRUNC, ops.INTTOPTR), _shorten),
    **dict.fromkeys((ops.ZEXT, ops.SEXT, ops.PTRTOINT), _extend),
    **dict.fromkeys((ops.FPTRUNC, ops.FPEXT), _resize_float),
    **dict.fromkeys((ops.FPTOSI, ops.FPTOUI), _float_to_integer),
    **dict.fromkeys((ops.SITOFP, ops.UITOFP), _integer_to_float),
    ops.FNEG: _negate,
    ops.SELECT: _select,
    ops.BITCAST: _bitcast,
    ops.NARROW: _same,
    ops.FIELD: _field,
    ops.INDEX: _index,
    ops.PTRDIFF: _pointer_difference,
    ops.LABEL_ADDRESS: _label_address,
}
