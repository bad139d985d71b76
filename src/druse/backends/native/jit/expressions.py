"""The GNU assembler's expressions and strings."""

from __future__ import annotations

import re
from typing import Final

NAME: Final = r'(?:[A-Za-z_.\x80-\U0010ffff][\w.$\x80-\U0010ffff]*|"[^"]*")'
HERE: Final = "."

_SIMPLE: Final = re.compile(r"(-?[1-9]\d*|0)|([A-Za-z_.][\w.]*)", re.ASCII)
_TOKEN: Final = re.compile(
    rf"\s*(?:(0[xX][\da-fA-F]+|0[bB][01]+|\d+(?![bf\d]))|'(\\?.)'?|({NAME}|\d+[bf])(?:@(\w+))?"
    r"|(<<|>>|[-+*/%&|^~!()]))",
    re.ASCII,
)
_RANKS: Final = {"+": 1, "-": 1, "|": 2, "&": 2, "^": 2, "*": 3, "/": 3, "%": 3, "<<": 3, ">>": 3}
_ESCAPE: Final = re.compile(rb"\\([0-7]{1,3}|[xX][\da-fA-F]+|.)", re.DOTALL)
_LETTERS: Final = {b"b": b"\b", b"f": b"\f", b"n": b"\n", b"r": b"\r", b"t": b"\t", b"v": b"\v"}
_DEEPEST: Final = 100


class BadAssembly(Exception):
    """Says what is wrong with one statement. The assembler adds which."""


class Expression:
    """`symbol@kind - minus + number`. A name is empty where there is none."""

    __slots__ = ("kind", "minus", "number", "symbol")

    def __init__(self, number: int, symbol: str = "", minus: str = "", kind: str = "") -> None:
        self.number = number
        self.symbol = symbol
        self.minus = minus
        self.kind = kind

    @property
    def is_number(self) -> bool:
        return not (self.symbol or self.minus)


def unquoted(name: str) -> str:
    return name[1:-1] if name.startswith('"') else name


def string_bytes(text: str) -> bytes:
    if len(text) < 2 or text[0] != '"' or text[-1] != '"':
        raise BadAssembly("a string is expected")
    return _ESCAPE.sub(_unescaped, text[1:-1].encode(errors="surrogateescape"))


def _unescaped(found: re.Match[bytes]) -> bytes:
    code = found[1]
    if code[0] in b"01234567":
        return bytes([int(code, 8) & 255])
    return bytes([int(code[1:], 16) & 255]) if code[1:] else _LETTERS.get(code, code)


def parse_expression(text: str, constants: dict[str, int]) -> Expression:
    """`constants` has the names that have been set to numbers."""
    text = text.strip()
    simple = _SIMPLE.fullmatch(text)
    if simple and text not in constants:
        return Expression(int(text)) if simple[1] else Expression(0, text)
    tokens: list[Expression | str] = []
    at = 0
    while at < len(text):
        found = _TOKEN.match(text, at)
        if found is None:
            raise BadAssembly(f"'{text}' is not an expression that it knows")
        tokens.append(found[5] or _operand(found, constants))
        at = found.end()
    tokens.reverse()
    value = _binary(tokens, 1, 0)
    if tokens:
        raise BadAssembly(f"'{text}' is not an expression")
    return value


def _operand(found: re.Match[str], constants: dict[str, int]) -> Expression:
    if digits := found[1]:
        is_octal = digits[0] == "0" and digits.isdecimal()
        if is_octal and digits.strip("01234567"):
            raise BadAssembly(f"'{digits}' is not a number")
        return Expression(int(digits, 8 if is_octal else 0))
    if found[2]:
        return Expression(string_bytes(f'"{found[2]}"')[0])
    name = unquoted(found[3])
    if name in constants:
        return Expression(constants[name])
    return Expression(0, name, "", (found[4] or "").lower())


def _binary(tokens: list[Expression | str], lowest: int, depth: int) -> Expression:
    left = _unary(tokens, depth)
    while tokens:
        sign = tokens[-1]
        if not isinstance(sign, str) or _RANKS.get(sign, 0) < lowest:
            break
        tokens.pop()
        left = _combined(sign, left, _binary(tokens, _RANKS[sign] + 1, depth))
    return left


def _unary(tokens: list[Expression | str], depth: int) -> Expression:
    token = tokens.pop() if tokens and depth < _DEEPEST else ""
    if isinstance(token, Expression):
        return token
    if token == "(":
        inner = _binary(tokens, 1, depth + 1)
        if tokens and tokens.pop() == ")":
            return inner
    elif token in ("+", "-"):
        return _combined(token, Expression(0), _unary(tokens, depth + 1))
    elif token in ("~", "!") and (operand := _unary(tokens, depth + 1)).is_number:
        return Expression(~operand.number if token == "~" else int(not operand.number))
    raise BadAssembly("an expression is malformed")


def _combined(sign: str, left: Expression, right: Expression) -> Expression:
    x, y = left.number, right.number
    if sign in ("+", "-"):
        symbol, minus = (right.symbol, right.minus) if sign == "+" else (right.minus, right.symbol)
        if not ((left.symbol and symbol) or (left.minus and minus)):
            number = x + y if sign == "+" else x - y
            kind = left.kind or right.kind
            return Expression(number, left.symbol or symbol, left.minus or minus, kind)
    elif left.is_number and right.is_number:
        if sign in ("/", "%"):
            if not y:
                raise BadAssembly("it divides by zero")
            quotient = abs(x) // abs(y) * (1 if (x < 0) == (y < 0) else -1)
            return Expression(quotient if sign == "/" else x - quotient * y)
        if sign in ("<<", ">>"):
            return Expression(x << (y & 63) if sign == "<<" else x % (1 << 64) >> (y & 63))
        return Expression({"*": x * y, "&": x & y, "|": x | y, "^": x ^ y}[sign])
    raise BadAssembly(f"it cannot apply '{sign}' to these symbols")
