"""What stands above the program: headers, types and helper functions, each only if it is used."""

from __future__ import annotations

import math
from typing import Final

from druse.ir.nodes import Const
from druse.ir.types import F32, F64, F80, F128, I1, I8, I16, I32, I64, I128, PTR, V128, Type
from druse.target.constants import constant_bytes
from druse.target.machines import Machine

# The first of each list lets older compilers pass over names that they do not know. Then come
# warnings that a library function is declared with integers for its pointers, and those about
# what the program itself might do.
_QUIET_IN_CLANG: Final = """
    unknown-warning-option
    incompatible-library-redeclaration builtin-requires-header incomplete-setjmp-declaration
    infinite-recursion return-stack-address fortify-source frame-address varargs atomic-alignment
"""
_QUIET_IN_GCC: Final = """
    pragmas
    builtin-declaration-mismatch
    infinite-recursion return-local-addr dangling-pointer uninitialized maybe-uninitialized
    array-bounds stringop-overflow stringop-overread nonnull restrict clobbered frame-address psabi
    aggressive-loop-optimizations return-type
"""
_FIXED: Final = {
    "stdarg": "#include <stdarg.h>",
    "stdatomic": "#include <stdatomic.h>",
    "memcpy": "void *memcpy(void *, const void *, size_t);",
    "memmove": "void *memmove(void *, const void *, size_t);",
    "memset": "void *memset(void *, int, size_t);",
    "druse_u128": "__extension__ typedef unsigned __int128 druse_u128;",
    "druse_s128": "__extension__ typedef __int128 druse_s128;",
    "DRUSE_TRAP": """\
#ifdef __GNUC__
#define DRUSE_TRAP __builtin_trap()
#else
#define DRUSE_TRAP for (;;) {}
#endif""",
    "DRUSE_RETURNS_TWICE": """\
#ifdef __GNUC__
#define DRUSE_RETURNS_TWICE __attribute__((__returns_twice__))
#else
#define DRUSE_RETURNS_TWICE
#endif""",
    "DRUSE_IN_ORDER": """\
#if defined __GNUC__ && !defined __clang__
#define DRUSE_IN_ORDER __attribute__((__no_reorder__))
#else
#define DRUSE_IN_ORDER
#endif""",
    "DRUSE_ALLOCA": """\
#ifdef __GNUC__
#define DRUSE_ALLOCA __builtin_alloca
#else
#include <alloca.h>
#define DRUSE_ALLOCA alloca
#endif""",
}
# clang fuses only within an expression, and no expression here has two float operations.
_NO_FUSING: Final = """\
#if defined __GNUC__ && !defined __clang__
#pragma GCC optimize("fp-contract=off")
#endif"""
_UNSIGNED: Final = {
    **{I1: "uint8_t", I8: "uint8_t", I16: "uint16_t", I32: "uint32_t", I64: "uint64_t"},
    **{F32: "float", F64: "double", F80: "long double", F128: "long double", PTR: "uintptr_t"},
}
_FLOAT_SUFFIXES: Final = {F32: "f", F64: "", F80: "L", F128: "L"}


class Prelude:
    """A value of any integer type is held unsigned, and an address as an integer."""

    __slots__ = ("_parts", "machine", "multiplies_floats")

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.multiplies_floats = False
        self._parts: dict[str, str] = {}

    def text(self) -> str:
        triple, size = self.machine.triple, self.machine.pointer_size
        return "\n".join(
            [
                f"/* Written by Druse, with the layouts and calling convention of {triple}. */",
                "#if defined __clang__",
                *[f'#pragma clang diagnostic ignored "-W{w}"' for w in _QUIET_IN_CLANG.split()],
                "#elif defined __GNUC__",
                *[f'#pragma GCC diagnostic ignored "-W{w}"' for w in _QUIET_IN_GCC.split()],
                "#endif",
                *([_NO_FUSING] if self.multiplies_floats else []),
                "#include <stddef.h>\n#include <stdint.h>",
                f'_Static_assert(sizeof(void *) == {size}, "this is for {triple}");\n',
                *self._parts.values(),
            ]
        )

    def has_function(self, name: str) -> bool:
        return self._parts.get(name, "").startswith("static")

    def add(self, name: str, text: str) -> str:
        self._parts.setdefault(name, text)
        return name

    def need(self, name: str) -> str:
        return self.add(name, _FIXED[name])

    def function(self, result: str, name: str, params: str, *lines: str) -> str:
        body = "".join([f"    {line}\n" for line in lines])
        return self.add(name, f"static inline {result} {name}({params}) {{\n{body}}}")

    def type(self, type: Type) -> str:
        if type is I128:
            return self.need("druse_u128")
        return self.vector("uint64_t") if type is V128 else _UNSIGNED[type]

    def signed_type(self, type: Type) -> str:
        return self.need("druse_s128") if type is I128 else _UNSIGNED[type][1:]

    def vector(self, lane: str) -> str:
        name = f"druse_{lane.removesuffix('_t')}s"
        return self.add(name, f"typedef {lane} {name} __attribute__((__vector_size__(16)));")

    def constant(self, value: Const) -> str:
        type = value.type
        if type.is_float:
            return self._float(value)
        number: int = value.value
        if type is V128:
            return f"({self.type(V128)}){{{number % (1 << 64):#x}u, {number >> 64:#x}u}}"
        if type is I128:
            low = f"({self.type(I128)}){number % (1 << 64):#x}u"
            return f"(({self.type(I128)}){number >> 64:#x}u << 64 | {low})" if number >> 64 else low
        digits = f"{number}u" if number < 4096 else f"{number:#x}u"
        return f"(uintptr_t){digits}" if type is PTR else digits + "ll" * (type is I64)

    def signed_constant(self, value: Const) -> str:
        if value.type is I128 or value.type is PTR:
            return f"({self.signed_type(value.type)}){self.constant(value)}"
        number, suffix = value.signed, "ll" * (value.type is I64)
        if number in (-(1 << 31), -(1 << 63)):
            return f"({number + 1}{suffix} - 1)"
        return f"{number}{suffix}"

    def _float(self, value: Const) -> str:
        type = value.type
        if type is F32 or type is F64:
            data = constant_bytes(value)
            number = memoryview(data).cast("f")[0] if type is F32 else value.value
            if not math.isfinite(number):
                bits = f"{int.from_bytes(data, 'little'):#x}u"
                return f"{self.bitcast(I32 if type is F32 else I64, type)}({bits})"
        elif math.isfinite(value.value):
            number = value.value
        else:
            return f"(long double){self._float(Const(F64, value.value))}"
        digits, exponent = float(number).hex().split("p")
        text = f"{digits.rstrip('0').rstrip('.')}p{exponent}{_FLOAT_SUFFIXES[type]}"
        return f"({text})" if text[0] == "-" else text

    def bitcast(self, source: Type, target: Type) -> str:
        old, new = self.type(source), self.type(target)
        return self.function(
            new,
            f"druse_{target.name}_of_{source.name}",
            f"{old} x",
            f"union {{ {old} from; {new} to; }} both = {{x}};",
            "return both.to;",
        )

    def opaque(self, type: Type) -> str:
        """Hides a value from warnings about tests and arithmetic whose outcome is plain."""
        name = self.type(type)
        return self.function(name, f"druse_{type.name}", f"{name} x", "return x;")
