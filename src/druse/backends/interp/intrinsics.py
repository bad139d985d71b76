"""The `llvm.*` functions that front ends call, by the part of the name before the types."""

from __future__ import annotations

import operator
import re
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Final

from druse.backends.interp import extended
from druse.backends.interp.abi import VA_LIST_BYTES, Signature
from druse.backends.interp.scalars import mask, reinterpret, signed, zero_of
from druse.backends.interp.traps import Kind, Trap
from druse.ir.types import F32, F64, F80, I128, VOID, Type

if TYPE_CHECKING:
    from druse.backends.interp.linker import Linker

_TYPE_SUFFIXES: Final = re.compile(r"(\.(v\d+)?(p\d+\w*|[if]\d+))*$")
_ARITHMETIC: Final = re.compile(r"([su])(add|sub|mul)\.(with\.overflow|sat)")

# Each takes the width, then the operands. The result is wrapped afterwards.
_ON_INTEGERS: Final[dict[str, Callable[..., int]]] = {
    "ctpop": lambda bits, x: x.bit_count(),
    "ctlz": lambda bits, x, _: bits - x.bit_length(),
    "cttz": lambda bits, x, _: (x & -x).bit_length() - 1 if x else bits,
    "bswap": lambda bits, x: int.from_bytes(x.to_bytes(bits // 8, "little"), "big"),
    "bitreverse": lambda bits, x: int(f"{x:0{bits}b}"[::-1], 2),
    "fshl": lambda bits, high, low, count: (high << bits | low) << count % bits >> bits,
    "fshr": lambda bits, high, low, count: (high << bits | low) >> count % bits,
    "abs": lambda bits, x, _: abs(signed(x, bits)),
    "smax": lambda bits, x, y: max(signed(x, bits), signed(y, bits)),
    "smin": lambda bits, x, y: min(signed(x, bits), signed(y, bits)),
    "umax": lambda bits, x, y: max(x, y),
    "umin": lambda bits, x, y: min(x, y),
    "expect": lambda bits, x, _: x,
    "readcyclecounter": lambda bits: time.perf_counter_ns(),
}
_IN_LIBM: Final = {
    **{
        name: name
        for name in """
        sqrt sin cos tan asin acos atan sinh cosh tanh pow exp exp2 exp10 log log2 log10 fma ldexp
        floor ceil trunc rint nearbyint round roundeven lround llround lrint llrint
        """.split()  # noqa: SIM905
    },
    **{"minnum": "fmin", "maxnum": "fmax", "minimum": "fminimum", "maximum": "fmaximum"},
}
_LIBM_SUFFIXES: Final = {F32: "f", F64: "", F80: "l"}
_WITHOUT_EFFECT: Final = frozenset(
    """
    assume prefetch donothing sideeffect lifetime.start lifetime.end va_end clear_cache
    x86.sse2.pause x86.sse2.lfence x86.sse2.mfence x86.sse.sfence x86.sse2.clflush
    returnaddress
    """.split()  # noqa: SIM905
)


def intrinsic(full_name: str, signature: Signature, linker: Linker) -> Callable[..., Any]:
    name = _TYPE_SUFFIXES.sub("", full_name.removeprefix("llvm."))
    result, memory = signature.result, linker.memory
    first = signature.params[0] if signature.params else result
    if name in _ON_INTEGERS and result.is_int:
        function, bits, limit = _ON_INTEGERS[name], result.bits, mask(result)
        return lambda *operands: function(bits, *operands) & limit
    if found := _ARITHMETIC.fullmatch(name):
        return _bounded(getattr(operator, found[2]), first, found[1] == "s", found[3] == "sat")
    if name in _IN_LIBM and first.is_float:
        if address := linker.native.find(_IN_LIBM[name] + _LIBM_SUFFIXES[first]):
            return linker.native.caller(address, signature)
    elif name in ("fabs", "copysign") and first.is_float:
        return _with_sign(first)
    elif name == "powi" and first.is_float:
        helper = {F32: "__powisf2", F64: "__powidf2", F80: "__powixf2"}[first]
        return linker.native.caller(linker.native.find(helper), signature)
    elif name in ("fptosi.sat", "fptoui.sat") and result.is_int:
        return _saturating_conversion(first, result, name == "fptosi.sat")
    elif name in ("memcpy", "memmove"):
        return lambda target, source, size, _: memory.copy(target, source, size)
    elif name == "memset":
        return lambda target, byte, size, _: memory.fill(target, byte, size)
    elif name == "va_copy":
        return lambda target, source: memory.copy(target, source, VA_LIST_BYTES)
    elif name == "frameaddress":  # calls share no stack, so one empty frame stands for all
        frame = memory.statics.reserve(16, "a stand-in for a frame")
        return lambda level: frame
    elif name in ("trap", "debugtrap", "ubsantrap"):
        return _trap
    elif name in _WITHOUT_EFFECT:
        return lambda *_: None if result is VOID else zero_of(result)
    raise Trap(Kind.UNSUPPORTED, f"the interpreter cannot run '{full_name}'")


def _trap(*_: Any) -> None:
    raise Trap(Kind.TRAP, "the program asked to stop here")


def _range_of(type: Type, is_signed: bool) -> tuple[int, int]:
    low = -(1 << type.bits - 1) if is_signed else 0
    return low, low + mask(type)


def _bounded(
    function: Callable[[int, int], int], type: Type, is_signed: bool, saturates: bool
) -> Callable[[int, int], Any]:
    (low, high), bits, limit = _range_of(type, is_signed), type.bits, mask(type)

    def apply(left: int, right: int) -> Any:
        if is_signed:
            left, right = signed(left, bits), signed(right, bits)
        exact = function(left, right)
        if saturates:
            return min(max(exact, low), high) & limit
        return exact & limit, not low <= exact <= high

    return apply


def _with_sign(type: Type) -> Callable[..., Any]:
    sign = 1 << type.bits - 1

    def apply(value: Any, model: Any = None) -> Any:
        wanted = 0 if model is None else reinterpret(model, type, I128) & sign
        return reinterpret(reinterpret(value, type, I128) & ~sign | wanted, I128, type)

    return apply


def _saturating_conversion(source: Type, result: Type, is_signed: bool) -> Callable[[Any], int]:
    low, high = _range_of(result, is_signed)

    def convert(value: Any) -> int:
        if source is F80:
            value = extended.to_int(value) if isinstance(extended.rank(value), int) else 0
        return int(min(max(value, low), high)) & mask(result) if value == value else 0

    return convert
