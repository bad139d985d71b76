"""Expands calls of `llvm.*` functions into plain operations, or calls of libm and libgcc.

It adds `llvm.umulh.T` and `llvm.smulh.T`, the high half of a product, to LLVM's own.
"""

from __future__ import annotations

from collections.abc import Container
from typing import Final

from druse.ir import ops
from druse.ir.attributes import Access, Transfer
from druse.ir.nodes import FALSE, Const, Function, Module, Op, Value, const
from druse.ir.types import F32, F64, I8, I32, I64, INT_OF_BITS, VOID, Type
from druse.target.expansion import Expander
from druse.target.libgcc import MODES

_LIBM: Final = {
    **{name: name for name in ("sqrt", "sin", "cos", "tan", "exp", "exp2", "exp10", "pow", "fma")},
    **{name: name for name in ("log", "log2", "log10", "floor", "ceil", "trunc", "round", "rint")},
    **{"nearbyint": "nearbyint", "roundeven": "roundeven", "minnum": "fmin", "maxnum": "fmax"},
}
_LEAST: Final = {"smin": ops.SLT, "umin": ops.ULT, "smax": ops.SLT, "umax": ops.ULT}
_NO_EFFECT: Final = ("prefetch", "assume", "lifetime", "donothing", "sideeffect", "va_end")
_ON_BITS: Final = ("ctpop", "ctlz", "cttz", "bswap", "bitreverse")
_SIGTRAP: Final = 5


def intrinsic_name(call: Op) -> str:
    """What follows `llvm.` in the callee's name, or nothing."""
    callee = call.args[0]
    if isinstance(callee, Function) and callee.name.startswith("llvm.") and not callee.blocks:
        return callee.name[5:]
    return ""


def expand_intrinsics(function: Function, module: Module, kept: Container[str]) -> bool:
    """`kept` has those that the target knows, as `ctpop` or `ctpop.i32`. Unknown ones stay too."""
    if not any(op.code is ops.CALL and intrinsic_name(op) for op in function.ops()):
        return False
    expansion = _Expansion(module, kept)
    return expansion.x.rewrite(function, expansion.visit)


