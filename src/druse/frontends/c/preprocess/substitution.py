"""Puts a call's arguments into a macro's body, and applies # and ##."""

from __future__ import annotations

from typing import Final

from druse.frontends.c.preprocess.macros import Macro, Part
from druse.frontends.c.preprocess.scanner import Dialect
from druse.frontends.c.preprocess.tokens import PLACEMARKER, QUOTED, Fault, Token, escape

# The work that one use of a macro in a file may cause, in tokens, or in bytes for # and ##.
MOST_TOKENS: Final = 1 << 24


class Call:
    __slots__ = (
        "arguments",
        "collected",
        "expanded",
        "line",
        "macro",
        "name",
        "omitted",
        "progress",
    )

    def __init__(self, macro: Macro, name: Token, arguments: list[list[Token]], line: int) -> None:
        self.macro = macro
        self.name = name
        self.arguments = arguments
        self.line = line  # for __LINE__
        self.omitted = False  # it has no variable arguments, not even an empty one
        self.expanded: dict[int, list[Token]] = {}
        self.collected: list[Token] = []  # of the argument being expanded
        self.progress = 0  # in `macro.expanded`

    def has_variable_arguments(self) -> bool:
        return bool(self.expanded[len(self.arguments) - 1])


class Substituter:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._budget = MOST_TOKENS
        self.site = Token(PLACEMARKER, "")  # the use in the file that is being expanded
        self.trailing_space = False  # the last result ended with an empty argument after a space

    def start(self, site: Token) -> None:
        self.site = site
        self._budget = MOST_TOKENS

    def spend(self, tokens: int) -> None:
        self._budget -= tokens
        if self._budget < 0:
            message = f"the expansion of '{self.site.text}' exceeds {MOST_TOKENS} tokens"
            raise Fault(self.site, message)

    def substitute(self, call: Call) -> list[Token]:
        return self._without_placemarkers(self._fill(call, call.macro.parts))

    def _fill(self, call: Call, parts: list[Part]) -> list[Token]:
        result: list[Token] = []
        self.spend(len(parts))
        for part in parts:
            if part.parameter < 0 and part.inside is None and not part.pasted:
                result.append(part.token)
                continue
            tokens = self._tokens_of(call, part)
            self.spend(len(tokens))
            first = tokens[0] if tokens else Token(PLACEMARKER, "")
            if not part.pasted:
                result.append(first.with_space(part.token.spaced))
            elif _follows_comma(call, part, result[-1]):
                if call.omitted:
                    result[-1] = Token(PLACEMARKER, "")
                elif tokens:
                    result.append(first)
            else:
                self._paste(result, first)
            result += tokens[1:]
        return result

    def _tokens_of(self, call: Call, part: Part) -> list[Token]:
        if part.inside is not None:
            tokens = self._fill(call, part.inside) if call.has_variable_arguments() else []
        elif part.parameter < 0:
            tokens = [part.token]
        elif part.unexpanded:
            tokens = call.arguments[part.parameter]
        else:
            tokens = call.expanded[part.parameter]
        return [self._stringify(tokens)] if part.stringified else tokens

    def _stringify(self, tokens: list[Token]) -> Token:
        pieces: list[str] = []
        for token in self._without_placemarkers(tokens):
            if token.spaced and pieces:
                pieces.append(" ")
            pieces.append(escape(token.text) if token.kind == QUOTED else token.text)
        text = "".join(pieces)
        self.spend(len(text))
        if (len(text) - len(text.rstrip("\\"))) % 2:  # it would escape the closing quote
            text = text[:-1]
        return Token(QUOTED, f'"{text}"')

    def _paste(self, result: list[Token], right: Token) -> None:
        left = result[-1]
        if left.kind == PLACEMARKER:
            result[-1] = right.with_space(left.spaced)
        elif right.kind != PLACEMARKER:
            text = left.text + right.text
            self.spend(len(text))
            kind = self._dialect.kind_of(text)
            if kind:
                result[-1] = Token(kind, text, left.spaced)
            elif self._dialect.assembly:
                result.append(right.with_space(False))
            else:
                raise Fault(self.site, f"pasting formed '{text}', an invalid preprocessing token")

    def _without_placemarkers(self, tokens: list[Token]) -> list[Token]:
        kept: list[Token] = []
        spaced = False
        for token in tokens:
            if token.kind == PLACEMARKER:
                spaced = spaced or token.spaced
            else:
                kept.append(token.with_space(True) if spaced else token)
                spaced = False
        self.trailing_space = spaced
        return kept


def _follows_comma(call: Call, part: Part, left: Token) -> bool:
    """Whether it is GNU's `, ## __VA_ARGS__`, which pastes nothing."""
    is_variable = call.macro.variadic and part.parameter == len(call.arguments) - 1
    return is_variable and not part.stringified and left.text == ","
