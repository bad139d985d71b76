"""What the driver asks of the C front end, and what it gets."""

from __future__ import annotations

from typing import NamedTuple

from druse.ir.nodes import Module


class Request(NamedTuple):
    arguments: tuple[str, ...] = ()  # as clang takes them
    text: bytes | None = None  # stands for the file's content
    optimising: bool = False
    variables: bool = False  # debuggers can read them
    color: bool = False
    machine: str = "x86_64"  # which the arguments must name too


class Translation(NamedTuple):
    module: Module
    headers: list[tuple[str, bool]]  # each path, and whether it is a system header
    warnings: str
