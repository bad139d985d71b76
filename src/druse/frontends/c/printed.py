"""Reads attributes, strings and assembly statements from the text that clang prints of them."""

from __future__ import annotations

import re
from typing import Final, NamedTuple

_STRING: Final = r'"(?:[^"\\]|\\.)*"'
_CHARACTER: Final = r"'(?:[^'\\]|\\.)*'"
_TOKEN: Final = re.compile(rf"{_STRING}|{_CHARACTER}|\w+|\S", re.DOTALL)
_ASM_START: Final = re.compile(rf"{_STRING}|{_CHARACTER}|\b(asm (?:volatile )?(?:goto )?\()")
_RETURN_OR_MUSTTAIL: Final = re.compile(
    rf"{_STRING}|{_CHARACTER}|(?<![\w$])(return)(?![\w$])|(::musttail\]\]|__\(\(musttail\)\))"
)
_STRING_PART: Final = re.compile(
    r'\\([0-7]{1,3})|\\[xuU]((?<=u)\w{4}|(?<=U)\w{8}|(?<=x)[0-9a-fA-F]+)|\\(.)|([^"\\]+)', re.DOTALL
)
_ESCAPES: Final = {"a": 7, "b": 8, "f": 12, "n": 10, "r": 13, "t": 9, "v": 11}
_KEYWORDS: Final = {"_Alignas": "aligned", "alignas": "aligned", "_Noreturn": "noreturn"}
_OPENERS: Final = ("(", "[", "{")
_CLOSERS: Final = (")", "]", "}")

Attributes = dict[str, list[str]]  # for each name, the text between its brackets at each use


class Operand(NamedTuple):
    name: str
    constraint: str


class Assembly(NamedTuple):
    template: str
    is_volatile: bool
    outputs: list[Operand]
    inputs: list[Operand]
    clobbers: list[str]
    labels: list[str]


def code_units(literal: str) -> list[int]:
    """Of a string literal as clang prints it, without the final zero."""
    units: list[int] = []
    for octal, hexadecimal, escaped, plain in _STRING_PART.findall(literal, literal.index('"')):
        if plain:
            units += plain.encode(errors="surrogateescape")
        elif escaped:
            units.append(_ESCAPES.get(escaped) or ord(escaped))
        else:
            units.append(int(octal, 8) if octal else int(hexadecimal, 16))
    return units


def unquoted(literal: str) -> str:
    return bytes(code_units(literal)).decode(errors="surrogateescape")


def attributes_in(declaration: str) -> Attributes:
    """Those of the declaration itself, and not of its parameters. `asm` counts as one."""
    found: Attributes = {}
    items = _grouped(declaration, 0)
    for item, following in zip(items, [*items[1:], ""], strict=True):
        inside = following[1:-1] if following.startswith("(") else ""
        if item == "__attribute__" or item.startswith("[["):
            words = _grouped(inside[1:-1] if item == "__attribute__" else item[2:-2], 0)
            arguments = words.pop()[1:-1] if words and words[-1].startswith("(") else ""
            if words:
                found.setdefault(words[-1].strip("_"), []).append(arguments)
        elif item in _KEYWORDS or item in ("asm", "inline"):
            found.setdefault(_KEYWORDS.get(item, item), []).append(inside)
    return found


def assembly_in(function: str) -> list[Assembly]:
    """The statements, in the order in which they start."""
    return [
        _assembly(_grouped(function, start.end()), "volatile" in start[1])
        for start in _ASM_START.finditer(function)
        if start[1]
    ]


def returns_in(function: str) -> list[bool]:
    """For each `return`, in order, whether it is marked `musttail`."""
    found: list[bool] = []
    is_marked = False
    for keyword, mark in _RETURN_OR_MUSTTAIL.findall(function):
        if keyword:
            found.append(is_marked)
        is_marked = bool(mark) or (is_marked and not keyword)
    return found


def _assembly(items: list[str], is_volatile: bool) -> Assembly:
    sections: list[list[str]] = [[]]
    for item in items:
        if item == ":":
            sections.append([])
        elif item != ",":
            sections[-1].append(item)
    template, outputs, inputs, clobbers, labels = sections + [[] for _ in range(5 - len(sections))]
    clobbers = [unquoted(each) for each in clobbers]
    text = unquoted(template[0])
    return Assembly(text, is_volatile, _operands(outputs), _operands(inputs), clobbers, labels)


def _operands(items: list[str]) -> list[Operand]:
    return [
        Operand(before[1:-1] if before.startswith("[") else "", unquoted(item))
        for before, item in zip(["", *items], items, strict=False)
        if item.startswith('"')
    ]


def _grouped(text: str, start: int) -> list[str]:
    """The tokens up to the end of the enclosing brackets. What is in brackets counts as one."""
    items: list[str] = []
    depth = opened = 0
    for token in _TOKEN.finditer(text, start):
        word = token[0]
        if word in _OPENERS:
            opened = opened if depth else token.start()
            depth += 1
        elif word in _CLOSERS:
            if not depth:
                break
            depth -= 1
            if not depth:
                items.append(text[opened : token.end()])
        elif not depth:
            items.append(word)
    return items
