"""What the driver asks of the C front end, and what it gets."""

from __future__ import annotations

import re
from typing import NamedTuple

from druse.ir.nodes import Module


class Request(NamedTuple):
    arguments: tuple[str, ...] = ()  # as clang takes them
    text: bytes | None = None  # stands for the file's content
    optimising: bool = False
    variables: bool = False  # debuggers can read them
    color: bool = False
    machine: str = "x86_64"  # which the arguments must name too

    def last_of(self, pattern: str) -> str:
        """Of arguments that contradict each other, the last decides."""
        return next((each for each in reversed(self.arguments) if re.fullmatch(pattern, each)), "")

    def is_on(self, option: str) -> bool:
        return self.last_of(f"-f(no-)?{option}") == f"-f{option}"


class Translation(NamedTuple):
    module: Module
    headers: list[tuple[str, bool]]  # each path, and whether it is a system header
    warnings: str
