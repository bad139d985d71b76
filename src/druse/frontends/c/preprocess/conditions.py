"""Evaluates the expression of an #if, in 64 bits."""

from __future__ import annotations

import re
from typing import Final, NamedTuple

from druse.frontends.c.preprocess.expansion import Expander, Surroundings
from druse.frontends.c.preprocess.tokens import NAME, NUMBER, PAINTED, QUOTED, Fault, Token

_BITS: Final = 64
_LEVELS: Final = (
    ",",
    "? :",
    "||",
    "&&",
    "|",
    "^",
    "&",
    "== !=",
    "< > <= >=",
    "<< >>",
    "+ -",
    "* / %",
)
_BINDING: Final = {text: rank for rank, level in enumerate(_LEVELS, 1) for text in level.split()}
_UNARY: Final = len(_LEVELS) + 1
_INTEGER: Final = re.compile(
    r"(?:0[xX]([0-9a-fA-F]+)|0[bB]([01]+)|(0[0-7]*)|([1-9][0-9]*))"
    r"([uU](?:ll|LL|[lL]|wb|WB)?|(?:ll|LL|[lL]|wb|WB)[uU]?)?"
)
_BASES: Final = (16, 2, 8, 10)
_CHARACTER: Final = re.compile(
    r"\\x([0-9a-fA-F]+)|\\([0-7]{1,3})|\\(u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})|\\(.)|(.)", re.DOTALL
)
_ESCAPES: Final = {"a": 7, "b": 8, "t": 9, "n": 10, "v": 11, "f": 12, "r": 13, "e": 27, "E": 27}
_CHARACTER_BITS: Final = {"": 8, "u8": 8, "u": 16, "U": 32, "L": 32}


class _Value(NamedTuple):
    number: int
    unsigned: bool = False
    division_by_zero: Token | None = None  # an error only if the value is used


def _wrap(number: int, unsigned: bool, bits: int = _BITS) -> int:
    number &= (1 << bits) - 1
    return number if unsigned or not number >> (bits - 1) else number - (1 << bits)


def evaluate(line: list[Token], surroundings: Surroundings) -> bool:
    return _Evaluator(surroundings, line).run()


class _Evaluator:
    def __init__(self, surroundings: Surroundings, line: list[Token]) -> None:
        self._surroundings = surroundings
        self._end = line[-1]
        self._expander = Expander(surroundings, line[2:], False)
        self._values: list[_Value] = []
        self._operators: list[tuple[Token, int]] = []  # with its binding; 0 for ( and ?

    def run(self) -> bool:
        expects_value = True
        while (found := self._expander.next()) is not None:
            token = self._expander.located(found)
            if not expects_value:
                self._operator(token)
                expects_value = token.text != ")"
            elif token.text in ("(", "+", "-", "~", "!"):
                self._operators.append((token, 0 if token.text == "(" else _UNARY))
            else:
                self._values.append(self._value(token))
                expects_value = False
        if expects_value:
            raise Fault(self._end, "expected value in preprocessor expression")
        self._reduce(1)
        if self._operators:
            self._unclosed(self._operators[-1][0])
        result = self._values[0]
        if result.division_by_zero is not None:
            raise Fault(result.division_by_zero, "division by zero in preprocessor expression")
        return result.number != 0

    def _unclosed(self, opening: Token) -> None:
        closing = ")" if opening.text == "(" else ":"
        raise Fault(opening, f"expected '{closing}' to match this '{opening.text}'")

    def _operator(self, token: Token) -> None:
        if token.text in (")", ":"):
            opening = "(" if token.text == ")" else "?"
            self._reduce(1)
            if not self._operators:
                raise Fault(token, f"'{token.text}' without '{opening}' in preprocessor expression")
            found = self._operators.pop()[0]
            if found.text != opening:
                self._unclosed(found)
            if token.text == ":":
                self._operators.append((token, _BINDING[":"]))
        elif token.text == "?":
            self._reduce(_BINDING["?"] + 1)
            self._operators.append((token, 0))
        elif token.text in _BINDING:
            self._reduce(_BINDING[token.text])
            self._operators.append((token, _BINDING[token.text]))
        else:
            raise Fault(token, f"missing binary operator before '{token.text}'")

    def _reduce(self, weakest: int) -> None:
        values = self._values
        while self._operators and self._operators[-1][1] >= weakest:
            token, binding = self._operators.pop()
            right = values.pop()
            if binding == _UNARY:
                values.append(_unary(token.text, right))
            elif token.text == ":":
                middle = values.pop()
                values.append(_choose(values.pop(), middle, right))
            else:
                values.append(_binary(token, values.pop(), right))

    def _value(self, token: Token) -> _Value:
        if token.kind == NUMBER:
            return _integer(token)
        if token.kind == QUOTED and token.text[-1] == "'":
            return _character(token, "__CHAR_UNSIGNED__" in self._surroundings.macros)
        if token.kind not in (NAME, PAINTED):
            raise Fault(token, f"'{token.text}' is not valid in a preprocessor expression")
        if token.text == "defined":
            return _Value(int(self._defined(token)))
        return _Value(int(token.text == "true" and self._surroundings.dialect.c23))

    def _defined(self, operator: Token) -> bool:
        name = self._expander.next_unexpanded()
        enclosed = name is not None and name.text == "("
        if enclosed:
            name = self._expander.next_unexpanded()
        if name is None or name.kind not in (NAME, PAINTED):
            raise Fault(operator, "'defined' needs a macro name")
        if enclosed:
            closing = self._expander.next_unexpanded()
            if closing is None or closing.text != ")":
                raise Fault(operator, "missing ')' after 'defined'")
        return name.text in self._surroundings.macros