class _Expansion:
    def __init__(self, module: Module, kept: Container[str]) -> None:
        self.x = Expander(module)
        self.kept = kept

    def visit(self, op: Op) -> Value | None:
        name = intrinsic_name(op) if op.code is ops.CALL else ""
        if not name:
            return None
        word = name.partition(".")[0]
        parts = None if name in self.kept or word in self.kept else self._expand(word, op)
        if parts is None:  # no intrinsic unwinds
            return self.x.emit(ops.CALL, op.type, op.args, op.attr) if op.targets else None
        return self.x.with_parts(op, parts) if op.type.fields else parts[0]

    def _expand(self, word: str, op: Op) -> list[Value] | None:
        x, args = self.x, op.args[1:]
        if word in _NO_EFFECT:
            return [FALSE]
        if word == "trap":
            return [x.call("abort", VOID, [], "no_return")]
        if word == "debugtrap":
            return [x.call("raise", I32, [const(I32, _SIGTRAP)])]
        if word == "va_start":
            return [x.emit(ops.VA_START, VOID, args)]
        if word in ("memcpy", "memmove", "memset"):
            is_volatile = not isinstance(args[3], Const) or bool(args[3].value)
            transfer = Transfer(overlap=word == "memmove", volatile=is_volatile)
            code = ops.FILL if word == "memset" else ops.COPY
            return [x.emit(code, VOID, [args[0], args[1], x.resize(args[2], I64)], transfer)]
        if word == "expect":
            return args[:1]
        if op.type.is_float:
            value = self._on_floats(word, op.type, args)
        elif op.type.fields and ".with.overflow." in intrinsic_name(op):
            return self._with_overflow(word, args[0], args[1])
        else:
            value = self._on_integers(word, args) if args and args[0].type.is_int else None
        return None if value is None else [value]

    def _use(self, word: str, *args: Value) -> Value:
        """Another intrinsic, which is expanded in its turn unless the target has it."""
        name = f"{word}.{args[0].type.name}"
        if name in self.kept or word in self.kept:
            return self.x.call(f"llvm.{name}", args[0].type, list(args), "pure")
        value = self._on_integers(word, list(args))
        assert value is not None
        return value

    def _on_floats(self, word: str, type: Type, args: list[Value]) -> Value | None:
        x = self.x
        if word in _LIBM:
            return x.call(
                _LIBM[word] + ("f" if type is F32 else "" if type is F64 else "l"), type, args
            )
        if word == "powi":
            return x.call(f"__powi{MODES[type]}2", type, args)
        if word == "fmuladd":
            return x.apply(ops.FADD, x.apply(ops.FMUL, args[0], args[1]), args[2])
        if word != "fabs" and word != "copysign":
            return None
        if type is F32 or type is F64:
            bits = [x.cast(arg, INT_OF_BITS[type.bits]) for arg in args]
            return x.cast(self._with_sign(bits), type)
        slots, top = [x.stored(arg) for arg in args], Access(type.bits // 8 - 1)
        byte = self._with_sign([x.emit(ops.LOAD, I8, [slot], top) for slot in slots])
        x.emit(ops.STORE, VOID, [slots[0], byte], top)
        return x.emit(ops.LOAD, type, [slots[0]], Access())

    def _with_sign(self, bits: list[Value]) -> Value:
        """The first, with the top bit of the second or with none."""
        x, sign = self.x, 1 << bits[0].type.bits - 1
        size = x.apply_constant(ops.AND, bits[0], sign - 1)
        return x.apply(ops.OR, size, x.apply_constant(ops.AND, bits[1], sign)) if bits[1:] else size

    def _on_integers(self, word: str, args: list[Value]) -> Value | None:
        x, value = self.x, args[0]
        type = value.type
        if word in _ON_BITS:
            if type.bits > 64 or (type is I64 and f"{word}.i32" in self.kept):
                return self._by_halves(word, value)
            return self._in_word(word, value) if type.bits < 32 else self._on_bits(word, value)
        if word in _LEAST:
            is_less = x.apply(_LEAST[word], value, args[1])
            return x.choose(is_less, *(args if word.endswith("min") else args[::-1]))
        if word == "abs":
            negated = x.apply(ops.SUB, const(type, 0), value)
            return x.choose(x.apply_constant(ops.SLT, value, 0), negated, value)
        if word == "fshl" or word == "fshr":
            count = x.apply_constant(ops.AND, args[2], type.bits - 1)
            rest = x.apply_constant(ops.XOR, count, type.bits - 1)
            high, low = value, args[1]
            if word == "fshl":
                low = x.apply_constant(ops.LSHR, low, 1)
            else:
                high, count, rest = x.apply_constant(ops.SHL, high, 1), rest, count
            return x.apply(ops.OR, x.apply(ops.SHL, high, count), x.apply(ops.LSHR, low, rest))
        if word == "umulh" or word == "smulh":
            return self._high_product(value, args[1], word == "smulh")
        return None

    def _count(self, word: str, value: Value) -> Value:
        return self._use(word, value, FALSE) if word in ("ctlz", "cttz") else self._use(word, value)

    def _in_word(self, word: str, value: Value) -> Value:
        x, type = self.x, value.type
        wide = x.resize(value, I32)
        if word == "cttz":
            wide = x.apply_constant(ops.OR, wide, 1 << type.bits)
        result = self._count(word, wide)
        if word != "ctpop" and word != "cttz":
            result = x.apply_constant(
                ops.SUB if word == "ctlz" else ops.LSHR, result, 32 - type.bits
            )
        return x.resize(result, type)

    def _by_halves(self, word: str, value: Value) -> Value:
        x, type = self.x, value.type
        half = INT_OF_BITS[type.bits // 2]
        upper = x.apply_constant(ops.LSHR, value, half.bits)
        halves = [x.resize(value, half), x.resize(upper, half)]
        if word == "ctlz":
            halves.reverse()
        first, second = self._count(word, halves[0]), self._count(word, halves[1])
        if word == "bswap" or word == "bitreverse":
            top = x.apply_constant(ops.SHL, x.resize(first, type), half.bits)
            return x.apply(ops.OR, top, x.resize(second, type))
        total = x.apply(ops.ADD, first, second)
        if word != "ctpop":
            total = x.choose(x.apply_constant(ops.EQ, halves[0], 0), total, first)
        return x.resize(total, type)

    def _on_bits(self, word: str, value: Value) -> Value:
        x, bits = self.x, value.type.bits
        if word == "ctlz":
            for step in range(bits.bit_length() - 1):
                value = x.apply(ops.OR, value, x.apply_constant(ops.LSHR, value, 1 << step))
            return self._use("ctpop", x.apply_constant(ops.XOR, value, -1))
        if word == "cttz":
            below = x.apply_constant(ops.SUB, value, 1)
            return self._use("ctpop", x.apply(ops.AND, below, x.apply_constant(ops.XOR, value, -1)))
        if word == "bitreverse":
            value = self._use("bswap", value)
        for step in [8, 16, 32][: bits // 32 + 1] if word == "bswap" else [1, 2, 4]:
            mask = ((1 << bits) - 1) // ((1 << step) + 1)  # runs of `step` ones and zeros
            low = x.apply_constant(ops.AND, value, mask)
            high = x.apply_constant(ops.AND, x.apply_constant(ops.LSHR, value, step), mask)
            if word == "ctpop":
                value = x.apply(ops.ADD, low, high)
            else:
                value = x.apply(ops.OR, x.apply_constant(ops.SHL, low, step), high)
        if word == "ctpop":
            total = x.apply_constant(ops.MUL, value, ((1 << bits) - 1) // 255)
            return x.apply_constant(ops.LSHR, total, bits - 8)
        return value

    def _high_product(self, left: Value, right: Value, is_signed: bool) -> Value:
        x, type = self.x, left.type
        bits = type.bits
        if bits <= 32:
            wide = I64 if bits == 32 else I32
            product = x.apply(
                ops.MUL, x.resize(left, wide, is_signed), x.resize(right, wide, is_signed)
            )
            return x.resize(x.apply_constant(ops.LSHR, product, bits), type)
        if is_signed:
            high = self._use("umulh", left, right)
            for one, other in ((left, right), (right, left)):
                signs = x.apply_constant(ops.ASHR, one, bits - 1)
                high = x.apply(ops.SUB, high, x.apply(ops.AND, signs, other))
            return high
        half = bits // 2
        a0, b0 = [x.apply_constant(ops.AND, each, (1 << half) - 1) for each in (left, right)]
        a1, b1 = [x.apply_constant(ops.LSHR, each, half) for each in (left, right)]
        carry = x.apply_constant(ops.LSHR, x.apply(ops.MUL, a0, b0), half)
        middle = x.apply(ops.ADD, x.apply(ops.MUL, a1, b0), carry)
        carry = x.apply_constant(ops.AND, middle, (1 << half) - 1)
        other = x.apply(ops.ADD, x.apply(ops.MUL, a0, b1), carry)
        high = x.apply(ops.ADD, x.apply(ops.MUL, a1, b1), x.apply_constant(ops.LSHR, middle, half))
        return x.apply(ops.ADD, high, x.apply_constant(ops.LSHR, other, half))

    def _with_overflow(self, word: str, left: Value, right: Value) -> list[Value]:
        x, type = self.x, left.type
        result = x.apply(ops.BY_NAME[word[1:]], left, right)
        if word == "uadd":
            return [result, x.apply(ops.ULT, result, left)]
        if word == "usub":
            return [result, x.apply(ops.ULT, left, right)]
        if word == "umul":
            return [result, x.apply_constant(ops.NE, self._use("umulh", left, right), 0)]
        if word == "smul":
            signs = x.apply_constant(ops.ASHR, result, type.bits - 1)
            return [result, x.apply(ops.NE, self._use("smulh", left, right), signs)]
        other = x.apply(ops.XOR, right, result if word == "sadd" else left)
        both = x.apply(ops.AND, x.apply(ops.XOR, left, result), other)
        return [result, x.apply_constant(ops.SLT, both, 0)]
