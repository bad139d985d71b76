"""argparse, with one-line errors that guess what was meant, and a view of its tables."""

from __future__ import annotations

import os
from argparse import Action, ArgumentParser, RawDescriptionHelpFormatter
from typing import Any, NoReturn

from druse.cli.grammar.examples import examples_of
from druse.errors import UserError, suggestion


class Parser(ArgumentParser):
    def __init__(self, prog: str, **settings: Any) -> None:
        super().__init__(
            prog,
            epilog=examples_of(prog.partition(" ")[2]),
            formatter_class=RawDescriptionHelpFormatter,
            allow_abbrev=False,
            **settings,
        )

    @property
    def flags(self) -> list[Action]:
        return [action for action in self._actions if action.option_strings]

    @property
    def positionals(self) -> list[Action]:
        return [action for action in self._actions if not action.option_strings]

    @property
    def flag_names(self) -> list[str]:
        return [name for flag in self.flags for name in flag.option_strings]

    @property
    def commands(self) -> dict[str, Parser]:
        tables = (action.choices for action in self.positionals)
        return next((table for table in tables if isinstance(table, dict)), {})

    def error(self, message: str) -> NoReturn:
        self.fail(message)

    def fail(self, message: str, advice: str = "") -> NoReturn:
        ending = f".{advice}" if advice else f" (see '{self.prog} --help')"
        raise UserError(f"Error: {message}{ending}")

    def refuse(self, word: str, *commands: str | None) -> NoReturn:
        """`word` is left over from the command that `commands` lead to."""
        parser = self
        for command in filter(None, commands):
            parser = parser.commands[command]
        name = word.partition("=")[0]
        takers = [f"'{each.prog}'" for each in self.commands.values() if name in each.flag_names]
        if name in parser.flag_names or (takers and parser is self):
            advice = " Put it after the command."
        elif takers:
            advice = f" It is a flag of {', '.join(takers)}."
        else:
            advice = flag_suggestion(name, parser.flag_names)
        parser.fail(f"'{parser.prog}' does not take '{word}'", advice)

    def _check_value(self, action: Action, value: Any) -> None:
        if action.choices is None or value in action.choices:
            return
        known = [str(choice) for choice in action.choices]
        advice = suggestion(str(value), known)
        if action.option_strings or not self.commands:
            taker = action.option_strings[-1] if action.option_strings else f"'{self.prog}'"
            self.fail(f"{taker} takes one of {', '.join(known)}, not '{value}'", advice)
        if "run" in known and os.path.isfile(value):
            advice = f" Did you mean 'druse run {value}'?"
        self.fail(f"'{self.prog}' has no command '{value}'", advice)


def flag_suggestion(word: str, known: list[str]) -> str:
    """Dashes are not compared, or all flags would look alike."""
    names = {name.lstrip("-"): name for name in known}
    return suggestion(word.lstrip("-"), names, names) if word.startswith("-") else ""
