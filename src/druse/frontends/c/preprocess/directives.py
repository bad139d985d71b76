"""Reads files line by line, obeys their directives, and expands the rest."""

from __future__ import annotations

import re
from typing import Final

from druse.errors import UserError
from druse.frontends.c.preprocess import dynamic_macros
from druse.frontends.c.preprocess.conditions import evaluate, unescape
from druse.frontends.c.preprocess.expansion import Expander, Surroundings
from druse.frontends.c.preprocess.headers import Header, SearchPath, header_name
from druse.frontends.c.preprocess.macros import Macro, macro_name, parse_definition
from druse.frontends.c.preprocess.platform import Platform
from druse.frontends.c.preprocess.pragmas import Pragmas
from druse.frontends.c.preprocess.scanner import Dialect, Text
from druse.frontends.c.preprocess.settings import Settings
from druse.frontends.c.preprocess.sources import MOST_NESTED_INCLUDES, Conditional, File, Sources
from druse.frontends.c.preprocess.tokens import HASH, NUMBER, Fault, Token, from_system, spell
from druse.frontends.c.preprocess.writer import ENTERING, RETURNING, Writer

_OPENING: Final = ("if", "ifdef", "ifndef")
_ALTERNATIVES: Final = ("elif", "elifdef", "elifndef", "else")
_INCLUDES: Final = ("include", "include_next", "import")
_LINE_NUMBER: Final = re.compile("0*[0-9]{1,10}")
_COMMAND_LINE: Final = "<command line>"


