"""Acts on the pragmas that are meant for the preprocessor, and passes the others on."""

from __future__ import annotations

from typing import Final

from druse.frontends.c.preprocess.expansion import Expander, Surroundings
from druse.frontends.c.preprocess.macros import Macro
from druse.frontends.c.preprocess.sources import Sources
from druse.frontends.c.preprocess.tokens import NAME, Fault, Token, spell
from druse.frontends.c.preprocess.writer import Writer

# The compiler expands macros in these, and it will not have the macros when it reads the output.
_EXPANDED: Final = ("message", "pack", "unroll", "GCC unroll", "clang loop", "redefine_extname")
# These only ask for warnings, about macros and files that will be gone as well.
_DROPPED: Final = ("clang deprecated", "clang restrict_expansion", "clang final", "GCC dependency")


class Pragmas:
    def __init__(self, surroundings: Surroundings, sources: Sources, writer: Writer) -> None:
        self.poisoned: set[str] = set()
        self._surroundings = surroundings
        self._sources = sources
        self._writer = writer
        self._pushed: dict[str, list[Macro | None]] = {}

    def run(self, at: Token, tokens: list[Token]) -> None:
        length = 2 if tokens and tokens[0].text in ("GCC", "clang") else 1
        head, operands = tokens[:length], tokens[length:]
        name = spell(head)
        source = self._sources.current
        line = at.line + source.line_offset
        if name == "once":
            source.file.once = True
        elif name in ("push_macro", "pop_macro"):
            self._push_or_pop(name, _string_in(operands, at, name))
        elif name in ("GCC system_header", "clang system_header"):
            if len(self._sources.stack) > 1:
                source.header = source.header._replace(system=True)
                self._writer.switch(source.name, line + 1, True)
        elif name in ("GCC poison", "clang poison"):
            if any(token.kind != NAME for token in operands):
                raise Fault(at, "can only poison identifier tokens")
            self.poisoned.update(token.text for token in operands)
        elif name == "GCC error":
            raise Fault(at, _string_in(self._expand(operands), at, name))
        elif name == "GCC warning":
            self._sources.warn(at, _string_in(self._expand(operands), at, name), "#pragma-messages")
        elif name not in _DROPPED:
            if name in _EXPANDED:
                operands = self._expand(operands)
            self._writer.directive(f"#pragma {spell(head + operands)}".rstrip(), line)

    def check_poison(self, line: list[Token]) -> None:
        if [token.text for token in line[1:4:2]] != ["pragma", "poison"]:
            for token in line:
                if token.text in self.poisoned:
                    raise Fault(token, f"attempt to use the poisoned identifier '{token.text}'")

    def _expand(self, tokens: list[Token]) -> list[Token]:
        return Expander(self._surroundings, tokens, False).rest()

    def _push_or_pop(self, action: str, name: str) -> None:
        macros, saved = self._surroundings.macros, self._pushed.setdefault(name, [])
        if action == "push_macro":
            saved.append(macros.get(name))
        elif saved:
            macro = saved.pop()
            if macro is None:
                macros.pop(name, None)
            else:
                macros[name] = macro


def _string_in(tokens: list[Token], at: Token, pragma: str) -> str:
    if len(tokens) > 2 and tokens[0].text == "(" and tokens[-1].text == ")":
        tokens = tokens[1:-1]
    if not tokens or not all(token.is_plain_string for token in tokens):
        raise Fault(at, f"#pragma {pragma} needs a string")
    return "".join(token.text[1:-1] for token in tokens)
