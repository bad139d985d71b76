"""The tokens of the text form: how names, strings and numbers are spelt, and a cursor over them."""

from __future__ import annotations

import math
import re
import struct
from typing import Final, NoReturn

from druse.errors import UserError

END_OF_LINE: Final = ""
WORD: Final = re.compile(r"[A-Za-z0-9_.$]+")

# The closing quote is optional here, so that an unclosed string is one token with one message.
_QUOTED: Final = r'"(?:[^"\\\n]++|\\.)*+"?'
SYMBOL_PATTERN: Final = rf"@(?:{WORD.pattern}|{_QUOTED})"
_TOKEN: Final = re.compile(
    rf"[%!]{WORD.pattern}|-?[0-9.]++[eE][+-][0-9]+|-?{WORD.pattern}"
    rf"|{SYMBOL_PATTERN}|{_QUOTED}|->|;.*|\S"
)
_CLOSED: Final = re.compile(r'"(?:[^"\\]++|\\.)*+"')
_INTEGER: Final = re.compile(r"-?(?:(0x)[0-9a-fA-F]{1,64}|[0-9]{1,80})")
_FLOAT: Final = re.compile(r"-?(?:[0-9]++\.?[0-9]*+(?:[eE][+-]?[0-9]+)?|inf)|nan")
_NAN_WITH_BITS: Final = re.compile(r"nan\.0x([0-9a-fA-F]{16})")
_PLAIN_NAN_BITS: Final = "7ff8000000000000"

_NEEDS_ESCAPE: Final = re.compile(r"[^ !#-\[\]-~]")
_ESCAPE: Final = re.compile(r"\\(x[0-9a-fA-F]{2}|u\{[0-9a-fA-F]{1,6}\}|.)")
_ESCAPED: Final = {"n": "\n", "r": "\r", "t": "\t", '"': '"', "\\": "\\"}
_ESCAPES: Final = {character: "\\" + letter for letter, character in _ESCAPED.items()}


def quote(text: str) -> str:
    """`text` in quotes, as printable ASCII."""
    return '"' + _NEEDS_ESCAPE.sub(_escape, text) + '"'


def quote_bytes(data: bytes) -> str:
    return quote(data.decode("latin-1"))


def unquote(token: str) -> str:
    """The inverse of `quote`. Raises ValueError with the cause."""
    return _ESCAPE.sub(lambda match: _unescape(match[1]), _between_quotes(token))


def unquote_bytes(token: str) -> bytes:
    """The inverse of `quote_bytes`: `\\xNN` is one byte, and all else stands for its UTF-8."""
    data = bytearray()
    for index, piece in enumerate(_ESCAPE.split(_between_quotes(token))):
        is_escape = index % 2 == 1
        encoding = "latin-1" if is_escape and piece[0] == "x" else "utf-8"
        data += (_unescape(piece) if is_escape else piece).encode(encoding, "surrogatepass")
    return bytes(data)


def spell_symbol(name: str) -> str:
    return "@" + (name if WORD.fullmatch(name) else quote(name))


def symbol_name(token: str) -> str:
    """The inverse of `spell_symbol`. Raises ValueError with the cause."""
    return unquote(token[1:]) if token[1] == '"' else token[1:]


def spell_float(value: float) -> str:
    if not math.isnan(value):
        return repr(value)
    bits = struct.pack(">d", value).hex()
    return "nan" if bits == _PLAIN_NAN_BITS else f"nan.0x{bits}"


def is_number(token: str) -> bool:
    return token.lstrip("-")[:1].isdigit() or token.lstrip("-")[:3] in ("inf", "nan")


def _escape(match: re.Match[str]) -> str:
    code = ord(match[0])
    return _ESCAPES.get(match[0]) or (f"\\x{code:02x}" if code < 0x100 else f"\\u{{{code:x}}}")


