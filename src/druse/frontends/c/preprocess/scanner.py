"""Splits a file into logical lines of tokens."""

from __future__ import annotations

import re
from typing import Final

from druse.frontends.c.preprocess.tokens import (
    COMMENT,
    HASH,
    HEADER,
    NAME,
    QUOTED,
    Fault,
    Token,
)

_BLOCK_COMMENT: Final = r"/\*[^*]*+\*++(?:[^/*][^*]*+\*++)*+/"
_BLANK: Final = rf"(?:[ \t\f\v\0]++|{_BLOCK_COMMENT}|//[^\n]*+)"
_STRING: Final = r'"(?:[^"\\\n]++|\\.)*+"'
_CHARACTER: Final = r"'(?:[^'\\\n]++|\\.)*+'"
_UNCLOSED_QUOTE: Final = r"""["'][^\n]*+"""
_UNIVERSAL: Final = r"\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}"
_PUNCTUATOR: Final = (
    r"[(),;\[\]{}~?]|\.\.\.|<<=?|>>=?|->|\+\+|--|&&|\|\||\#\#?|%:(?:%:)?|<[:%]|[:%]>"
    r"|/(?!\*)=?|[-+*%&|^<>=!]=?|::?|\."
)
_UNCLOSED_COMMENT: Final = "/*"

_SPLICE_OR_NEWLINE: Final = re.compile(r"\\[ \t\f\v]*+\n|\n")
_SPLICE: Final = re.compile(r"\\[ \t\f\v]*+\n")
_TRIGRAPH: Final = re.compile(r"\?\?([=/'()!<>-])")
_TRIGRAPHS: Final = dict(zip("=/'()!<>-", "#\\^[]|{}~", strict=True))
_COMMENT: Final = re.compile(rf"{_BLOCK_COMMENT}|//[^\n]*+")
_BLANK_LINES: Final = re.compile(rf"(?:\n|{_BLANK})*+")
_UNIVERSAL_NAME: Final = re.compile(_UNIVERSAL)
_HEADER: Final = re.compile(r"<[^>\n]*+>")
_INCLUDES: Final = ("include", "include_next", "import")
_INCLUDE_TESTS: Final = ("__has_include", "__has_include_next")


class Dialect:
    """How text splits into tokens."""

    def __init__(self, assembly: bool, trigraphs: bool, c23: bool, dollars: bool) -> None:
        self.assembly = assembly
        self.trigraphs = trigraphs
        self.c23 = c23
        letter = r"A-Za-z_\x80-\xff" + ("$" if dollars else "")
        prefix = "(?:u8|[uUL])?"
        quoted = f"{prefix}{_STRING}|{prefix if c23 else '[uUL]?'}{_CHARACTER}"
        name = rf"(?:[{letter}]|{_UNIVERSAL})(?:[{letter}0-9]++|{_UNIVERSAL})*+"
        separator = "|'[0-9A-Za-z_]" if c23 else ""
        number = rf"\.?[0-9](?:[eEpP][-+]|[{letter}0-9.]|{_UNIVERSAL}{separator})*+"
        self.token = re.compile(
            rf"{_BLANK}*+(?:((?!{quoted}){name})|({number})|({quoted})|({_PUNCTUATOR})"
            rf"|({_UNCLOSED_QUOTE}|/\*|[^\n]))?"
        )
        words = f"{name}|{number}|" if c23 else ""  # 1'000 opens no quote
        plain = r"""[^\n"'/]""" + ("" if c23 else "++")
        rest = rf"(?:{words}{plain}|{_STRING}|{_CHARACTER}|{_UNCLOSED_QUOTE}|{_BLANK}|/(?!\*))*+"
        self.rest_of_line = re.compile(rest)
        self.text_lines = re.compile(rf"(?:{_BLANK}*+(?!\#|%:){rest}\n)*+")

    def kind_of(self, text: str) -> int:
        """0 unless it is exactly one token."""
        match = self.token.match(text)
        assert match is not None
        kind = match.lastindex or 0
        return kind if kind and match[kind] == text and text != _UNCLOSED_COMMENT else 0

    def would_merge(self, left: str, right: str) -> bool:
        match = self.token.match(left + right)
        assert match is not None
        return match.end() != len(left)


class Text:
    """A file's contents with continued lines joined, and where each line of the file starts."""

    def __init__(self, data: bytes, dialect: Dialect) -> None:
        text = data.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        if dialect.trigraphs:
            text = _TRIGRAPH.sub(lambda match: _TRIGRAPHS[match[1]], text)
        self.starts = [0]
        removed = 0
        for match in _SPLICE_OR_NEWLINE.finditer(text):
            if match[0] != "\n":
                removed += len(match[0])
            self.starts.append(match.end() - removed)
        self.joined = _SPLICE.sub("", text) + "\n"
        self.starts.append(len(self.joined) + 1)

    def line(self, number: int) -> str:
        return self.joined[self.starts[number - 1] : self.starts[number]].rstrip("\n")


