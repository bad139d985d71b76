"""C types that make a compiler pass values exactly where the IR's signature does."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from druse.backends.c.names import refusal
from druse.backends.c.prelude import Prelude
from druse.ir.nodes import Function, Position
from druse.ir.types import F80, I32, I64, I128, PTR, V128, VOID, Type, result_type
from druse.target.calls import block_layout
from druse.target.machines import AARCH64, I686, X86_64

TWO_LONG_DOUBLES: Final = result_type([F80, F80])  # in x87's registers only as a complex number
_PLAIN: Final = ("", "zext", "sext", "noalias")
_LARGEST_IN_REGISTERS: Final = 16
_AARCH64_REGISTERS: Final = 8  # for arguments of each kind
_FLOATS: Final = {4: "float", 8: "double", 16: "long double"}


class Signature:
    """`params` has one C type for each of the IR's parameters, unless `returns_block`.

    Then the first is left out: it is the address for a result that C returns as a struct.
    """

    __slots__ = ("params", "passing", "result", "returns_address", "returns_block")

    def __init__(
        self,
        prelude: Prelude,
        result: Type,
        types: Sequence[Type],
        passing: Sequence[str],
        position: Position,
    ) -> None:
        self.passing = passing
        has_sret = bool(types) and self.passing[0].startswith("sret:") and result is VOID
        # Elsewhere, that address is an ordinary first argument, which x86-64 also returns.
        self.returns_block = has_sret and prelude.machine in (AARCH64, I686)
        self.returns_address = has_sret and prelude.machine is X86_64
        self.params: list[str] = []
        integers = floats = 0  # how many registers of each kind have been asked for
        for type, how in zip(types, self.passing, strict=True):
            if how.startswith("byval:") and prelude.machine is AARCH64:
                self.params.append(_spilled_block(prelude, how, integers, floats, position))
            elif how.startswith("byval:"):
                self.params.append(_block(prelude, how))
            elif how in _PLAIN or how.startswith("sret:"):
                if type.is_float or type is V128:
                    floats += 1
                elif how in _PLAIN:
                    integers += 2 + integers % 2 if type is I128 else 1
                self.params.append(carrier(prelude, I32 if is_narrow(type) else type))
            else:
                raise refusal(position, f"an argument that is passed as {how!r}")
        if self.returns_block:
            self.result = _block(prelude, self.passing[0])
            del self.params[0]
        else:
            self.result = carrier(prelude, PTR if self.returns_address else result)


def signature_of(prelude: Prelude, function: Function) -> Signature:
    types = [param.type for param in function.params]
    passing = [param.passing for param in function.params]
    return Signature(prelude, function.result, types, passing, function.pos)


def parameter_list(params: Sequence[str], is_variadic: bool) -> str:
    return ", ".join([*params, "..."] if is_variadic else params) if params else "void"


def is_narrow(type: Type) -> bool:
    """Such an argument travels as 32 bits, of which the callee trusts only its own."""
    return type.is_int and type.bits < 32


def is_carried_signed(type: Type) -> bool:
    """gcc would take `abs` for its builtin even with unsigned types, and fold it away."""
    return type is I32 or type is I64 or type is I128


def carrier(prelude: Prelude, type: Type) -> str:
    if type is VOID:
        return "void"
    if type is TWO_LONG_DOUBLES:
        return "long double _Complex"
    if type.fields:
        return record(prelude, type.fields)
    return prelude.signed_type(type) if is_carried_signed(type) else prelude.type(type)


def record(prelude: Prelude, fields: Sequence[Type]) -> str:
    name = "struct druse_" + "_".join([each.name for each in fields])
    members = [f"{prelude.type(each)} part{index};" for index, each in enumerate(fields)]
    return prelude.add(name, f"{name} {{ {' '.join(members)} }};")


def block_size(passing: str) -> int:
    return block_layout(passing)[0]


def _block(prelude: Prelude, passing: str) -> str:
    """A struct that travels in memory."""
    size, align = block_layout(passing)
    size = max(size, 1)
    member = f"unsigned char bytes[{size}]"
    if prelude.machine is X86_64 and size <= _LARGEST_IN_REGISTERS:
        # Only a misaligned member keeps so small a struct out of registers.
        size = 8 if size <= 8 else 16
        inner = f"struct druse_packed{size}"
        text = f"{inner} {{ char first; short misaligned; char rest[{size - 3}]; }};"
        member = prelude.add(inner, f"#pragma pack(push, 1)\n{text}\n#pragma pack(pop)") + " bytes"
    elif prelude.machine is I686 and align >= V128.size and passing.startswith("byval:"):
        # Only a vector makes a struct so aligned on the stack.
        member = f"{prelude.type(V128)} vectors[{-(-size // V128.size)}]"
    name = f"struct druse_{passing.partition(':')[0]}{size}_{align}"
    return prelude.add(name, f"{name} {{ _Alignas({align}) {member}; }};")


def _spilled_block(
    prelude: Prelude, passing: str, integers: int, floats: int, position: Position
) -> str:
    """AArch64 puts a struct on the stack only when the registers for its kind have run out."""
    size, align = block_layout(passing)
    if integers >= _AARCH64_REGISTERS and size <= _LARGEST_IN_REGISTERS:
        return _block(prelude, passing)
    part = 16 if align >= 16 else 4 if size % 8 else 8
    if floats < _AARCH64_REGISTERS or size % part or not 0 < size <= 4 * part:
        raise refusal(position, f"an argument that is passed as {passing!r}")
    name = f"struct druse_floats{size}_{part}"
    return prelude.add(name, f"{name} {{ {_FLOATS[part]} parts[{size // part}]; }};")