class Preprocessor(Surroundings):
    def __init__(self, settings: Settings, platform: Platform) -> None:
        c23, strict = platform.is_c23, platform.is_strict
        trigraphs = settings.is_on(
            ["-trigraphs", "-ftrigraphs"], ["-fno-trigraphs"], strict and not c23
        )
        dollars = settings.is_on(
            ["-fdollars-in-identifiers"], ["-fno-dollars-in-identifiers"], not settings.assembly
        )
        super().__init__(Dialect(settings.assembly, trigraphs, c23, dollars), strict)
        self.sources = Sources(settings, self.dialect)
        self.writer = Writer(self.dialect, "-P" not in settings.switches)
        self._settings = settings
        self._platform = platform
        self._show_definitions = "-dD" in settings.switches
        self._search = SearchPath(settings, platform.system_folders)
        self._pragmas = Pragmas(self, self.sources, self.writer)
        self._dynamic = dynamic_macros.DynamicMacros(
            settings, self.dialect, platform, self._search, self.sources, self._pragmas
        )
        for name in dynamic_macros.NAMES:
            self.macros[name] = Macro(name, True)

    def run(self, path: str, data: bytes | None) -> None:
        try:
            file = self.sources.read(path) if data is None else File(Text(data, self.dialect))
        except OSError as error:
            raise UserError(f"error: cannot read '{path}': {error.strerror}") from None
        try:
            self.writer.switch(from_system(path), 1, False)
            self._read_prelude("<built-in>", self._platform.definitions, True)
            self._read_prelude(_COMMAND_LINE, self._settings.definitions, False)
            main = self.sources.push(Header(path, False), file)
            self.writer.switch(main.name, 1, False)
            for flag in ("-imacros", "-include"):
                for name in self._settings.values[flag]:
                    self._force_include(name, flag == "-imacros")
            self._read_file()
        except Fault as fault:
            message = self.sources.describe(fault.token, f"error: {fault.message}")
            raise UserError("\n".join([*self.sources.warnings, message])) from None

    def compute(self, name: Token, expander: Expander) -> Token | None:
        return self._dynamic.compute(name, expander)

    def next_line_opens_parenthesis(self) -> bool:
        return self.sources.current.scanner.opens_parenthesis()

    def more_arguments(self) -> list[Token]:
        while line := self._next_line():
            if len(line) > 1 and line[0].text in HASH and line[1].text in _INCLUDES:
                raise Fault(line[1], f"#{line[1].text} cannot be inside a macro's arguments")
            if not self._obey(line):
                break
        return line

    def _read_prelude(self, name: str, lines: list[str], system: bool) -> None:
        text = Text(from_system("\n".join(lines)).encode("latin-1"), self.dialect)
        self.sources.push(Header(name, system), File(text))
        self.writer.switch(name, 1, system)
        self._read_file()

    def _force_include(self, name: str, only_macros: bool) -> None:
        header = self._search.find(name, False, Header(_COMMAND_LINE, False), False)
        if header is None:
            raise UserError(f"{_COMMAND_LINE}: error: '{name}' file not found")
        self.writer.muted = only_macros
        if self._enter(header, Token(NUMBER, ""), False):
            self._read_file()
        self.writer.muted = False

    def _read_file(self) -> None:
        """Reads the current file to its end, with all that it includes."""
        stack = self.sources.stack
        depth = len(stack)
        while len(stack) >= depth:
            line = self._next_line()
            if not line:
                self._leave()
            elif not self._obey(line):
                self._write_text(line)

    def _next_line(self) -> list[Token]:
        source = self.sources.current
        source.lines_read += 1
        line = source.scanner.next_line()
        if self._pragmas.poisoned:
            self._pragmas.check_poison(line)
        return line

    def _write_text(self, line: list[Token]) -> None:
        writer, expander = self.writer, Expander(self, line, True)
        writer.end_line()
        while (token := expander.next()) is not None:
            if writer.at_line_start:
                site = expander.site
                writer.start_line(token, site.line + self.sources.current.line_offset, site.column)
            else:
                writer.write(token)

    def _obey(self, line: list[Token]) -> bool:
        """Says whether it was a directive."""
        if line[0].text not in HASH:
            return False
        if len(line) == 1:
            return True
        directive, name = line[1], line[1].text
        if name == "define":
            self._define(line)
        elif name == "undef":
            self._no_more_than(line, 3)
            self.macros.pop(macro_name(line).text, None)
            if self._show_definitions:
                self._pass_on(f"#undef {line[2].text}", directive)
        elif name in _OPENING or name in _ALTERNATIVES or name == "endif":
            if not self._branch(line):
                self._skip_groups()
        elif name in _INCLUDES:
            self._include(line)
        elif name == "pragma":
            self._pragmas.run(directive, line[2:])
        elif name == "error":
            raise Fault(directive, spell(line[2:]) or "#error")
        elif name == "warning":
            self.sources.warn(directive, spell(line[2:]) or "#warning", "#warnings")
        elif name == "line":
            self._set_line(directive, self._expand(line[2:]), False)
        elif name in ("ident", "sccs"):
            self._pass_on(f"#ident {spell(self._expand(line[2:]))}", directive)
        elif self.dialect.assembly:  # a comment
            return False
        elif directive.kind == NUMBER:
            self._set_line(directive, line[1:], True)
        else:
            raise Fault(directive, f"invalid preprocessing directive #{name}")
        return True

    def _expand(self, tokens: list[Token]) -> list[Token]:
        return Expander(self, tokens, False).rest()

    def _pass_on(self, text: str, at: Token) -> None:
        self.writer.directive(text, at.line + self.sources.current.line_offset)

    def _no_more_than(self, line: list[Token], count: int) -> None:
        if len(line) > count and not self.dialect.assembly:
            message = f"extra tokens at end of #{line[1].text} directive"
            self.sources.warn(line[count], message, "extra-tokens")

    def _define(self, line: list[Token]) -> None:
        macro = parse_definition(line, self.dialect.assembly)
        old = self.macros.get(macro.name)
        if old is not None and old.dynamic:
            self.sources.warn(line[2], "redefining builtin macro", "builtin-macro-redefined")
        elif old is not None and old.definition() != macro.definition():
            self.sources.warn(line[2], f"'{macro.name}' macro redefined", "macro-redefined")
        self.macros[macro.name] = macro
        if self._show_definitions:
            self._pass_on(macro.definition(), line[1])

    def _branch(self, line: list[Token]) -> bool:
        """Obeys a conditional directive, and says whether the lines after it are wanted."""
        source, directive, name = self.sources.current, line[1], line[1].text
        if name in _OPENING:
            guards = name == "ifndef" and source.lines_read == 1
            source.conditionals.append(
                Conditional(directive, macro_name(line).text if guards else "")
            )
        elif not source.conditionals:
            raise Fault(directive, f"#{name} without #if")
        conditional = source.conditionals[-1]
        if name == "endif":
            self._no_more_than(line, 2)
            source.conditionals.pop()
            if conditional.guard and source.scanner.is_finished():
                source.file.guard = conditional.guard
            return True
        if conditional.has_else:
            raise Fault(directive, f"#{name} after #else")
        if name in _ALTERNATIVES:
            conditional.guard = ""
        if name == "else":
            self._no_more_than(line, 2)
            conditional.has_else = True
        if conditional.taken:
            return False
        if name in ("if", "elif"):
            conditional.taken = evaluate(line, self)
        elif name == "else":
            conditional.taken = True
        else:
            self._no_more_than(line, 3)
            conditional.taken = (macro_name(line).text in self.macros) != name.endswith("ndef")
        return conditional.taken

    def _skip_groups(self) -> None:
        scanner = self.sources.current.scanner
        depth = 0
        while start := scanner.next_directive():
            name = start[-1].text
            if not depth and (name in _ALTERNATIVES or name == "endif"):
                if self._branch(scanner.finish_directive(start)):
                    return
            else:
                depth += (name in _OPENING) - (name == "endif")
                scanner.drop_directive(start)

    def _include(self, line: list[Token]) -> None:
        directive, at = line[1], line[min(2, len(line) - 1)]
        name, angled = header_name(self._expand(line[2:]), at)
        source = self.sources.current
        header = self._search.find(name, angled, source.header, directive.text == "include_next")
        if header is None:
            raise Fault(at, f"'{from_system(name)}' file not found")
        self._enter(header, at, directive.text == "import")

    def _enter(self, header: Header, at: Token, once: bool) -> bool:
        """Says whether the file has to be read."""
        if len(self.sources.stack) == MOST_NESTED_INCLUDES:
            raise Fault(at, f"#include nested more than {MOST_NESTED_INCLUDES} deep")
        try:
            file = self.sources.read(header.path)
        except OSError as error:
            raise Fault(at, from_system(f"cannot read '{header.path}': {error.strerror}")) from None
        self.sources.headers.setdefault(header.path, header.system)
        file.once = file.once or once
        if (file.once and file.entered) or file.guard in self.macros:
            return False
        if at.line:  # readers of the output take the place of the #include from this
            self.writer.move_to(at.line + self.sources.current.line_offset)
        self.writer.switch(self.sources.push(header, file).name, 1, header.system, ENTERING)
        return True

    def _leave(self) -> None:
        if conditionals := self.sources.current.conditionals:
            raise Fault(conditionals[-1].directive, "unterminated conditional directive")
        self.sources.stack.pop()
        if self.sources.stack:
            source = self.sources.current
            line = source.next_line_number if source.lines_read else 1
            self.writer.switch(source.name, line, source.header.system, RETURNING)

    def _set_line(self, directive: Token, operands: list[Token], is_marker: bool) -> None:
        if not operands or not _LINE_NUMBER.fullmatch(operands[0].text):
            raise Fault(directive, "a line number must be a sequence of at most 10 digits")
        source = self.sources.current
        flags = [token.text for token in operands[2:]] if is_marker else []
        if len(operands) > 1:
            if not operands[1].is_plain_string:
                raise Fault(directive, "the file name after a line number must be a string")
            source.name = unescape(operands[1].text[1:-1])
            if is_marker:
                source.header = source.header._replace(system="3" in flags)
        number = int(operands[0].text.lstrip("0") or "0")
        source.line_offset = number - source.scanner.line - 1
        flag = ENTERING if "1" in flags else RETURNING if "2" in flags else ""
        self.writer.switch(source.name, number, source.header.system, flag)
