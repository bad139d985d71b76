"""Reads text for the GNU assembler. A compiler repeats itself, so each line is encoded once."""

from __future__ import annotations

import re
from typing import Final

from druse.backends.native.jit.directives import WITHOUT_EFFECT, Directives
from druse.backends.native.jit.encoder import JUMPS, Encoder, Piece
from druse.backends.native.jit.expressions import (
    NAME,
    BadAssembly,
    parse_expression,
    string_bytes,
    unquoted,
)
from druse.backends.native.jit.image import Image
from druse.backends.native.jit.operands import split_operands
from druse.backends.native.jit.sections import Label
from druse.backends.native.jit.unwinding import Unwinding
from druse.errors import UserError

_STRING: Final = r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"'
_SEPARATOR: Final = re.compile(rf"({_STRING}|'\\?.'?)|/\*(?s:.*?)\*/|(?:#|^[ \t]*//).*|(;)", re.M)
_LABEL: Final = re.compile(rf"({NAME}|\d+)\s*:\s*", re.ASCII)
_ASSIGNMENT: Final = re.compile(rf"({NAME})\s*=(.*)", re.ASCII)
_LONGEST_QUOTE: Final = 80


def _statements(text: str) -> list[str]:
    if ";" in text or "#" in text or "/" in text:
        text = _SEPARATOR.sub(lambda found: found[1] or ("\n" if found[2] else " "), text)
    return text.split("\n")


class Assembler:
    def __init__(self) -> None:
        self.image = Image()
        self._encoder = Encoder()
        self._directives = Directives(self.image, self._encoder)
        self.unwinding = Unwinding(self._directives.number)
        self._pieces: dict[str, Piece] = {}
        self._files: dict[str, str] = {}
        self._position = ""  # the operands of the last `.loc`
        self._symbol = ""  # the last that was defined

    def feed(self, text: str) -> None:
        image, pieces = self.image, self._pieces
        pending = _statements(text)
        pending.reverse()
        line = ""
        try:
            while pending:
                line = pending.pop()
                piece = pieces.get(line)
                if piece is None:
                    self._statement(line, pending)
                elif piece.holes:
                    image.add(piece)
                else:
                    image.fragment.data += piece.data
        except BadAssembly as error:
            raise self._refusal(line.strip(), str(error)) from None

    def _statement(self, line: str, pending: list[str]) -> None:
        text = line.strip()
        if ":" in text and (label := _LABEL.match(text)):
            name = unquoted(label[1])
            self.image.define(name)
            if not (name.startswith(".L") or name.isdecimal()):
                self._symbol = name
            if label.end() < len(text):
                pending.append(text[label.end() :])
            return
        if "=" in text and (assignment := _ASSIGNMENT.match(text)):
            text = f".set {assignment[1]}, {assignment[2]}"
        if not text:
            return
        words = text.split(None, 1)
        name, rest = words[0].lower(), words[1] if len(words) > 1 else ""
        if name in JUMPS and not rest.startswith(("*", "%")):
            self.image.jump(JUMPS[name], parse_expression(rest, self._encoder.constants))
        elif name[0] != ".":
            piece = self._pieces[line] = self._encoder.encode(name, rest)
            self.image.add(piece)
        elif name not in WITHOUT_EFFECT:
            self._directive(name, rest, pending)

    def _directive(self, name: str, rest: str, pending: list[str]) -> None:
        if name == ".loc":
            self._position = rest
        elif name.startswith(".cfi_"):
            self.unwinding.perform(name[5:], split_operands(rest), Label(self.image.fragment))
        elif name == ".file":
            number, _, file = rest.partition(" ")
            self._files[number] = file
        elif name == ".rept":
            pending += _repeated(pending) * self._directives.number(rest)
        else:
            constants = self._encoder.constants
            words = split_operands(rest)
            self._directives.perform(name, words)
            if name in (".set", ".equ", ".equiv") and unquoted(words[0]) in constants:
                self._pieces.clear()

    def _refusal(self, line: str, reason: str) -> UserError:
        place = "Error"
        number, *spot = self._position.split()[:3] or [""]
        if self._files.get(number, "").startswith('"'):
            file = string_bytes(self._files[number]).decode(errors="surrogateescape")
            place = f"{':'.join([file, *spot])}: error"
        inside = f", in '{self._symbol}'" if self._symbol else ""
        return UserError(
            f"{place}: Druse cannot assemble '{line[:_LONGEST_QUOTE]}' in memory{inside}: "
            f"{reason}.\n`druse build` uses the system's assembler."
        )


def _repeated(pending: list[str]) -> list[str]:
    """Takes the lines up to the matching `.endr`, and gives them last first."""
    lines: list[str] = []
    depth = 1
    while pending:
        line = pending.pop()
        word = (line.split() or [""])[0].lower()
        depth += (word == ".rept") - (word == ".endr")
        if not depth:
            return lines[::-1]
        lines.append(line)
    raise BadAssembly("no '.endr' ends it")
