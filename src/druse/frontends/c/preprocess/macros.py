"""Macro definitions."""

from __future__ import annotations

from typing import Final

from druse.frontends.c.preprocess.tokens import HASH, NAME, PASTE, Fault, Token, spell

VARIABLE_ARGUMENTS: Final = "__VA_ARGS__"
_OPTIONAL: Final = "__VA_OPT__"


class Part:
    """Of a body: a token, a parameter, or a __VA_OPT__ with the parts inside it."""

    __slots__ = ("inside", "parameter", "pasted", "stringified", "token", "unexpanded")

    def __init__(self, token: Token) -> None:
        self.token = token
        self.parameter = -1
        self.inside: list[Part] | None = None
        self.stringified = False
        self.pasted = False  # onto what comes before it
        self.unexpanded = False


class Macro:
    __slots__ = (
        "active",
        "body",
        "dynamic",
        "expanded",
        "name",
        "parameters",
        "parts",
        "variadic",
    )

    def __init__(self, name: str, dynamic: bool = False) -> None:
        self.name = name
        self.dynamic = dynamic  # computed, like __LINE__
        self.parameters: list[str] | None = None
        self.variadic = False
        self.body: list[Token] = []
        self.parts: list[Part] = []  # none if the body needs no work
        # The parameters whose arguments are expanded, in order of use, which __COUNTER__ can tell.
        # With each, whether that use is inside a __VA_OPT__.
        self.expanded: list[tuple[int, bool]] = []
        self.active = False  # its expansion is being read

    def definition(self) -> str:
        head = self.name
        if self.parameters is not None:
            names = list(self.parameters)
            if self.variadic:
                names[-1] = "..." if names[-1] == VARIABLE_ARGUMENTS else names[-1] + "..."
            head += f"({','.join(names)})"
        return f"#define {head} {spell(self.body)}"


def macro_name(line: list[Token]) -> Token:
    """The operand of #define, #undef, #ifdef and their like."""
    if len(line) < 3:
        raise Fault(line[1], "macro name missing")
    if line[2].kind != NAME:
        raise Fault(line[2], "macro name must be an identifier")
    return line[2]


def parse_definition(line: list[Token], assembly: bool) -> Macro:
    macro = Macro(macro_name(line).text)
    if macro.name == "defined":
        raise Fault(line[2], "'defined' cannot be used as a macro name")
    start = 3
    if len(line) > start and line[start].text == "(" and not line[start].spaced:
        start = _parse_parameters(macro, line, start + 1)
    body = line[start:]
    macro.body = [Token(token.kind, token.text, token.spaced) for token in body]
    if macro.parameters is not None or any(token.text in PASTE for token in body):
        macro.parts = _BodyParser(macro, body, assembly).parts(0, len(body), False)
        macro.expanded = list(dict.fromkeys(_expanded_uses(macro, macro.parts, False)))
    return macro


def _parse_parameters(macro: Macro, line: list[Token], index: int) -> int:
    """Gives the index of the body."""
    names: dict[str, None] = {}
    expects_name = True
    for token in line[index:]:
        index += 1
        if token.text == ")" and not (expects_name and names):
            macro.parameters = list(names)
            return index
        if macro.variadic:
            raise Fault(token, "missing ')' in macro parameter list")
        if token.text == "...":
            macro.variadic = True
            if expects_name:
                names[VARIABLE_ARGUMENTS] = None
            expects_name = False
        elif not expects_name:
            if token.text != ",":
                raise Fault(token, "expected comma in macro parameter list")
            expects_name = True
        elif token.kind != NAME:
            raise Fault(token, "expected identifier in macro parameter list")
        elif token.text in names:
            raise Fault(token, f"duplicate macro parameter name '{token.text}'")
        else:
            names[token.text] = None
            expects_name = False
    raise Fault(line[-1], "missing ')' in macro parameter list")


class _BodyParser:
    def __init__(self, macro: Macro, body: list[Token], assembly: bool) -> None:
        self._macro = macro
        self._body = body  # with positions
        self._assembly = assembly
        self._indices = {name: index for index, name in enumerate(macro.parameters or [])}

    def parts(self, index: int, end: int, optional: bool) -> list[Part]:
        body = self._body
        parts: list[Part] = []
        pasted = False
        while index < end:
            token = body[index]
            if token.text in PASTE:
                if not parts or index + 1 == end:
                    where = "end" if parts else "start"
                    whole = "__VA_OPT__ argument" if optional else "macro expansion"
                    raise Fault(token, f"'##' cannot appear at {where} of {whole}")
                pasted = parts[-1].unexpanded = True
                index += 1
                continue
            part = Part(self._macro.body[index])
            if token.text in HASH and self._macro.parameters is not None:
                if index + 1 < end and self._is_operand(body[index + 1]):
                    part.stringified = True
                    index += 1
                elif not self._assembly:
                    raise Fault(token, "'#' is not followed by a macro parameter")
            part.pasted, part.unexpanded = pasted, pasted or part.stringified
            part.parameter = self._indices.get(body[index].text, -1)
            if self._is_optional(body[index]):
                if optional:
                    raise Fault(body[index], "__VA_OPT__ cannot be nested")
                closing = self._closing(index, end)
                part.inside = self.parts(index + 2, closing, True)
                index = closing
            parts.append(part)
            pasted = False
            index += 1
        return parts

    def _is_operand(self, token: Token) -> bool:
        return token.text in self._indices or self._is_optional(token)

    def _is_optional(self, token: Token) -> bool:
        return self._macro.variadic and token.text == _OPTIONAL

    def _closing(self, start: int, end: int) -> int:
        body = self._body
        if start + 1 == end or body[start + 1].text != "(":
            raise Fault(body[start], "missing '(' following __VA_OPT__")
        depth = 0
        for index in range(start + 1, end):
            depth += (body[index].text == "(") - (body[index].text == ")")
            if not depth:
                return index
        raise Fault(body[start], "missing ')' after __VA_OPT__")


def _expanded_uses(macro: Macro, parts: list[Part], optional: bool) -> list[tuple[int, bool]]:
    uses: list[tuple[int, bool]] = []
    for part in parts:
        if part.inside is not None:
            uses.append((len(macro.parameters or []) - 1, False))
            uses += _expanded_uses(macro, part.inside, True)
        elif part.parameter >= 0 and not part.unexpanded:
            uses.append((part.parameter, optional))
    return uses
