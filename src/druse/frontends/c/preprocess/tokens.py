"""Preprocessing tokens.

Text is decoded as Latin-1, so that every byte of the input comes out as it went in.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Final

# These are the numbers of the scanner's groups. Punctuators are 4, and other characters 5.
NAME: Final = 1
NUMBER: Final = 2
QUOTED: Final = 3  # a string or a character constant

HEADER: Final = 6  # <stdio.h>
COMMENT: Final = 7
PAINTED: Final = 8  # a name met inside its own macro, which is never expanded again
PLACEMARKER: Final = 9  # an empty argument

HASH: Final = ("#", "%:")
PASTE: Final = ("##", "%:%:")


class Token:
    """Never changed once made, so expansions share them. Those of a macro's body have line 0."""

    __slots__ = ("column", "kind", "line", "spaced", "text")

    def __init__(
        self, kind: int, text: str, spaced: bool = False, line: int = 0, column: int = 0
    ) -> None:
        self.kind = kind
        self.text = text
        self.spaced = spaced  # white space comes before it
        self.line = line
        self.column = column

    def with_space(self, spaced: bool) -> Token:
        if spaced == self.spaced:
            return self
        return Token(self.kind, self.text, spaced, self.line, self.column)

    def replaced_by(self, kind: int, text: str) -> Token:
        return Token(kind, text, self.spaced, self.line, self.column)

    @property
    def is_plain_string(self) -> bool:
        return self.kind == QUOTED and self.text[0] == '"'


class Fault(Exception):
    """An error in the program, at a token of the file being read."""

    def __init__(self, token: Token, message: str) -> None:
        super().__init__(message)
        self.token = token
        self.message = message


def spell(tokens: Sequence[Token]) -> str:
    parts = [" " + token.text if token.spaced else token.text for token in tokens]
    return "".join(parts).removeprefix(" ")


def escape(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")


def quote(text: str) -> str:
    return f'"{escape(text)}"'


def from_system(text: str) -> str:
    """A path or an argument, as source text."""
    return os.fsencode(text).decode("latin-1")


def to_system(text: str) -> str:
    return os.fsdecode(text.encode("latin-1"))
