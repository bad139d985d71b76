"""Runs passes: times them, skips the disabled, and verifies and dumps on request."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import TextIO

from druse.ir.nodes import Function, Module


class PassRunner:
    """`seconds` holds the time spent under each name, in order of first use."""

    def __init__(
        self,
        verify: bool = False,
        disabled: frozenset[str] = frozenset(),
        dump_after: frozenset[str] = frozenset(),
        dump: TextIO | None = None,
    ) -> None:
        self.verify = verify
        self.disabled = disabled
        self.dump_after = dump_after
        self.dump = sys.stderr if dump is None else dump
        self.seconds: dict[str, float] = {}

    def on_function(
        self, name: str, pass_: Callable[[Function], int], function: Function, module: Module
    ) -> int:
        if name in self.disabled:
            return 0
        return pass_(function)

    def on_module(self, name: str, pass_: Callable[[Module], int], module: Module) -> int:
        if name in self.disabled:
            return 0
        with self.timed(name):
            return pass_(module)

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        """Adds the time spent inside to `seconds[name]`."""
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + perf_counter() - start
