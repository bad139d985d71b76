"""The rules for make that gcc's -M flags ask for."""

from __future__ import annotations

import re
from collections.abc import Sequence


def make_rule(targets: Sequence[str], source: str, headers: Sequence[str], phony: bool) -> str:
    """`targets` are taken as they stand. With `phony`, a header that is removed is no error."""
    names = [quoted(_without_dot(header)) for header in dict.fromkeys(headers)]
    needs = [quoted(_without_dot(source))] if source != "-" else []
    rule = " \\\n ".join([" ".join([" ".join(targets) + ":", *needs]), *names])
    return "".join([rule + "\n", *(f"{name}:\n" for name in names if phony)])


def quoted(name: str) -> str:
    """Backslashes are special to make only before a blank."""
    name = re.sub(r"(\\*)([ \t])", r"\1\1\\\2", name)
    return name.replace("$", "$$").replace("#", "\\#")


def _without_dot(path: str) -> str:
    return re.sub(r"^(\./+)+", "", path)
