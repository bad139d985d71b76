"""The IR's parameters and result for a C function, on any machine."""

from __future__ import annotations

from collections.abc import Sequence

from druse.frontends.c.abi.aarch64 import Aarch64
from druse.frontends.c.abi.i686 import I386
from druse.frontends.c.abi.passing import Convention, Passing
from druse.frontends.c.abi.riscv64 import RiscV
from druse.frontends.c.abi.wasm32 import Wasm
from druse.frontends.c.abi.x86_64 import SystemV
from druse.frontends.c.types import CType
from druse.ir.types import PTR, result_type
from druse.target.machines import AARCH64, I686, RISCV64, WASM32, Machine


def convention_for(machine: Machine) -> Convention:
    if machine is AARCH64:
        return Aarch64()
    if machine is RISCV64:
        return RiscV()
    if machine is I686:
        return I386()
    return Wasm() if machine is WASM32 else SystemV()


class Signature:
    """`variadic_from` counts the named arguments of a variadic function, and is -1 for any other.

    `named` counts the IR's parameters that come of those. If `has_buffer`, the rest are not among
    `arguments`: a last parameter points to them.
    """

    __slots__ = ("arguments", "has_buffer", "named", "params", "result", "returned")

    def __init__(
        self, machine: Machine, result: CType, arguments: Sequence[CType], variadic_from: int = -1
    ) -> None:
        convention = convention_for(machine)
        self.returned = convention.result(result)
        self.result = result_type([carrier for _, carrier in self.returned.pieces or []])
        self.params = self.returned.params if self.returned.pieces is None else []
        self.named = len(self.params)
        self.has_buffer = machine is WASM32 and variadic_from >= 0
        self.arguments: list[Passing] = []
        for index, type in enumerate(arguments[:variadic_from] if self.has_buffer else arguments):
            is_named = not 0 <= variadic_from <= index
            self.arguments.append(convention.argument(type, is_named))
            self.params += self.arguments[-1].params
            if is_named:
                self.named = len(self.params)
        if self.has_buffer:
            self.params.append((PTR, ""))
