"""Expands the macros in a line.

What remains to be read is a stack of token lists, with the line at the bottom. A macro is active
while its expansion is on the stack, and a name read while its macro is active is painted, so that
it never expands. That gives the standard's hide sets, as gcc and clang read them, at a constant
cost for each token. An argument is expanded on the same stack, behind a fence that calls inside it
cannot read past, so nothing here recurses.
"""

from __future__ import annotations

from typing import Final

from druse.frontends.c.preprocess.macros import Macro
from druse.frontends.c.preprocess.scanner import Dialect
from druse.frontends.c.preprocess.substitution import Call, Substituter
from druse.frontends.c.preprocess.tokens import COMMENT, NAME, PAINTED, Fault, Token

MOST_NESTED_CALLS: Final = 1024


class Surroundings:
    """What an expansion needs from the rest of the preprocessor."""

    def __init__(self, dialect: Dialect, strict: bool) -> None:
        self.dialect = dialect
        self.strict = strict  # ISO C, not GNU C
        self.macros: dict[str, Macro] = {}

    def compute(self, name: Token, expander: Expander) -> Token | None:
        """What a dynamic macro stands for. It reads its own operands."""
        raise NotImplementedError

    def next_line_opens_parenthesis(self) -> bool:
        raise NotImplementedError

    def more_arguments(self) -> list[Token]:
        """The file's next line of text; none at its end."""
        raise NotImplementedError


class _Frame:
    __slots__ = ("index", "line", "macro", "tokens", "trailing_space")

    def __init__(self, tokens: list[Token], macro: Macro | None, line: int) -> None:
        self.tokens = tokens
        self.index = 0
        self.macro = macro  # None for the line and for an argument, whose ends are fences
        self.line = line
        self.trailing_space = False