def _unescape(escape: str) -> str:
    if escape in _ESCAPED:
        return _ESCAPED[escape]
    if len(escape) > 1 and (code := int(escape[1:].strip("{}"), 16)) <= 0x10FFFF:
        return chr(code)
    raise ValueError(f"bad escape '\\{escape}' in a string")


def _between_quotes(token: str) -> str:
    if not _CLOSED.fullmatch(token):
        raise ValueError("this string has no closing quote")
    return token[1:-1]


class Tokens:
    """A cursor that splits one line at a time. `token` is the next token to be taken."""

    __slots__ = ("_filename", "_index", "_line", "_lines", "_tokens", "at_end", "token")

    def __init__(self, text: str, filename: str) -> None:
        self._filename = filename
        self._lines = text.split("\n")
        self._line = -1
        self._tokens = [END_OF_LINE]
        self._index = 0
        self.token = END_OF_LINE
        self.at_end = False

    def skip_line_ends(self) -> None:
        while self.token == END_OF_LINE:
            if self._line + 1 == len(self._lines):
                self.at_end = True
                return
            self._line += 1
            tokens = self._tokens = _TOKEN.findall(self._lines[self._line])
            if tokens and tokens[-1][0] == ";":
                tokens.pop()
            tokens.append(END_OF_LINE)
            self._index = 0
            self.token = tokens[0]

    def peek(self, distance: int = 1) -> str:
        index = self._index + distance
        return self._tokens[index] if index < len(self._tokens) else END_OF_LINE

    def take(self) -> str:
        """Moves past `token`, which must not be the end of the line."""
        taken = self.token
        self._index += 1
        self.token = self._tokens[self._index]
        return taken

    def accept(self, token: str) -> bool:
        if self.token != token:
            return False
        self._index += 1
        self.token = self._tokens[self._index]
        return True

    def expect(self, token: str) -> None:
        if not self.accept(token):
            self.expected(f"'{token}'")

    def word(self, what: str) -> str:
        if not WORD.fullmatch(self.token):
            self.expected(what)
        return self.take()

    def integer(self) -> int:
        match = _INTEGER.fullmatch(self.token)
        if match is None:
            self.expected("an integer")
        return int(self.take(), 16 if match[1] else 10)

    def floating(self) -> float:
        if _FLOAT.fullmatch(self.token):
            return float(self.take())
        match = _NAN_WITH_BITS.fullmatch(self.token)
        if match is None:
            self.expected("a floating-point number")
        self.take()
        value: float = struct.unpack(">d", bytes.fromhex(match[1]))[0]
        return value

    def string(self) -> str:
        if not self.token.startswith('"'):
            self.expected("a string")
        try:
            text = unquote(self.token)
        except ValueError as error:
            self.fail(str(error))
        self.take()
        return text

    def data(self) -> bytes:
        try:
            data = unquote_bytes(self.token)
        except ValueError as error:
            self.fail(str(error))
        self.take()
        return data

    def symbol(self) -> str:
        if len(self.token) < 2 or self.token[0] != "@":
            self.expected("an @name")
        try:
            name = symbol_name(self.token)
        except ValueError as error:
            self.fail(str(error))
        self.take()
        return name

    def mark(self) -> tuple[int, int]:
        """Where `token` stands, for a later `fail`."""
        return self._line, self._index

    def expected(self, what: str) -> NoReturn:
        if self.token == END_OF_LINE:
            found = "the end of the file" if self.at_end else "the end of the line"
        else:
            found = repr(self.token if len(self.token) <= 40 else self.token[:37] + "...")
        self.fail(f"expected {what}, found {found}")

    def fail(self, cause: str, mark: tuple[int, int] | None = None) -> NoReturn:
        line, index = mark or self.mark()
        text = self._lines[line].rstrip()
        starts = [match.start() for match in _TOKEN.finditer(text)] + [len(text)]
        raise UserError(f"{self._filename}:{line + 1}:{starts[index] + 1}: {cause}") from None
