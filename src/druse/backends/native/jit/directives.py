"""The assembler's directives for sections, symbols and data."""

from __future__ import annotations

import struct
from typing import Final

from druse.backends.native.jit.encoder import Encoder, Hole, Piece, fits, little_endian
from druse.backends.native.jit.expressions import (
    BadAssembly,
    Expression,
    parse_expression,
    string_bytes,
    unquoted,
)
from druse.backends.native.jit.image import Image
from druse.backends.native.jit.sections import Section
from druse.backends.native.jit.unwinding import leb128

_INTEGERS: Final = {
    **dict.fromkeys((".short", ".word", ".value", ".hword", ".2byte"), 2),
    **{".byte": 1, ".long": 4, ".int": 4, ".4byte": 4, ".quad": 8, ".8byte": 8, ".octa": 16},
}
_FLOATS: Final = {".float": "<f", ".single": "<f", ".double": "<d"}
# These matter only to a linker or a debugger.
WITHOUT_EFFECT: Final = frozenset(
    {".size", ".ident", ".hidden", ".protected", ".internal", ".local", ".att_syntax", ".code64"}
)


class Directives:
    def __init__(self, image: Image, encoder: Encoder) -> None:
        self.image = image
        self.encoder = encoder
        self._previous = image.section
        self._pushed: list[tuple[Section, Section]] = []

    def number(self, text: str) -> int:
        value = parse_expression(text, self.encoder.constants)
        if not value.is_number:
            raise BadAssembly(f"'{text}' must be a number")
        return value.number

    def perform(self, name: str, words: list[str]) -> None:
        if not (self._data(name, words) or self._space(name, words) or self._symbol(name, words)):
            self._section(name, words)

    def _data(self, name: str, words: list[str]) -> bool:
        image = self.image
        if name in (".ascii", ".asciz", ".string"):
            for word in words:
                image.fragment.data += string_bytes(word) + b"\0" * (name != ".ascii")
        elif name in _INTEGERS:
            size = _INTEGERS[name]
            for word in words:
                value = parse_expression(word, self.encoder.constants)
                if not value.is_number:
                    image.add(Piece(bytes(size), [Hole(0, size, value)]))
                elif fits(value.number, size):
                    image.fragment.data += little_endian(value.number, size)
                else:
                    raise BadAssembly(f"'{word}' is too large")
        elif name in _FLOATS:
            try:
                image.fragment.data += b"".join(
                    [struct.pack(_FLOATS[name], float(w)) for w in words]
                )
            except (ValueError, OverflowError):
                raise BadAssembly("a number is malformed") from None
        elif name in (".uleb128", ".sleb128"):
            for word in words:
                value = parse_expression(word, self.encoder.constants)
                if not value.is_number:
                    raise BadAssembly(f"'{word}' must be a number")
                image.fragment.data += leb128(value.number, name == ".sleb128")
        else:
            return False
        return True

    def _space(self, name: str, words: list[str]) -> bool:
        first, second, third = [*words, "", "", ""][:3]
        if name in (".zero", ".skip", ".space"):
            self.image.skip(self.number(first), self.number(second or "0") & 255)
        elif name in (".balign", ".align", ".p2align"):
            align = 1 << (self.number(first) & 63) if name == ".p2align" else self.number(first)
            filler = self.number(second) & 255 if second else -1
            self.image.align(align, filler, self.number(third or "0"))
        elif name == ".fill":
            size = min(max(self.number(second or "1"), 0), 8)
            item = little_endian(self.number(third or "0") & 0xFFFFFFFF, size)
            self.image.fragment.data += item * self.number(first)
        else:
            return False
        return True

    def _symbol(self, name: str, words: list[str]) -> bool:
        image = self.image
        first, second, third = [*words, "", "", ""][:3]
        if name in (".globl", ".global", ".weak"):
            (image.weak if name == ".weak" else image.exported).update(map(unquoted, words))
        elif name == ".type":
            if "gnu_indirect_function" in second:
                image.indirect.add(unquoted(first))
        elif name in (".set", ".equ", ".equiv"):
            self._set(unquoted(first), parse_expression(second, self.encoder.constants))
        elif name in (".comm", ".lcomm"):
            section = image.section
            image.enter(image.named_section(".bss"))
            image.align(self.number(third or "16"))
            image.define(unquoted(first))
            image.skip(self.number(second))
            image.enter(section)
        else:
            return False
        return True

    def _set(self, name: str, value: Expression) -> None:
        is_changed = value.is_number and name in self.encoder.constants
        if self.image.is_defined(name) and not is_changed:
            raise BadAssembly(f"'{name}' is already defined")
        self.image.aliases.setdefault(name, self.image.anchored(value))
        if value.is_number:
            self.encoder.set_constant(name, value.number)

    def _section(self, name: str, words: list[str]) -> None:
        image, left = self.image, self.image.section
        if name == ".popsection" and self._pushed:
            section, left = self._pushed.pop()
        elif name == ".previous":
            section = self._previous
        elif name in (".text", ".data", ".bss") and not words:
            section = image.named_section(name)
        elif name in (".section", ".pushsection") and words:
            if name == ".pushsection":
                self._pushed.append((left, self._previous))
            title = words[0]
            if title.startswith('"'):
                title = string_bytes(title).decode(errors="surrogateescape")
            section = image.named_section(title, unquoted(words[1]) if words[1:] else "")
        else:
            raise BadAssembly(f"it does not know the directive '{name}', or not in this form")
        self._previous = left
        image.enter(section)