def _unary(operator: str, value: _Value) -> _Value:
    if operator == "!":
        return _Value(int(not value.number), False, value.division_by_zero)
    number = value.number if operator == "+" else -value.number - (operator == "~")
    return _Value(_wrap(number, value.unsigned), value.unsigned, value.division_by_zero)


def _choose(condition: _Value, if_true: _Value, if_false: _Value) -> _Value:
    chosen = if_true if condition.number else if_false
    unsigned = if_true.unsigned or if_false.unsigned
    fault = condition.division_by_zero or chosen.division_by_zero
    return _Value(_wrap(chosen.number, unsigned), unsigned, fault)


def _binary(token: Token, left: _Value, right: _Value) -> _Value:
    operator = token.text
    fault = left.division_by_zero or right.division_by_zero
    if operator in ("&&", "||"):
        if bool(left.number) == (operator == "||"):
            return _Value(int(operator == "||"), False, left.division_by_zero)
        return _Value(int(bool(right.number)), False, fault)
    if operator == ",":
        return _Value(right.number, right.unsigned, fault)
    if operator in ("<<", ">>"):
        count = min(_wrap(right.number, True), _BITS if operator == "<<" else _BITS - 1)
        shifted = left.number << count if operator == "<<" else left.number >> count
        return _Value(_wrap(shifted, left.unsigned), left.unsigned, fault)
    unsigned = left.unsigned or right.unsigned
    a, b = _wrap(left.number, unsigned), _wrap(right.number, unsigned)
    truths = {"==": a == b, "!=": a != b, "<": a < b, ">": a > b, "<=": a <= b, ">=": a >= b}
    if operator in truths:
        return _Value(int(truths[operator]), False, fault)
    if operator in ("/", "%"):
        if not b:
            return _Value(0, unsigned, fault or token)
        quotient = abs(a) // abs(b) * (-1 if (a < 0) != (b < 0) else 1)
        number = quotient if operator == "/" else a - quotient * b
    else:
        number = {"+": a + b, "-": a - b, "*": a * b, "&": a & b, "|": a | b, "^": a ^ b}[operator]
    return _Value(_wrap(number, unsigned), unsigned, fault)


def _integer(token: Token) -> _Value:
    match = _INTEGER.fullmatch(token.text.replace("'", ""))
    if match is None:
        raise Fault(token, f"'{token.text}' is not an integer, in a preprocessor expression")
    digits, base = next((match[n], base) for n, base in enumerate(_BASES, 1) if match[n])
    digits = digits.lstrip("0") or "0"
    if len(digits) > _BITS or (number := int(digits, base)) >> _BITS:
        raise Fault(token, "integer literal is too large to be represented in any integer type")
    return _Value(number, "u" in (match[5] or "").lower() or number >> (_BITS - 1) != 0)


def _character(token: Token, unsigned_char: bool) -> _Value:
    prefix, _, text = token.text[:-1].partition("'")
    if prefix:
        text = text.encode("latin-1").decode(errors="replace")
    bits = _CHARACTER_BITS[prefix]
    units = [_code(match) for match in _CHARACTER.finditer(text)]
    if not units or (prefix and len(units) > 1) or max(units) >> bits:
        raise Fault(token, f"invalid character constant {token.text}")
    if len(units) > 1:
        return _Value(_wrap(int.from_bytes(bytes(units), "big"), False, 32))
    unsigned = prefix != "L" if prefix else unsigned_char
    return _Value(_wrap(units[0], unsigned, bits), unsigned)


def _code(match: re.Match[str]) -> int:
    if match[1] or match[3]:
        return int(match[1] or match[3][1:], 16)
    if match[2]:
        return int(match[2], 8)
    return _ESCAPES.get(match[4], ord(match[4])) if match[4] else ord(match[5])


def unescape(text: str) -> str:
    """The bytes that the inside of a string literal stands for."""
    return "".join(chr(_code(match) & 0xFF) for match in _CHARACTER.finditer(text))
