"""The little inline assembly that the interpreter understands: none at all, and `syscall`."""

from __future__ import annotations

import re
from typing import Final

from druse.backends.interp.scalars import mask, zero_of
from druse.backends.interp.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Op, Value
from druse.ir.types import BY_NAME, PTR, Type, parts_of

_IDLE: Final = re.compile(r"(?:[\s;]|#.*+|/\*.*?\*/|(?:rep|nop|pause|[lms]fence)\b)*+")
_SYSTEM_CALL: Final = ("ax", "di", "si", "dx", "10", "8", "9")
_REGISTER: Final = re.compile(r"[=&]*\{[re]?(\w+)\}")


def translate(writer: Writer, op: Op) -> None:
    constraints = [each for each in op.attr.constraints.split(",") if each and each[0] not in "~!"]
    outputs = [each for each in constraints if each[0] == "=" and "*" not in each]
    inputs = [each for each in constraints if each[0] != "=" or "*" in each]
    stored = len(op.attr.stored)
    types = [BY_NAME[name] for name in op.attr.stored] or list(parts_of(op.type))
    operands = dict(zip(inputs, op.args[stored:], strict=False))
    # An output is its tied input, or else whatever its register held.
    numbers = [at for at, each in enumerate(constraints) if each[0] == "=" and "*" not in each]
    tied = [operands.get(str(number)) for number in numbers]

    if _IDLE.fullmatch(op.attr.text) and len(types) == len(outputs):
        results = [_converted(writer, *pair) for pair in zip(tied, types, strict=True)]
    elif op.attr.text.strip("; \t\n") == "syscall" and list(map(_register, outputs)) == ["ax"]:
        registers = {_register(key): value for key, value in operands.items()}
        if tied[0]:
            registers["ax"] = tied[0]
        values = [
            writer.use(registers[each]) if each in registers else "0" for each in _SYSTEM_CALL
        ]
        results = [f"system_call({','.join(values)})&{mask(types[0])}"]
    else:
        first_line = next(iter(op.attr.text.strip().splitlines()), "")
        writer.refuse(f"inline assembly ('{first_line.strip()}')")
        writer.target(op)
        return

    if op.code is ops.ASM_GOTO:
        for address, type, result in zip(op.args, types, results, strict=False):
            writer.emit(f"store({type.name},{writer.use(address)},{result})")
    elif results:
        writer.assign(op, ",".join(results))


def _register(constraint: str) -> str:
    found = _REGISTER.fullmatch(constraint)
    return found[1] if found else ""


def _converted(writer: Writer, value: Value | None, type: Type) -> str:
    if value is None:
        return writer.literal(zero_of(type))
    if value.type is type or (value.type is PTR and type.bits == 64 and type.is_int):
        return writer.use(value)
    return f"reinterpret({writer.use(value)},{value.type.name},{type.name})"