class Expander:
    def __init__(self, surroundings: Surroundings, tokens: list[Token], in_text: bool) -> None:
        self.in_text = in_text  # not a directive, so a call may go on into later lines
        self._surroundings = surroundings
        self._macros = surroundings.macros
        self._substituter = Substituter(surroundings.dialect)
        self._frames = [_Frame(tokens, None, 0)]
        self._calls: list[Call] = []  # those whose arguments are being expanded
        self._floor = 0  # the calls that were under way when a dynamic macro began to read
        self._spaced = False  # owed to the next token by something that vanished

    @property
    def site(self) -> Token:
        """The token of the file whose expansion is being read."""
        return self._substituter.site

    @property
    def in_argument(self) -> bool:
        return bool(self._calls)

    def line_of(self, token: Token) -> int:
        """Of the token just read. As in clang, a body is on the line where its call ends."""
        frame = self._frames[-1]
        return token.line if token.line and frame.macro is None else frame.line

    def rest(self) -> list[Token]:
        tokens = []
        while (token := self.next()) is not None:
            tokens.append(token)
        return tokens

    def next(self) -> Token | None:
        """None at the end of the line."""
        while True:
            token = self.next_unexpanded()
            if token is None:
                if len(self._calls) == self._floor:
                    return None
                self._frames.pop()
                self._advance(self._calls.pop())
                continue
            if len(self._frames) == 1 and not self._floor:
                self._substituter.start(token)
            macro = self._macros.get(token.text) if token.kind == NAME else None
            if macro is not None:
                if macro.dynamic:
                    token = self._compute(token)
                    if token is None:
                        continue
                elif macro.parameters is None:
                    self._advance(Call(macro, token, [], self.line_of(token)))
                    continue
                elif self._at_parenthesis():
                    self._advance(self._read_call(macro, token))
                    continue
            if len(self._calls) == self._floor:
                return token
            self._calls[-1].collected.append(token)

    def next_unexpanded(self) -> Token | None:
        """None at a fence."""
        frame = self._frames[-1]
        while frame.index == len(frame.tokens):
            if frame.macro is None:
                return None
            frame.macro.active = False
            self._spaced = self._spaced or frame.trailing_space
            self._frames.pop()
            frame = self._frames[-1]
        token = frame.tokens[frame.index]
        frame.index += 1
        if self._spaced:
            token, self._spaced = token.with_space(True), False
        if token.kind == NAME:
            macro = self._macros.get(token.text)
            if macro is not None and macro.active:
                return token.replaced_by(PAINTED, token.text)
        return token

    def operand(self, name: Token, expand: bool) -> list[Token]:
        """What stands in parentheses after a dynamic macro."""
        token = self._next_of_call(expand)
        if token is None or token.text != "(":
            raise Fault(self.located(name), f"missing '(' after '{name.text}'")
        tokens: list[Token] = []
        depth = 1
        while (token := self._next_of_call(expand)) is not None:
            depth += (token.text == "(") - (token.text == ")")
            if not depth:
                return tokens
            tokens.append(token)
        raise Fault(self.located(name), f"missing ')' after '{name.text}'")

    def located(self, token: Token) -> Token:
        if token.line:
            return token
        return Token(token.kind, token.text, token.spaced, self.site.line, self.site.column)

    def _compute(self, name: Token) -> Token | None:
        floor, self._floor = self._floor, len(self._calls)
        token = self._surroundings.compute(name, self)
        self._floor = floor
        self._spaced = self._spaced or (token is None and name.spaced)
        return token

    def _next_of_call(self, expand: bool) -> Token | None:
        """Goes on into later lines."""
        while True:
            token = self.next() if expand else self.next_unexpanded()
            if token is None:
                if len(self._frames) > 1 or not self.in_text:
                    return None
                line = self._surroundings.more_arguments()
                if not line:
                    return None
                self._frames[0] = _Frame(line, None, 0)
            elif token.kind != COMMENT:
                return token
            self._spaced = True

    def _at_parenthesis(self) -> bool:
        frames = self._frames
        while True:
            frame = frames[-1]
            for index in range(frame.index, len(frame.tokens)):
                if frame.tokens[index].kind != COMMENT:
                    return frame.tokens[index].text == "("
            if frame.macro is None:
                at_line_end = len(frames) == 1 and self.in_text
                return at_line_end and self._surroundings.next_line_opens_parenthesis()
            frame.macro.active = False
            self._spaced = self._spaced or frame.trailing_space
            frames.pop()

    def _read_call(self, macro: Macro, name: Token) -> Call:
        count = len(macro.parameters or [])
        arguments: list[list[Token]] = [[]]
        depth = 0
        self._next_of_call(False)
        while True:
            token = self._next_of_call(False)
            if token is None:
                raise Fault(self.located(name), f"unterminated call of macro '{macro.name}'")
            if token.text == "(":
                depth += 1
            elif token.text == ")":
                if not depth:
                    break
                depth -= 1
            elif (
                token.text == "," and not depth and not (macro.variadic and len(arguments) == count)
            ):
                arguments.append([])
                continue
            arguments[-1].append(token)
        call = Call(macro, name, arguments, self.line_of(token))
        is_bare = len(arguments) == 1 and not arguments[0]
        if macro.variadic and len(arguments) == count - 1:
            arguments.append([])
            call.omitted = True
        elif macro.variadic and is_bare:
            call.omitted = not self._surroundings.strict
        if len(arguments) != count and not (is_bare and not count):
            amount = "many" if len(arguments) > count else "few"
            raise Fault(self.located(name), f"too {amount} arguments for macro '{macro.name}'")
        return call

    def _advance(self, call: Call) -> None:
        """Starts on the next argument to expand, or else on the macro's expansion."""
        macro = call.macro
        self._spaced = False
        while call.progress < len(macro.expanded):
            parameter, optional = macro.expanded[call.progress]
            call.progress += 1
            if parameter in call.expanded or (optional and not call.has_variable_arguments()):
                continue
            if len(self._calls) == MOST_NESTED_CALLS:
                raise Fault(self.site, f"macro calls nest more than {MOST_NESTED_CALLS} deep")
            argument = call.arguments[parameter]
            self._substituter.spend(len(argument))
            call.collected = call.expanded[parameter] = []
            self._calls.append(call)
            self._frames.append(_Frame(argument, None, call.line))
            return
        if macro.parts:
            frame = _Frame(self._substituter.substitute(call), macro, call.line)
            frame.trailing_space = self._substituter.trailing_space
        else:
            self._substituter.spend(len(macro.body))
            frame = _Frame(list(macro.body), macro, call.line)
        if frame.tokens:
            frame.tokens[0] = frame.tokens[0].with_space(call.name.spaced)
        else:
            frame.trailing_space = call.name.spaced
        macro.active = True
        self._frames.append(frame)
