"""The compiler's builtins, and the library functions that are better done in line."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Final

from druse.frontends.c import (
    atomic_builtins,
    bit_builtins,
    float_builtins,
    places,
    types,
    varargs,
    x86,
)
from druse.frontends.c.context import NO_VALUE, Context
from druse.frontends.c.conversions import value_as
from druse.frontends.c.syntax import Node
from druse.ir import ops
from druse.ir.attributes import Slot, Transfer
from druse.ir.nodes import Block, Value, const
from druse.ir.types import I8, I32, I64, PTR, VOID
from druse.target.machines import AARCH64, RISCV64, X86_64

PREFIX: Final = "__builtin_"

Builtin = Callable[[Context, Node, list[Node]], Value]

# Under these plain names too, unless the program defines them or asks for no builtins.
_ALWAYS_IN_LINE: Final = frozenset(
    """alloca abs labs llabs fabs fabsf fabsl copysign copysignf copysignl
    creal crealf creall cimag cimagf cimagl conj conjf conjl""".split()  # noqa: SIM905
)
_IN_LINE_IF_OPTIMISING: Final = frozenset({"memcpy", "memmove", "memset"})
_ONLY_ON_X86_64: Final = ("__builtin_ia32_", "__builtin_cpu_supports", "__rdtsc")
_STACK_ALIGNMENT: Final = 16


def lower(cx: Context, call: Node, name: str, arguments: list[Node]) -> Value | None:
    """None if it is an ordinary call."""
    if name.startswith(("__sync_", "__atomic_", "__c11_atomic_")):
        return atomic_builtins.lower_call(cx, call, name, arguments)
    if cx.unit.machine is not X86_64:
        if name.startswith(_ONLY_ON_X86_64):
            raise call.unsupported(f"'{name}' on {cx.unit.machine.name}")
    elif name in x86.WITH_EFFECTS:
        return x86.lower_with_effects(cx, call, name, arguments)
    if not name.startswith(PREFIX):
        is_wanted = name in _IN_LINE_IF_OPTIMISING and cx.unit.request.optimising
        if not (is_wanted or name in _ALWAYS_IN_LINE) or not _is_the_librarys(cx, call, name):
            return None
    name = name.removeprefix(PREFIX)
    cx.at(call)
    if name in _BUILTINS:
        return _BUILTINS[name](cx, call, arguments)
    if name == "elementwise_sqrt" and (scalar := cx.type_of(call).scalar).is_float:
        return cx.intrinsic(f"sqrt.{scalar.name}", [scalar], cx.value(arguments[0]))[0]
    if name.startswith(("ia32_", "elementwise_")):
        return x86.lower(cx, call, name, arguments)
    return bit_builtins.lower(cx, call, name, arguments) or float_builtins.lower(
        cx, call, name, arguments
    )


def _is_the_librarys(cx: Context, call: Node, name: str) -> bool:
    type = cx.type_of(call.children[0].unconverted().referenced)
    count = 3 if name.startswith("mem") else 2 if name.startswith("copysign") else 1
    return len(type.params) == count and cx.unit.knows_library_function(name)


def library_name(cx: Context, call: Node, builtin: str) -> str:
    """The function that does the work of any other builtin."""
    name = builtin.removeprefix(PREFIX)
    if name not in cx.unit.entities and not hasattr(_c_library(), name):
        raise call.unsupported(f"'{builtin}'")
    return name


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("libm.so.6")  # through which libc is found too


def _first(cx: Context, call: Node, arguments: list[Node]) -> Value:
    _effects_only(cx, call, arguments[1:])
    return value_as(cx, arguments[0], cx.type_of(call))


def _effects_only(cx: Context, call: Node, arguments: list[Node]) -> Value:
    for each in arguments:
        cx.value(each)
    return NO_VALUE


def _folded(otherwise: Callable[[list[Node]], int]) -> Builtin:
    def fold(cx: Context, call: Node, arguments: list[Node]) -> Value:
        value = call.evaluated()
        return const(cx.type_of(call).scalar, otherwise(arguments) if value is None else value)

    return fold


def _unreachable(cx: Context, call: Node, arguments: list[Node]) -> Value:
    cx.unreachable()
    cx.start(Block())
    return NO_VALUE


def _trap(cx: Context, call: Node, arguments: list[Node]) -> Value:
    cx.call_library("llvm.trap", [])
    return _unreachable(cx, call, arguments)


def _debug_trap(cx: Context, call: Node, arguments: list[Node]) -> Value:
    cx.call_library("llvm.debugtrap", [])
    return NO_VALUE


def _prefetch(cx: Context, call: Node, arguments: list[Node]) -> Value:
    writing = arguments[1].integer() if arguments[1:] else 0
    locality = arguments[2].integer() if arguments[2:] else 3
    hints = const(I32, writing), const(I32, locality), const(I32, 1)
    cx.call_library("llvm.prefetch.p0", [], value_as(cx, arguments[0], types.ADDRESS), *hints)
    return NO_VALUE


def _alloca(cx: Context, call: Node, arguments: list[Node]) -> Value:
    align = arguments[1].integer() // 8 if arguments[1:] else _STACK_ALIGNMENT
    return cx.emit(ops.STACK_GROW, PTR, [value_as(cx, arguments[0], types.SIZE)], Slot(0, align))


def _transfer(code: ops.Opcode, overlap: bool) -> Builtin:
    def transfer(cx: Context, call: Node, arguments: list[Node]) -> Value:
        target, source, size = [cx.value(each) for each in arguments]
        source = cx.resize(source, I8) if code is ops.FILL else source
        cx.at(call)
        cx.emit(code, VOID, [target, source, cx.resize(size, I64)], Transfer(overlap=overlap))
        return target

    return transfer


def _clear_cache(cx: Context, call: Node, arguments: list[Node]) -> Value:
    start, end = [cx.value(each) for each in arguments]
    if cx.unit.machine is AARCH64:
        cx.call_library("__clear_cache", [], start, end)
    elif cx.unit.machine is RISCV64:
        cx.call_library("__riscv_flush_icache", [I32], start, end, const(I64, 0))
    return NO_VALUE


def _of_frame(intrinsic: str) -> Builtin:
    def ask(cx: Context, call: Node, arguments: list[Node]) -> Value:
        return cx.call_library(intrinsic, [PTR], const(I32, arguments[0].integer()))[0]

    return ask


def _setjmp(cx: Context, call: Node, arguments: list[Node]) -> Value:
    buffer = cx.value(arguments[0])
    cx.write(buffer, cx.call_library("llvm.frameaddress.p0", [PTR], const(I32, 0))[0])
    cx.write(buffer, cx.emit(ops.STACK_SAVE, PTR, []), 2 * cx.word.size)
    cx.function.flags.add("no_inline")
    setjmp = cx.unit.library("llvm.eh.sjlj.setjmp", I32, [PTR], "returns_twice")
    return cx.invoke(setjmp, [buffer], I32)[0]


def _longjmp(cx: Context, call: Node, arguments: list[Node]) -> Value:
    # LLVM would reach a buffer in the frame through the frame pointer, after restoring that.
    held = cx.spill(cx.value(arguments[0]), types.ADDRESS)
    held.is_volatile = True
    cx.call_library("llvm.eh.sjlj.longjmp", [], places.load(cx, held))
    return _unreachable(cx, call, arguments)


def _store_past_cache(cx: Context, call: Node, arguments: list[Node]) -> Value:
    value = cx.value(arguments[0])
    cx.put(cx.value(arguments[1]), value, cx.type_of(arguments[0]))
    return NO_VALUE


def _load_past_cache(cx: Context, call: Node, arguments: list[Node]) -> Value:
    return cx.value_at(cx.value(arguments[0]), cx.type_of(call))


_BUILTINS: Final[dict[str, Builtin]] = {
    **dict.fromkeys(("expect", "expect_with_probability", "unpredictable"), _first),
    **dict.fromkeys(("assume_aligned", "extract_return_addr", "frob_return_addr"), _first),
    **dict.fromkeys(("va_end", "cpu_init"), _effects_only),
    **dict.fromkeys(("alloca", "alloca_with_align", "alloca_uninitialized"), _alloca),
    **dict.fromkeys(("va_start", "stdarg_start"), varargs.start_list),
    **dict.fromkeys(("constant_p", "classify_type"), _folded(lambda arguments: 0)),
    **dict.fromkeys(
        ("object_size", "dynamic_object_size"),
        _folded(lambda arguments: 0 if arguments[1].integer() & 2 else -1),
    ),
    **dict.fromkeys(("memcpy", "memcpy_inline"), _transfer(ops.COPY, False)),
    **dict.fromkeys(("memset", "memset_inline"), _transfer(ops.FILL, False)),
    "memmove": _transfer(ops.COPY, True),
    "assume": lambda cx, call, arguments: NO_VALUE,
    "unreachable": _unreachable,
    "__clear_cache": _clear_cache,
    "trap": _trap,
    "debugtrap": _debug_trap,
    "prefetch": _prefetch,
    "va_copy": varargs.copy_list,
    "frame_address": _of_frame("llvm.frameaddress.p0"),
    "return_address": _of_frame("llvm.returnaddress"),
    **dict.fromkeys(("setjmp", "own_setjmp"), _setjmp),
    **dict.fromkeys(("longjmp", "own_longjmp"), _longjmp),
    "nontemporal_store": _store_past_cache,
    "nontemporal_load": _load_past_cache,
    "cpu_supports": x86.cpu_supports,
}
