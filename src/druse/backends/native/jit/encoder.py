"""Turns one instruction into bytes."""

from __future__ import annotations

from typing import Final

from druse.backends.native.jit.expressions import BadAssembly, Expression, parse_expression
from druse.backends.native.jit.instructions import CONDITIONS, Form, forms_of
from druse.backends.native.jit.operands import (
    GENERAL,
    IMMEDIATE,
    MEMORY,
    NO_REGISTER,
    RIP,
    SEGMENTS,
    STACKED,
    VECTOR,
    Operand,
    parse_operand,
    split_operands,
)

ALWAYS: Final = 16  # the condition of `jmp`
JUMPS: Final = {"jmp": ALWAYS, "jmpq": ALWAYS, **{f"j{c}": n for c, n in CONDITIONS.items()}}

_PREFIXES: Final = {
    **{"lock": 0xF0, "rep": 0xF3, "repe": 0xF3, "repz": 0xF3, "repne": 0xF2, "repnz": 0xF2},
    **{"data16": 0x66, "notrack": 0x3E, **SEGMENTS},
}
# Their opcodes, and the bytes of their distances.
_TRANSFERS: Final = {
    **{"call": (b"\xe8", 4), "callq": (b"\xe8", 4), "jmp": (b"\xe9", 4)},
    **{"loop": (b"\xe2", 1), "loope": (b"\xe1", 1), "loopz": (b"\xe1", 1), "loopne": (b"\xe0", 1)},
    **{"loopnz": (b"\xe0", 1), "jrcxz": (b"\xe3", 1), "jecxz": (b"\x67\xe3", 1)},
}
_WAIT: Final = b"\x9b"
_BYTES: Final = {"b": 1, "w": 2, "l": 4, "q": 8}
_SUFFIXES: Final = {1: "b", 2: "w", 4: "l", 8: "q"}
_KINDS: Final = {
    **dict.fromkeys("rRgoOa", (GENERAL,)),
    **dict.fromkeys("xu", (VECTOR,)),
    **dict.fromkeys("is$", (IMMEDIATE,)),
    **{"m": (GENERAL, MEMORY), "w": (VECTOR, MEMORY), "M": (MEMORY,), "f": (STACKED,)},
}
_FIXED: Final = {name: parse_operand(name, {}) for name in ("%cl", "%ax", "%st", "%xmm0")}


class Hole:
    """Bytes that wait for a symbol's value. If `base` is set, they count from that offset."""

    __slots__ = ("base", "is_signed", "offset", "size", "value")

    def __init__(
        self, offset: int, size: int, value: Expression, base: int = 0, is_signed: bool = False
    ) -> None:
        self.offset = offset
        self.size = size
        self.value = value
        self.base = base
        self.is_signed = is_signed


class Piece:
    """What a line of code or data comes to, wherever it stands."""

    __slots__ = ("data", "holes")

    def __init__(self, data: bytes, holes: list[Hole]) -> None:
        self.data = data
        self.holes = holes


def fits(number: int, size: int, is_signed: bool = False) -> bool:
    half = 1 << 8 * size - 1
    return -half <= number < (half if is_signed else 2 * half)


def little_endian(number: int, size: int) -> bytes:
    return (number & (1 << 8 * size) - 1).to_bytes(size, "little")


def _wrapped(number: int, size: int) -> int:
    """As an instruction of that size takes it: 0xffff is -1 for a word."""
    half = 1 << 8 * size - 1
    return number - 2 * half if half <= number < 2 * half else number


class Encoder:
    def __init__(self) -> None:
        self.constants: dict[str, int] = {}
        self._operands: dict[str, Operand] = {}

    def set_constant(self, name: str, number: int) -> None:
        self.constants[name] = number
        self._operands.clear()

    def encode(self, mnemonic: str, rest: str) -> Piece:
        prefixes = b""
        while mnemonic in _PREFIXES:
            prefixes += bytes([_PREFIXES[mnemonic]])
            if not rest:
                return Piece(prefixes, [])
            mnemonic, *others = rest.split(None, 1)
            mnemonic, rest = mnemonic.lower(), "".join(others)
        if rest.startswith("*") or (rest.startswith("%") and mnemonic in _TRANSFERS):
            mnemonic, rest = "*" + mnemonic, rest.removeprefix("*")
        elif mnemonic in _TRANSFERS:
            opcode, size = _TRANSFERS[mnemonic]
            start, target = prefixes + opcode, parse_expression(rest, self.constants)
            hole = Hole(len(start), size, call_of(target), len(start) + size, True)
            return Piece(start + bytes(size), [hole])
        forms = forms_of(mnemonic)
        if not forms:
            raise BadAssembly(f"it does not know the instruction '{mnemonic.lstrip('*')}'")
        operands = [self._operand(text) for text in split_operands(rest)]
        for form, suffix in forms:
            if len(form.operands) == len(operands):
                size = _size_for(form, suffix, operands)
                if size >= 0 and _takes_immediates(form, size, operands):
                    return _encoded(form, size, operands, prefixes)
        raise BadAssembly(f"it knows no '{mnemonic.lstrip('*')}' with these operands")

    def _operand(self, text: str) -> Operand:
        operand = self._operands.get(text)
        if operand is None:
            operand = self._operands[text] = parse_operand(text, self.constants)
        return operand


