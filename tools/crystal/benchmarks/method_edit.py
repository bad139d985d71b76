"""Edits a method of a Crystal program so that its machine code changes and its output does not."""

from __future__ import annotations

import re
from typing import Final

from tools.command import ToolError

# A binary holds this only if the edited method was compiled.
MARK: Final = "this method was edited"

_HEADER: Final = re.compile(r"^( *)(?:private |protected )?def [^;\n]*[^(,;\n]\n", re.M)


def edit_method(text: str) -> str:
    """The last method gains a test, a call and a string, and every line after it moves.

    A constructor is chosen only if there is no other.
    """
    headers = list(_HEADER.finditer(text))
    if not headers:
        raise ToolError("there is no method to edit")
    last = ([each for each in headers if "def initialize" not in each[0]] or headers)[-1]
    statement = f'{last[1]}  STDERR.puts "{MARK}" if ARGV.size == 1000\n'
    return text[: last.end()] + statement + text[last.end() :]
