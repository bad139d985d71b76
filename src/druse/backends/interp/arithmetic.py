"""The source of operations that compute a value from values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.interp import vectors
from druse.backends.interp.scalars import M64, mask
from druse.backends.interp.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Const, Op, Value
from druse.ir.ops import Opcode
from druse.ir.types import BY_NAME, F32, F64, F80, Type

_LARGEST_SMALL: Final = (1 << 30) - 1  # to CPython
_WRAPPING: Final = {ops.ADD: "+", ops.SUB: "-", ops.MUL: "*"}
_EXACT: Final = {
    **{ops.AND: "&", ops.OR: "|", ops.XOR: "^"},
    **{ops.EQ: "==", ops.NE: "!=", ops.ULT: "<", ops.ULE: "<="},
}
_SIGNED: Final = {ops.SLT: "<", ops.SLE: "<="}
_FLOATING: Final = {ops.FADD: "+", ops.FSUB: "-", ops.FMUL: "*", ops.FDIV: "/"}
_FLOAT_TESTS: Final = {ops.FEQ: "==", ops.FNE: "!=", ops.FLT: "<", ops.FLE: "<="}


def sign_bit(type: Type) -> int:
    return 1 << type.bits - 1


def _as_signed(writer: Writer, value: Value) -> str:
    if isinstance(value, Const):
        return f"({value.signed})"
    sign = sign_bit(value.type)
    return f"(({writer.use(value)}^{sign})-{sign})"


def _wrapping(writer: Writer, op: Op) -> None:
    """Python compares small numbers much faster than it masks them."""
    left, right = op.args
    limit, operator, operand = mask(op.type), _WRAPPING[op.code], writer.use(right)
    if op.code is not ops.MUL and isinstance(right, Const) and right.signed < 0:
        operator, operand = "-" if op.code is ops.ADD else "+", str(-right.signed)
    test = ">=0" if operator == "-" else f"<={min(limit, _LARGEST_SMALL)}"
    writer.define(op, f"w if (w:={writer.use(left)}{operator}{operand}){test} else w&{limit}")


def _exact(writer: Writer, op: Op) -> None:
    writer.define(op, _EXACT[op.code].join(map(writer.use, op.args)))


def _compare_signed(writer: Writer, op: Op) -> None:
    first, second = op.args
    left, right, less = writer.atom(first), writer.atom(second), _SIGNED[op.code]
    sign = sign_bit(first.type)
    if isinstance(second, Const):
        writer.define(
            op, f"{left}{less}{right} {'and' if second.signed < 0 else 'or'} {left}>={sign}"
        )
    elif isinstance(first, Const):
        writer.define(
            op, f"{left}{less}{right} {'or' if first.signed < 0 else 'and'} {right}<{sign}"
        )
    else:
        small = min(sign, _LARGEST_SMALL)
        both_small, biased = (
            f"{left}<{small} and {right}<{small}",
            f"{left}^{sign}{less}{right}^{sign}",
        )
        writer.define(op, f"{left}{less}{right} if {both_small} else {biased}")


def _divide(writer: Writer, op: Op) -> None:
    """It has a line of its own, for the position of its trap."""
    operator = "//" if op.code in (ops.UDIV, ops.SDIV) else "%"
    if op.code in (ops.UDIV, ops.UREM):
        left, right = map(writer.use, op.args)
        writer.assign(op, f"{left}{operator}({right} or by_zero())")
        return
    left, right = map(writer.atom, op.args)
    sign = sign_bit(op.type)
    writer.assign(
        op,
        f"{left}{operator}{right} if {left}<{sign} and 0<{right}<{sign} "
        f"else {op.code.name}({left},{right},{op.type.bits})",
    )


def _shift(writer: Writer, op: Op) -> None:
    """The count is masked, as in compiled code."""
    value, last = op.args[0], op.type.bits - 1
    count = f"({writer.use(op.args[1])}&{last})"
    if op.code is ops.SHL:
        writer.define(op, f"{writer.use(value)}<<{count}&{mask(op.type)}")
    elif op.code is ops.LSHR:
        writer.define(op, f"{writer.use(value)}>>{count}")
    else:
        writer.define(op, f"{_as_signed(writer, value)}>>{count}&{mask(op.type)}")


def _define_float(writer: Writer, op: Op, double: str) -> None:
    if op.type is F32:
        writer.emit(f"SINGLE[0]={double}")
        writer.assign(op, "SINGLE[0]")
    else:
        writer.define(op, double)


def _floating(writer: Writer, op: Op) -> None:
    """For f32, a double has so many more digits that rounding twice changes nothing."""
    if op.type is F80:
        left, right = map(writer.use, op.args)
        writer.define(op, f"extended.calculate('{op.code.name}',{left},{right})")
    elif op.code is ops.FDIV:
        left, right = map(writer.atom, op.args)
        _define_float(writer, op, f"{left}/{right} if {right} else fdiv({left},{right})")
    else:
        _define_float(writer, op, _FLOATING[op.code].join(map(writer.use, op.args)))


def _negate(writer: Writer, op: Op) -> None:
    value = writer.use(op.args[0])
    writer.define(op, f"{value}^{sign_bit(F80)}" if op.type is F80 else f"-{value}")


def _compare_floats(writer: Writer, op: Op) -> None:
    form = "extended.rank({})" if op.args[0].type is F80 else "{}"
    writer.define(op, _FLOAT_TESTS[op.code].join(form.format(writer.use(arg)) for arg in op.args))


def _select(writer: Writer, op: Op) -> None:
    condition, if_true, if_false = map(writer.use, op.args)
    writer.define(op, f"{if_true} if {condition} else {if_false}")


def _same(writer: Writer, op: Op) -> None:
    writer.define(op, writer.use(op.args[0]))


def _truncate(writer: Writer, op: Op) -> None:
    writer.define(op, f"{writer.use(op.args[0])}&{mask(op.type)}")


def _extend_sign(writer: Writer, op: Op) -> None:
    source = op.args[0].type
    value = writer.atom(op.args[0])
    writer.define(
        op, f"{value} if {value}<{sign_bit(source)} else {value}|{mask(op.type) - mask(source)}"
    )


def _resize_float(writer: Writer, op: Op) -> None:
    value = writer.use(op.args[0])
    if op.args[0].type is F80:
        writer.define(op, f"extended.to_float({value},{op.type.bits})")
    elif op.type is F80:
        writer.define(op, f"extended.from_float({value})")
    else:
        _define_float(writer, op, f"{value}*1.0")  # which makes a signalling NaN quiet


def _float_to_int(writer: Writer, op: Op) -> None:
    value = writer.use(op.args[0])
    if op.args[0].type is F80:
        value = f"extended.to_int({value})"
    helper = "truncate" if op.code is ops.FPTOSI else "truncate_unsigned"
    writer.define(op, f"{helper}({value},{op.type.bits})")


def _int_to_float(writer: Writer, op: Op) -> None:
    value = _as_signed(writer, op.args[0]) if op.code is ops.SITOFP else writer.use(op.args[0])
    helper = {F32: "int_to_single", F64: "float", F80: "extended.from_int"}[op.type]
    writer.define(op, f"{helper}({value})")


def _bitcast(writer: Writer, op: Op) -> None:
    source = op.args[0].type
    if source.is_float or op.type.is_float:
        writer.define(op, f"reinterpret({writer.use(op.args[0])},{source.name},{op.type.name})")
    else:
        _same(writer, op)


def _extract(writer: Writer, op: Op) -> None:
    writer.define(op, f"{writer.use(op.args[0])}[{op.attr.index:d}]")


def _field(writer: Writer, op: Op) -> None:
    writer.define(op, f"{writer.use(op.args[0])}+{op.attr.bytes:d}&{M64}")


def _index(writer: Writer, op: Op) -> None:
    base, index = map(writer.use, op.args)
    scale = "" if op.attr.bytes == 1 else f"*{op.attr.bytes:d}"
    writer.define(op, f"{base}+{index}{scale}&{M64}")


def _pointer_difference(writer: Writer, op: Op) -> None:
    writer.define(op, "-".join(map(writer.use, op.args)) + f"&{M64}")


def _on_vectors(writer: Writer, op: Op) -> None:
    if op.code is ops.LANES:
        function = vectors.lanes(ops.BY_NAME[op.attr.operator], BY_NAME[op.attr.lane])
    else:
        function = vectors.shuffle(op.attr.bytes)
    writer.define(op, f"{writer.constant(function)}({','.join(map(writer.use, op.args))})")


def _get_lane(writer: Writer, op: Op) -> None:
    bits = f"{writer.use(op.args[0])}>>{op.attr.index * op.type.bits}&{mask(op.type)}"
    writer.define(op, f"reinterpret({bits},v128,{op.type.name})" if op.type.is_float else bits)


def _set_lane(writer: Writer, op: Op) -> None:
    lane = op.args[1].type
    vector, value = map(writer.use, op.args)
    if lane.is_float:
        value = f"reinterpret({value},{lane.name},v128)"
    shift = op.attr.index * lane.bits
    writer.define(op, f"{vector}&{mask(op.type) ^ mask(lane) << shift}|{value}<<{shift}")


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    **dict.fromkeys(_WRAPPING, _wrapping),
    **dict.fromkeys(_EXACT, _exact),
    **dict.fromkeys(_SIGNED, _compare_signed),
    **dict.fromkeys((ops.SDIV, ops.UDIV, ops.SREM, ops.UREM), _divide),
    **dict.fromkeys((ops.SHL, ops.LSHR, ops.ASHR), _shift),
    **dict.fromkeys(_FLOATING, _floating),
    **dict.fromkeys(_FLOAT_TESTS, _compare_floats),
    **dict.fromkeys((ops.ZEXT, ops.PTRTOINT, ops.INTTOPTR, ops.NARROW), _same),
    **dict.fromkeys((ops.FPTRUNC, ops.FPEXT), _resize_float),
    **dict.fromkeys((ops.FPTOSI, ops.FPTOUI), _float_to_int),
    **dict.fromkeys((ops.SITOFP, ops.UITOFP), _int_to_float),
    **dict.fromkeys((ops.LANES, ops.SHUFFLE), _on_vectors),
    ops.FNEG: _negate,
    ops.SELECT: _select,
    ops.TRUNC: _truncate,
    ops.SEXT: _extend_sign,
    ops.BITCAST: _bitcast,
    ops.EXTRACT: _extract,
    ops.FIELD: _field,
    ops.INDEX: _index,
    ops.PTRDIFF: _pointer_difference,
    ops.LANE_GET: _get_lane,
    ops.LANE_SET: _set_lane,
}