class Scanner:
    def __init__(self, text: Text, dialect: Dialect, keep_comments: bool = False) -> None:
        self.line = 1  # of the last token, or after `next_line`, of the line's end
        self._text = text.joined
        self._starts = text.starts
        self._dialect = dialect
        self._keep_comments = keep_comments
        self._position = 0

    def next_line(self) -> list[Token]:
        """The next line that has any tokens; none at the end of the file."""
        tokens: list[Token] = []
        while not tokens and self._position < len(self._text):
            tokens = self._scan_line()
        return tokens

    def next_directive(self) -> list[Token]:
        """Passes over other lines. Gives only the # and the name: see `finish_directive`."""
        self._position = self._end_of(self._dialect.text_lines, self._position)
        start = self._position
        if start == len(self._text):
            return []
        tokens = self._scan_line(2)
        if tokens[0].text not in HASH:  # only an unclosed comment stops the pattern elsewhere
            self._position = start
            self._scan_line()
        return tokens

    def finish_directive(self, tokens: list[Token]) -> list[Token]:
        return tokens + self._scan_line(before=tokens) if len(tokens) == 2 else tokens

    def drop_directive(self, tokens: list[Token]) -> None:
        if len(tokens) == 2:
            self._position = self._end_of(self._dialect.rest_of_line, self._position)
            self._scan_line()

    def opens_parenthesis(self) -> bool:
        return self._text.startswith("(", self._end_of(_BLANK_LINES, self._position))

    def is_finished(self) -> bool:
        return self._end_of(_BLANK_LINES, self._position) == len(self._text)

    def _end_of(self, pattern: re.Pattern[str], start: int) -> int:
        match = pattern.match(self._text, start)
        assert match is not None  # each of them matches the empty text
        return match.end()

    def _scan_line(self, most: int = 0, before: list[Token] | None = None) -> list[Token]:
        text, pattern = self._text, self._dialect.token
        tokens = list(before) if before else []
        skipped = len(tokens)
        comments: list[tuple[int, Token]] = []
        position = self._position
        while not most or len(tokens) < most:
            match = pattern.match(text, position)
            assert match is not None
            kind, end = match.lastindex or 0, match.end()
            spelling: str = match[kind] if kind else ""
            start = end - len(spelling)
            if self._keep_comments:
                for comment in _COMMENT.finditer(text, position, start):
                    token = self._token(COMMENT, comment[0], comment.start(), position)
                    comments.append((len(tokens), token))
            if not kind:
                self._column(end)
                position = end + 1
                break
            if spelling[0] == "<" and _expects_header(tokens):
                header = _HEADER.match(text, start)
                if header is not None:
                    kind, spelling, end = HEADER, header[0], header.end()
            if kind == NAME and "\\" in spelling:
                spelling = _UNIVERSAL_NAME.sub(_in_utf8, spelling)
            token = self._token(kind, spelling, start, position)
            if kind > QUOTED and spelling == _UNCLOSED_COMMENT:
                raise Fault(token, "unterminated /* comment")
            tokens.append(token)
            position = end
        self._position = position
        if comments and not (tokens and tokens[0].text in HASH):
            return _interleave(tokens, comments)
        return tokens[skipped:] if skipped else tokens

    def _token(self, kind: int, spelling: str, start: int, previous_end: int) -> Token:
        column = self._column(start)
        return Token(kind, spelling, start > previous_end, self.line, column)

    def _column(self, position: int) -> int:
        """Also moves `line` on to that position."""
        while self._starts[self.line] <= position:
            self.line += 1
        return position - self._starts[self.line - 1] + 1


def _in_utf8(universal: re.Match[str]) -> str:
    """So that both spellings of a name are the same macro. The compiler rejects the invalid."""
    code = int(universal[0][2:], 16)
    is_valid = 0xA0 <= code < 0xD800 or 0xE000 <= code <= 0x10FFFF
    return chr(code).encode().decode("latin-1") if is_valid else universal[0]


def _expects_header(tokens: list[Token]) -> bool:
    if len(tokens) < 2 or tokens[0].text not in HASH:
        return False
    if len(tokens) == 2:
        return tokens[1].text in _INCLUDES
    in_condition = tokens[1].text in ("if", "elif")
    return in_condition and tokens[-1].text == "(" and tokens[-2].text in _INCLUDE_TESTS


def _interleave(tokens: list[Token], comments: list[tuple[int, Token]]) -> list[Token]:
    merged: list[Token] = []
    done = 0
    for index, comment in comments:
        merged += tokens[done:index]
        merged.append(comment)
        done = index
    return merged + tokens[done:]


def scan(text: str, dialect: Dialect) -> list[Token]:
    """The tokens of one line that is in no file, and so have no position."""
    tokens = Scanner(Text(text.encode("latin-1"), dialect), dialect).next_line()
    return [Token(token.kind, token.text, token.spaced) for token in tokens]
