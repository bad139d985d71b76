"""The builtins behind the intrinsics of SSE to SSE4.2, AES, PCLMUL and CRC32.

Those that only move or compare lanes become operations on vectors. Each of the others becomes its
one instruction, so that code around it needs no more of the processor than it did.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Final

from druse.frontends.c import types, vectors
from druse.frontends.c.context import NO_VALUE, Context
from druse.frontends.c.printed import unquoted
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.attributes import Asm, Lanes
from druse.ir.nodes import Const, Value, const
from druse.ir.types import I8, I32, I64, INT_OF_BITS, V128, Type, result_type

# The instruction, and its constraints in LLVM's form.
WITH_EFFECTS: Final = {
    **{f"_mm_{name}": (name, "") for name in ("pause", "lfence", "mfence", "sfence")},
    "_mm_clflush": ("clflush ($0)", "r"),
    "_mm_getcsr": ("subq $$136, %rsp; stmxcsr (%rsp); movl (%rsp), $0; addq $$136, %rsp", "=r"),
    "_mm_setcsr": ("subq $$136, %rsp; movl $0, (%rsp); ldmxcsr (%rsp); addq $$136, %rsp", "r"),
    "__rdtsc": ("rdtsc; shlq $$32, %rdx; orq %rdx, %rax", "={ax},~{dx}"),
    "__builtin_ia32_rdtsc": ("rdtsc; shlq $$32, %rdx; orq %rdx, %rax", "={ax},~{dx}"),
    "__builtin_ia32_pause": ("pause", ""),
    "__builtin_ia32_emms": ("emms", ""),
    "__builtin_ia32_maskmovdqu": ("maskmovdqu $1, $0", "x,x,{di}"),
    "__builtin_ia32_movnti": ("movnti $1, ($0)", "r,r"),
    "__builtin_ia32_movnti64": ("movnti $1, ($0)", "r,r"),
}

# These change their first operand. A last operand that is a number is an immediate.
_IN_PLACE: Final = re.compile(
    r"(cmp(n?(eq|l[et])|(un)?ord)?|max|min)[ps][sd]|(addsub|hadd|hsub|dp)p[sd]|cvtsd2ss"
    r"|(rcp|rsqrt|sqrt)s[sd]|rounds[sd]|(pack[su]s(dw|wb)|pavg[bw]|pmadd(wd|ubsw)|pmul(hu?w|hrsw|u?dq)"
    r"|psadbw|ps(ll|rl|ra)[wdq]|ph(add|sub)(d|s?w)|pshufb|psign[bwd]|palignr|mpsadbw|insertps"
    r"|aes(enc|dec)(last)?|pclmulqdq)128"
)
_FROM_ONE: Final = re.compile(
    r"(rcp|rsqrt|sqrt|round)p[sd]|cvtt?p[sd]2(dq|ps)|(aesimc|aeskeygenassist|phminposuw)128"
    r"|cvtt?s[sd]2si(64)?|movmskp[sd]|pmovmskb128"
)
_SHIFTS: Final = {"ll": "shl", "rl": "lshr", "ra": "ashr"}
_LANE_BYTES: Final = {"b": 1, "w": 2, "d": 4, "q": 8}
# Bits of the word of features in libgcc's `__cpu_model`.
_FEATURES: Final = """cmov mmx popcnt sse sse2 sse3 ssse3 sse4.1 sse4.2 avx avx2 sse4a fma4 xop fma
    avx512f bmi bmi2 aes pclmul avx512vl avx512bw avx512dq avx512cd""".split()  # noqa: SIM905
_ZERO: Final = const(V128, 0)


def lower_with_effects(cx: Context, call: Node, name: str, arguments: list[Node]) -> Value:
    text, constraints = WITH_EFFECTS[name]
    how = Asm(text, ",".join(filter(None, (constraints, "~{memory},~{flags}"))), volatile=True)
    result = cx.emit(ops.ASM, cx.type_of(call).scalar, [cx.value(each) for each in arguments], how)
    return NO_VALUE if cx.type_of(call).kind == types.NOTHING else result


def cpu_supports(cx: Context, call: Node, arguments: list[Node]) -> Value:
    feature = unquoted(arguments[0].unconverted().name)
    if feature not in _FEATURES:
        raise call.unsupported(f"asking for the feature '{feature}'")
    cx.call_library("__cpu_indicator_init", [I32])
    word = cx.read(I32, cx.unit.external("__cpu_model"), 12)
    bit = cx.apply_constant(ops.AND, word, 1 << _FEATURES.index(feature))
    return cx.resize(cx.apply_constant(ops.NE, bit, 0), cx.type_of(call).scalar)


def lower(cx: Context, call: Node, builtin: str, arguments: list[Node]) -> Value:
    type = cx.type_of(call)
    result = None
    if not any(each.is_in_memory for each in (type, *[cx.type_of(each) for each in arguments])):
        values = [cx.value(each) for each in arguments]
        name = builtin.removeprefix("ia32_")
        source = cx.type_of(arguments[0]) if arguments else type
        if name.startswith("elementwise_"):
            result = _elementwise(cx, name.removeprefix("elementwise_"), type, values)
        else:
            result = _moved(cx, name, source, values) or _instruction(cx, name, type.scalar, values)
    if result is None:
        raise call.unsupported(f"'__builtin_{builtin}'")
    return result


def _elementwise(cx: Context, name: str, type: CType, values: list[Value]) -> Value | None:
    if type.scalar is not V128 or not type.target.is_integer:
        return None
    element = type.target
    if name in ("add_sat", "sub_sat") and element.size <= 2:
        kind = f"{'' if element.is_signed else 'u'}s{'bw'[element.size - 1]}"
        return _in_place(cx, f"p{name[:3]}{kind}", values)
    if name == "abs":
        name, values = "max", [*values, vectors.invert(cx, "-", type, values[0])]
    if name not in ("min", "max"):
        return None
    left, right = values
    takes_left = vectors.operate_on_vectors(cx, "<" if name == "min" else ">", type, left, right)
    takes_right = vectors.invert(cx, "~", type, takes_left)
    first = vectors.operate_on_vectors(cx, "&", type, left, takes_left)
    second = vectors.operate_on_vectors(cx, "&", type, right, takes_right)
    return vectors.operate_on_vectors(cx, "|", type, first, second)


def _moved(cx: Context, name: str, type: CType, values: list[Value]) -> Value | None:
    if name == "undef128":
        return _ZERO
    if name == "lddqu":
        return cx.read(V128, values[0])
    if found := re.fullmatch(r"ps(ll|rl|ra)([wdq])i128", name):
        return _shifted(cx, found[1], found[2], *values)
    last = values[-1] if values else None
    if not isinstance(last, Const):
        return None
    number: int = last.value & 0xFF
    if name.startswith("vec_ext_"):
        return vectors.lane(cx, values[0], type, number % type.count)
    if name.startswith("vec_set_"):
        return vectors.with_lane(cx, values[0], number % type.count, values[1])
    choice = _choice(name, number)
    if choice is None:
        return None
    return vectors.pick(
        cx, values[0], values[1] if values[2:] else _ZERO, 16 // len(choice), choice
    )


def _choice(name: str, number: int) -> list[int] | None:
    """The lanes that a shuffle takes, of its operands or of its one operand and zeros."""
    pairs = [number >> 2 * index & 3 for index in range(4)]
    if name in ("blendpd", "blendps", "pblendw128"):
        count = {"blendpd": 2, "blendps": 4, "pblendw128": 8}[name]
        return [index + count * (number >> index & 1) for index in range(count)]
    return {
        "pshufd": pairs,
        "pshuflw": [*pairs, 4, 5, 6, 7],
        "pshufhw": [0, 1, 2, 3, *[4 + each for each in pairs]],
        "shufps": [pairs[0], pairs[1], 4 + pairs[2], 4 + pairs[3]],
        "shufpd": [number & 1, 2 + (number >> 1 & 1)],
        "pslldqi128_byteshift": [at - number if at >= number else 16 for at in range(16)],
        "psrldqi128_byteshift": [min(at + number, 16) for at in range(16)],
    }.get(name)


def _shifted(cx: Context, direction: str, width: str, vector: Value, count: Value) -> Value:
    lane = INT_OF_BITS[8 * _LANE_BYTES[width]]
    if not isinstance(count, Const):
        counts = vectors.with_lane(cx, _ZERO, 0, cx.resize(count, I64))
        return _in_place(cx, f"ps{direction}{width}", [vector, counts])
    if count.value >= lane.bits and direction != "ra":
        return _ZERO
    each = min(count.value, lane.bits - 1)
    counts = const(V128, sum([each << at for at in range(0, 128, lane.bits)]))
    return cx.emit(ops.LANES, V128, [vector, counts], Lanes(_SHIFTS[direction], lane.name))


def _instruction(cx: Context, name: str, result: Type, values: list[Value]) -> Value | None:
    mnemonic = name.removesuffix("128").removesuffix("64")
    if _IN_PLACE.fullmatch(name):
        return _in_place(cx, mnemonic, values * 2 if len(values) == 1 else values)
    if _FROM_ONE.fullmatch(name):
        text = f"{mnemonic} {_immediate(values[1:])}$1, $0"
        return _pure(cx, text, f"={'x' if result is V128 else 'r'},x", [result], values[:1])[0]
    if mnemonic in ("blendvpd", "blendvps", "pblendvb"):
        return _pure(cx, f"{mnemonic} $3, $2, $0", "=x,0,x,{xmm0}", [V128], values)[0]
    if found := re.fullmatch(r"crc32([qhsd])i", name):
        text = f"crc32{'bwlq'['qhsd'.index(found[1])]} $2, $0"
        return _pure(cx, text, "=r,0,r", [result], values)[0]
    if found := re.fullmatch(r"ptest(z|c|nzc)", mnemonic):
        flag = "a" if found[1] == "nzc" else found[1]
        return _pure(cx, "ptest $2, $1", f"={{@cc{flag}}},x,x", [result], values)[0]
    if found := re.fullmatch(r"(u?comi)(sd)?(eq|neq|[lg][te])", name):
        return _compared(cx, found[1] + (found[2] or "ss"), found[3], values)
    if found := re.fullmatch(r"pcmp([ei])str(m|i[acosz]?)", mnemonic):
        return _strings_compared(cx, found[1], found[2], result, values)
    return None


def _immediate(rest: Sequence[Value]) -> str:
    return "".join([f"$${each.value & 0xFF}, " for each in rest if isinstance(each, Const)])


def _in_place(cx: Context, mnemonic: str, values: list[Value]) -> Value:
    text = f"{mnemonic} {_immediate(values[2:])}$2, $0"
    return _pure(cx, text, "=x,0,x", [V128], values[:2])[0]


def _pure(
    cx: Context, text: str, constraints: str, results: list[Type], values: list[Value]
) -> list[Value]:
    how = Asm(text, constraints + ",~{flags}", pure=True)
    return cx.parts(cx.emit(ops.ASM, result_type(results), values, how))


def _compared(cx: Context, mnemonic: str, relation: str, values: list[Value]) -> Value:
    """Only `neq` holds for NaN."""
    text = f"{mnemonic} $3, $2"
    first, second = {"eq": ("z", "np"), "neq": ("nz", "p")}.get(relation, ("", "np"))
    first = first or ("a" if relation[1] == "t" else "ae")
    operands = values[::-1] if relation[0] == "l" else values
    flags = _pure(cx, text, f"={{@cc{first}}},={{@cc{second}}},x,x", [I8, I8], operands)
    return cx.resize(cx.apply(ops.OR if relation == "neq" else ops.AND, *flags), I32)


def _strings_compared(
    cx: Context, lengths: str, wanted: str, result: Type, values: list[Value]
) -> Value:
    *operands, mode = values
    inputs, other = ("x,{ax},x,{dx}", "$3") if lengths == "e" else ("x,x", "$2")
    output = {"m": "={xmm0}", "i": "={cx}"}.get(wanted, f"={{@cc{wanted[1:]}}}")
    text = f"pcmp{lengths}str{wanted[0]} {_immediate([mode])}{other}, $1"
    constraints = f"{output},{inputs}{',~{cx}' * (len(wanted) > 1)}"
    return _pure(cx, text, constraints, [result], operands)[0]
