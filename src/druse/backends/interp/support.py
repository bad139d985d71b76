"""The names that generated code may use."""

from __future__ import annotations

import ctypes
import itertools
import operator
from collections.abc import Callable
from typing import Any, Final

from druse.backends.interp import abi, extended, scalars
from druse.backends.interp.accesses import VIEWS
from druse.backends.interp.collector import Collector
from druse.backends.interp.heap import STACK
from druse.backends.interp.linker import Linker
from druse.backends.interp.regions import Regions
from druse.backends.interp.scalars import M64, mask, signed
from druse.backends.interp.space import BYTES, GIB, libc
from druse.backends.interp.translation import TailCall
from druse.backends.interp.traps import Kind, LongJump, Trap, Unwind
from druse.ir.nodes import Position
from druse.ir.types import BY_NAME, VOID, Type

_UPDATES: Final[dict[str, Callable[[int, int], int]]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "xor")},
    **{"and": operator.and_, "or": operator.or_, "umax": max, "umin": min},
    "xchg": lambda old, new: new,
    "nand": lambda old, new: ~(old & new),
}
_ARCH_PRCTL: Final = 158
_GET_SEGMENT: Final = {"fs": 0x1003, "gs": 0x1004}
_HANDLER: Final = abi.Signature((), (), VOID)

libc.syscall.restype = ctypes.c_long


def supply_names(linker: Linker, collector: Collector, regions: Regions) -> None:
    memory, helpers = linker.memory, _Helpers(linker)
    borrowed = {
        scalars: """by_zero sdiv srem fdiv fitted reinterpret int_to_single
            truncate truncate_unsigned""",
        memory: "load store copy fill write stray",
        helpers: "cmpxchg atomicrmw va_arg grow_stack shrink_stack fail_check",
    }
    linker.globals.update(
        {name: getattr(owner, name) for owner, names in borrowed.items() for name in names.split()},
        **{view: BYTES.cast(view) for view in VIEWS.values()},
        **{each.__name__: each for each in (Trap, Unwind, LongJump, TailCall, len, float)},
        **BY_NAME,
        S=memory.space.shadow,
        SINGLE=memoryview(bytearray(4)).cast("f"),
        extended=extended,
        collector=collector,
        regions=regions,
        used_regions=regions.used,
        address_of=linker.address_of,
        take_turns=linker.native.take_turns,
        activations=itertools.count(1),
        out_of_steps=_out_of_steps,
        system_call=_system_call,
        segment_base=_segment_base,
    )


class _Helpers:
    def __init__(self, linker: Linker) -> None:
        self._linker = linker
        self._memory = linker.memory
        self._grown_bytes = 0

    def cmpxchg(self, type: Type, address: int, expected: int, new: int) -> tuple[int, bool]:
        old = self._memory.load(type, address)
        if old == expected:
            self._memory.store(type, address, new)
        return old, old == expected

    def atomicrmw(self, name: str, type: Type, address: int, operand: int) -> int:
        old: int = self._memory.load(type, address)
        if name in ("max", "min"):
            new = _UPDATES["u" + name](signed(old, type.bits), signed(operand, type.bits))
        else:
            new = _UPDATES[name](old, operand)
        self._memory.store(type, address, new & mask(type))
        return old

    def va_arg(self, type: Type, va_list: int) -> Any:
        address, rest = abi.next_argument(self._memory.read(va_list, abi.VA_LIST_BYTES), type)
        self._memory.write(va_list, rest)
        return self._memory.load(type, address)

    def grow_stack(self, grown: list[int], size: int, align: int, made: Position) -> int:
        if self._grown_bytes + size > GIB:
            raise Trap(Kind.STACK_OVERFLOW, f"there is no room for {size} more bytes")
        grown.append(self._memory.heap.allocate(size, STACK, made, align))
        self._grown_bytes += size
        return grown[-1]

    def shrink_stack(self, grown: list[int], count: int, freed: Position | None) -> None:
        while len(grown) > count:
            self._grown_bytes -= self._memory.heap.object_at(grown[-1])[1]
            self._memory.heap.release(grown.pop(), freed)

    def fail_check(self, handler: int) -> None:
        self._linker.call(handler, _HANDLER)
        raise Trap(Kind.UNREACHABLE, "the handler of a failed check returned")


def _out_of_steps() -> None:
    raise Trap(Kind.STEP_LIMIT, "the program has run for too long")


def _system_call(*registers: int) -> int:
    result: int = libc.syscall(*map(ctypes.c_ulong, registers))
    return (-ctypes.get_errno() if result == -1 else result) & M64


def _segment_base(segment: str) -> int:
    base = ctypes.c_ulong()
    _system_call(_ARCH_PRCTL, _GET_SEGMENT[segment], ctypes.addressof(base))
    return base.value