def call_of(target: Expression) -> Expression:
    """Whatever is called may be in a library, and too far to reach."""
    return Expression(target.number, target.symbol, target.minus, target.kind or "plt")


def _size_for(form: Form, suffix: str, operands: list[Operand]) -> int:
    """The operation's size, 0 if it has none, or -1 if the operands do not fit the form."""
    size = _BYTES[suffix] if suffix else 0
    for pattern, operand in zip(form.operands, operands, strict=True):
        letter = pattern[0]
        if letter == "%":
            wanted = _FIXED[pattern]
            is_same = operand.kind == wanted.kind and operand.number == wanted.number
            if not is_same or operand.size != wanted.size:
                return -1
        elif operand.kind not in _KINDS[letter]:
            return -1
        elif operand.kind == GENERAL:
            if not pattern[1:]:
                size = size or operand.size
            # Exchanging %eax with itself clears the high half, which 0x90 would not.
            is_wrong = (
                operand.number != 0 if letter == "a" else letter == "O" and not operand.number
            )
            if is_wrong or operand.size != (int(pattern[1]) if pattern[1:] else size):
                return -1
    if not form.sizes:
        return 0
    size = size or (8 if "Q" in form.sizes else 4 if "l" in form.sizes else 0)
    size = size or (1 if form.sizes == "b" else 0)
    return size if size and _SUFFIXES[size] in form.sizes.lower() else -1


def _immediate_size(pattern: str, size: int) -> int:
    return 1 if pattern == "s" else int(pattern[1]) if pattern[1:] else min(size, 4)


def _takes_immediates(form: Form, size: int, operands: list[Operand]) -> bool:
    if not operands or operands[0].kind != IMMEDIATE:
        return True
    pattern, value = form.operands[0], operands[0].value
    if not value.is_number:
        return pattern[0] == "i"
    if pattern[0] == "$":
        return value.number == int(pattern[1:])
    number = _wrapped(_wrapped(value.number, 8), size or 8)
    is_extended = pattern == "s" or (pattern == "i" and size == 8)
    return fits(number, _immediate_size(pattern, size), is_extended)


def _encoded(form: Form, size: int, operands: list[Operand], prefixes: bytes) -> Piece:
    opcode = bytearray(form.opcode)
    if size == 1 and form.sizes != "b":
        opcode[-1] -= 1
    rex = 0x48 if form.wide or (size == 8 and "q" in form.sizes) else 0
    register = form.extension
    place: Operand | None = None
    for pattern, operand in zip(form.operands, operands, strict=True):
        letter, number = pattern[0], operand.number
        if letter in "rRx":
            register = number & 7
            rex |= 0x44 if number > 7 else 0
        elif letter in "oOf":
            opcode[-1] += number & 7
            rex |= 0x41 if number > 7 else 0
        if letter in "RmgwuM":
            place = operand
            rex |= (0x41 if 7 < number < RIP else 0) | (0x42 if operand.index > 7 else 0)
        if operand.kind == GENERAL and operand.size == 1 and number > 3:
            rex |= 0 if operand.is_high_byte else 0x40
    if rex and any(each.is_high_byte for each in operands):
        raise BadAssembly("a high byte cannot go with these other operands")

    waits = form.prefix == _WAIT  # that is an instruction of its own
    code = bytearray(_WAIT * waits)
    if place is not None and place.kind == MEMORY:
        code += bytes([place.segment] if place.segment else []) + b"\x67" * (place.size == 4)
    code += b"\x66" * (size == 2) + prefixes + form.prefix * (not waits)
    code += bytes([rex] if rex else []) + opcode
    holes: list[Hole] = []
    if place is not None:
        _add_address(code, holes, register << 3, place)
    is_relative = bool(holes) and place is not None and place.number == RIP
    if operands and form.operands[0][0] in "is":
        value, width = operands[0].value, _immediate_size(form.operands[0], size)
        if not value.is_number:
            holes.append(Hole(len(code), width, value, 0, size == 8 and width == 4))
        code += little_endian(value.number if value.is_number else 0, width)
    code += form.last
    if is_relative:
        holes[0].base = len(code)
    return Piece(bytes(code), holes)


def _add_address(code: bytearray, holes: list[Hole], register: int, place: Operand) -> None:
    base, value = place.number, place.value
    if place.kind != MEMORY:
        code.append(0xC0 | register | base & 7)
        return
    number = _wrapped(_wrapped(value.number, 8), place.size) if value.is_number else 0
    if not fits(number, 4, True):
        raise BadAssembly("the displacement is too large")
    index = place.shift << 6 | (4 if place.index == NO_REGISTER else place.index & 7) << 3
    width = 4
    if base == RIP:
        code.append(register | 5)
    elif base == NO_REGISTER:
        code += bytes([register | 4, index | 5])
    else:
        if value.is_number and fits(number, 1, True):
            width = 1 if number or base & 7 == 5 else 0
        mode = min(width, 2) << 6 | register
        has_index = place.index != NO_REGISTER or base & 7 == 4
        code += bytes([mode | 4, index | base & 7] if has_index else [mode | base & 7])
    if not value.is_number:
        holes.append(Hole(len(code), 4, value, 0, True))
    code += little_endian(number, width)
