"""The reader's single tokens: numbers, characters, strings, names and tagged literals."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import Final

from druse.frontends.clojure.forms import Atom, Form

CHARACTER_NAMES: Final = {
    "newline": "\n",
    "space": " ",
    "tab": "\t",
    "backspace": "\b",
    "formfeed": "\f",
    "return": "\r",
}
STRING_ESCAPES: Final = {
    "t": "\t",
    "r": "\r",
    "n": "\n",
    "b": "\b",
    "f": "\f",
    "\\": "\\",
    '"': '"',
}
MAXIMUM_DIGITS: Final = 4000

_INTEGER: Final = re.compile(
    r"([-+]?)(?:0[xX]([0-9a-fA-F]+)|0([0-9]+)|([1-9][0-9]?)[rR]([0-9a-zA-Z]+)|([0-9]+))(N?)"
)
_DECIMAL: Final = re.compile(r"([-+]?[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?)(M?)")
_RATIO: Final = re.compile(r"([-+]?[0-9]+)/([0-9]+)")
_ESCAPE: Final = re.compile(r"\\(?:u([0-9a-fA-F]{4})|([0-7]{1,3})|(.))", re.DOTALL)
_CHARACTER_CODE: Final = re.compile(r"u([0-9a-fA-F]{4})|o([0-7]{1,3})")
_UUID: Final = re.compile(r"[0-9a-fA-F]{1,8}(?:-[0-9a-fA-F]{1,4}){3}-[0-9a-fA-F]{1,12}")
_INSTANT: Final = re.compile(
    r"\d{4}(?:-(?:0[1-9]|1[0-2])(?:-(?:0[1-9]|[12]\d|3[01])"
    r"(?:T(?:[01]\d|2[0-3])(?::[0-5]\d(?::(?:[0-5]\d|60)(?:\.\d+)?)?)?)?)?)?"
    r"(?:Z|[-+](?:[01]\d|2[0-3]):[0-5]\d)?",
    re.ASCII,
)


class BadLiteralError(Exception):
    """`offset` is where the fault lies within the token."""

    def __init__(self, cause: str, offset: int = 0) -> None:
        super().__init__(cause)
        self.cause = cause
        self.offset = offset


def integer(value: int) -> Form:
    return value if -(1 << 63) <= value < 1 << 63 else Atom("bigint", str(value))


def parse_number(token: str) -> Form:
    if len(token) > MAXIMUM_DIGITS:
        raise BadLiteralError(f"a number may have at most {MAXIMUM_DIGITS:,} digits")
    try:
        if found := _INTEGER.fullmatch(token):
            sign, hexadecimal, octal, radix, digits, decimal, big = found.groups()
            if radix:
                if (
                    int(radix) > 36
                    or int(radix) < 2
                    or any(int(d, 36) >= int(radix) for d in digits)
                ):
                    raise ValueError
                value = int(sign + digits, int(radix))
            else:
                base = 16 if hexadecimal else 8 if octal else 10
                value = int(sign + (hexadecimal or octal or decimal), base)
            return Atom("bigint", str(value)) if big else integer(value)
        if found := _DECIMAL.fullmatch(token):
            return Atom("bigdec", found[1]) if found[2] else float(token)
        if found := _RATIO.fullmatch(token):
            ratio = Fraction(int(found[1]), int(found[2]))
            if ratio.denominator != 1:
                return ratio
            is_big = any(isinstance(integer(int(part)), Atom) for part in found.groups())
            return Atom("bigint", str(ratio)) if is_big else integer(ratio.numerator)
    except ZeroDivisionError:
        raise BadLiteralError(f"the ratio {token} divides by zero") from None
    except ValueError:
        pass
    raise BadLiteralError(f"invalid number: {token}")


def parse_character(name: str) -> Atom:
    """`name` is what follows the backslash."""
    if len(name) == 1 and ord(name) < 0x10000:
        return Atom("char", name)
    if name in CHARACTER_NAMES:
        return Atom("char", CHARACTER_NAMES[name])
    if found := _CHARACTER_CODE.fullmatch(name):
        code = int(found[1], 16) if found[1] else int(found[2], 8)
        if not (0xD800 <= code <= 0xDFFF if found[1] else code > 0o377):
            return Atom("char", chr(code))
    raise BadLiteralError(f"unsupported character: \\{name}")


def _unescape(found: re.Match[str]) -> str:
    unicode, octal, letter = found.groups()
    if unicode:
        return chr(int(unicode, 16))
    if octal and int(octal, 8) <= 0o377:
        return chr(int(octal, 8))
    if letter in STRING_ESCAPES:
        return STRING_ESCAPES[letter]
    raise BadLiteralError(f"unsupported escape in a string: {found[0]}", found.start() + 1)


def parse_string(inside: str) -> str:
    if "\\" not in inside:
        return inside
    # Escapes may spell the two halves of one character.
    units = _ESCAPE.sub(_unescape, inside).encode("utf-16-le", "surrogatepass")
    return units.decode("utf-16-le", "surrogatepass")


def split_name(token: str, whole: str) -> tuple[str | None, str]:
    """The namespace and name of a symbol, or of a keyword without its colons."""
    if not token or token[-1] == ":" or "::" in token or token[0] == ":":
        raise BadLiteralError(f"invalid token: {whole}")
    if "/" not in token or token == "/":
        return None, token
    ns, _, name = token.partition("/")
    last = token.rpartition("/")[2]
    if not ns or ":/" in token or (last[0].isdigit() if last else not token.endswith("//")):
        raise BadLiteralError(f"invalid token: {whole}")
    return ns, name


def parse_tagged(tag: str, form: Form) -> Atom:
    pattern = {"uuid": _UUID, "inst": _INSTANT}.get(tag)
    if pattern is None and "." in tag and "/" not in tag:
        maker = f"map->{tag.rpartition('.')[2]}"
        raise BadLiteralError(f"the record literal #{tag} is refused; call {maker} instead")
    if pattern is None:
        raise BadLiteralError(f"no reader function for the tag #{tag}")
    if not isinstance(form, str) or not pattern.fullmatch(form):
        raise BadLiteralError(f"#{tag} needs a string in the format of its kind")
    return Atom(tag, form)
