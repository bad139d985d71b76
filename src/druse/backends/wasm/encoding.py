"""The numbers, names and instructions of WebAssembly's binary format."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final, NamedTuple

from druse.ir.nodes import Value
from druse.ir.types import F32, F64, I1, I8, I16, I32, I64, PTR, VOID, Type
from druse.ir.varints import pack_varints

WORD: Final = 0x7F  # i32
LONG: Final = 0x7E  # i64
VALUE_TYPE: Final[dict[Type, int]] = {
    **dict.fromkeys((I1, I8, I16, I32, PTR), WORD),
    **{I64: LONG, F32: 0x7D, F64: 0x7C},
}
NO_RESULT: Final = 0x40  # the type of a scope that leaves nothing
PADDED_BYTES: Final = 5  # of a number that the linker rewrites
_ONE_BYTE: Final = [bytes([number]) for number in range(0x80)]


class Signature(NamedTuple):
    """A byte for each value type."""

    params: bytes
    results: bytes


def signature(params: Sequence[Value], result: Type) -> Signature:
    results = b"" if result is VOID else bytes([VALUE_TYPE[result]])
    return Signature(bytes([VALUE_TYPE[each.type] for each in params]), results)


def _run(first: int, prefix: str, names: str) -> dict[str, bytes]:
    return {prefix + name: bytes([first + index]) for index, name in enumerate(names.split())}


_INTEGER_TESTS: Final = "eqz eq ne lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u"
_INTEGER_ARITHMETIC: Final = (
    "clz ctz popcnt add sub mul div_s div_u rem_s rem_u and or xor shl shr_s shr_u rotl rotr"
)
_FLOAT_TESTS: Final = "eq ne lt gt le ge"
_FLOAT_ARITHMETIC: Final = "abs neg ceil floor trunc nearest sqrt add sub mul div min max copysign"
_FROM_INTEGERS: Final = "convert_i32_s convert_i32_u convert_i64_s convert_i64_u"
_FROM_FLOATS: Final = "trunc_sat_f32_s trunc_sat_f32_u trunc_sat_f64_s trunc_sat_f64_u"

OPCODES: Final = {
    **_run(0x00, "", "unreachable nop block loop if else"),
    **_run(0x08, "", "throw"),
    **_run(0x0B, "", "end br br_if br_table return call call_indirect"),
    **_run(0x12, "", "return_call return_call_indirect"),
    **_run(0x1A, "", "drop select"),
    **_run(0x1F, "", "try_table local.get local.set local.tee global.get global.set"),
    **_run(0x28, "", "i32.load i64.load f32.load f64.load"),
    **_run(0x2C, "i32.", "load8_s load8_u load16_s load16_u"),
    **_run(0x36, "", "i32.store i64.store f32.store f64.store i32.store8 i32.store16"),
    **_run(0x41, "", "i32.const i64.const f32.const f64.const"),
    **_run(0x45, "i32.", _INTEGER_TESTS),
    **_run(0x50, "i64.", _INTEGER_TESTS),
    **_run(0x5B, "f32.", _FLOAT_TESTS),
    **_run(0x61, "f64.", _FLOAT_TESTS),
    **_run(0x67, "i32.", _INTEGER_ARITHMETIC),
    **_run(0x79, "i64.", _INTEGER_ARITHMETIC),
    **_run(0x8B, "f32.", _FLOAT_ARITHMETIC),
    **_run(0x99, "f64.", _FLOAT_ARITHMETIC),
    **_run(0xA7, "i32.", "wrap_i64"),
    **_run(0xAC, "i64.", "extend_i32_s extend_i32_u"),
    **_run(0xB2, "f32.", _FROM_INTEGERS + " demote_f64"),
    **_run(0xB7, "f64.", _FROM_INTEGERS + " promote_f32"),
    **_run(0xBC, "", "i32.reinterpret i64.reinterpret f32.reinterpret f64.reinterpret"),
    **_run(0xC0, "i32.", "extend8_s extend16_s"),
    **{name: b"\xfc" + code for name, code in _run(0, "i32.", _FROM_FLOATS).items()},
    **{name: b"\xfc" + code for name, code in _run(4, "i64.", _FROM_FLOATS).items()},
    "memory.copy": b"\xfc\x0a\x00\x00",
    "memory.fill": b"\xfc\x0b\x00",
}


def family(type: Type) -> str:
    """What the names of the instructions on this type begin with."""
    return "i32" if VALUE_TYPE[type] == WORD else type.name


def unsigned(number: int) -> bytes:
    return _ONE_BYTE[number] if number < 0x80 else bytes(pack_varints([number]))


def signed(number: int) -> bytes:
    out = bytearray()
    while not -0x40 <= number < 0x40:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number & 0x7F)
    return bytes(out)


def padded(number: int) -> bytes:
    """Signed or not, in `PADDED_BYTES`."""
    return bytes([number >> shift & 0x7F | 0x80 * (shift < 28) for shift in range(0, 35, 7)])


def as_signed(number: int, bits: int) -> int:
    half = 1 << bits - 1
    return (number + half) % (2 * half) - half


def sized(data: bytes) -> bytes:
    return unsigned(len(data)) + data


def text(name: str) -> bytes:
    """Engines accept only UTF-8, so anything else is spelled with backslashes."""
    return sized(name.encode(errors="backslashreplace"))


def vector(items: Sequence[bytes]) -> bytes:
    return unsigned(len(items)) + b"".join(items)
