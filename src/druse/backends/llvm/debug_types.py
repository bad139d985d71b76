"""Describes source types as LLVM's debug metadata."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping
from typing import Final

from druse.backends.llvm.metadata import string
from druse.ir.attributes import SourceType
from druse.target.images import encode

_ENCODINGS: Final = {
    "signed": "DW_ATE_signed",
    "unsigned": "DW_ATE_unsigned",
    "float": "DW_ATE_float",
    "bool": "DW_ATE_boolean",
    "char": "DW_ATE_UTF",
    "text": "DW_ATE_unsigned_char",
}
_NUMBERS: Final = 4_000_000  # LLVM's have 32 bits, and ours end in three more digits


class DebugTypes:
    """Writes only the types that are asked for, and those that they lead to."""

    def __init__(self, known: Mapping[str, SourceType]) -> None:
        self.known = known
        self._nodes: dict[str, str] = {}
        self._taken: set[int] = set()
        self._described: dict[str, tuple[list[str], list[str]]] = {}
        self._lines: list[str] = []  # of the type being described, as are those it mentions
        self._mentioned: list[str] = []

    def node(self, name: str) -> str:
        if name not in self._nodes:
            self._nodes[name] = self._number(name)
        return self._nodes[name]

    def definitions(self, names: Iterable[str]) -> list[str]:
        lines: list[str] = []
        queue = list(dict.fromkeys(names))
        seen = set(queue)
        for name in queue:
            if name not in self._described:
                self._described[name] = self._lines, self._mentioned = [], []
                self._lines.append(f"{self.node(name)} = {self._describe(name, self.known[name])}")
            own, mentioned = self._described[name]
            lines += own
            for other in mentioned:
                if other not in seen:
                    seen.add(other)
                    queue.append(other)
        return lines

    def _number(self, name: str) -> str:
        number = zlib.crc32(encode(name)) % _NUMBERS + 1
        while number in self._taken:
            number += 1
        self._taken.add(number)
        return f"!{number}000"

    def _reference(self, name: str) -> str:
        self._mentioned.append(name)
        return self.node(name)

    def _describe(self, name: str, type: SourceType) -> str:
        size = f"size: {8 * type.size}"
        heading = f"name: {string(name)}, {size}"
        target = self._reference(type.target) if type.target else "null"
        if type.kind in _ENCODINGS:
            return f"!DIBasicType({heading}, encoding: {_ENCODINGS[type.kind]})"
        if type.kind == "pointer":
            return f"!DIDerivedType(tag: DW_TAG_pointer_type, {size}, baseType: {target})"
        if type.kind == "array":
            count = type.size // (self.known[type.target].size or 1)
            subrange = f"!DISubrange(count: {count or -1})"
            return _composite("array", f"{size}, baseType: {target}", [subrange])
        if type.kind == "enum":
            is_signed = self.known[type.target].kind == "signed" or min((0, *type.numbers)) < 0
            unsigned = "false" if is_signed else "true"
            values = [
                f"!DIEnumerator(name: {string(label)}, value: {number}, isUnsigned: {unsigned})"
                for label, number in zip(type.names, type.numbers, strict=True)
            ]
            return _composite("enumeration", f"{heading}, baseType: {target}", values)
        members = zip(type.names, type.types, type.numbers, strict=True)
        if type.kind == "record":
            return _composite("structure", heading, [self._member(*each) for each in members])
        tag_bits = 8 * self.known[type.target].size
        cases = [
            self._member(label, case, type.payload, f", extraData: i{tag_bits} {tag}")
            for label, case, tag in members
        ]
        tag_member = self._number(f"the tag of {name}")
        self._lines.append(f"{tag_member} = distinct {self._member('type', type.target, 0)}")
        variants = _composite("variant_part", f"{size}, discriminator: {tag_member}", cases)
        return _composite("structure", heading, [variants])

    def _member(self, name: str, type: str, offset: int, more: str = "") -> str:
        return (
            f"!DIDerivedType(tag: DW_TAG_member, name: {string(name)}, "
            f"baseType: {self._reference(type)}, size: {8 * self.known[type].size}, "
            f"offset: {8 * offset}{more})"
        )


def _composite(kind: str, fields: str, elements: Iterable[str]) -> str:
    tag = kind if kind == "variant_part" else f"{kind}_type"
    return f"!DICompositeType(tag: DW_TAG_{tag}, {fields}, elements: !{{{', '.join(elements)}}})"
