"""Runs passes: times them, skips the disabled, and verifies and dumps on request."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import TextIO

from druse.errors import InternalError, UserError
from druse.ir.nodes import Function, Module
from druse.ir.printer import print_function, print_module
from druse.ir.verify import verify_function, verify_module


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
        self.observer: Callable[[str, Function | Module], None] | None = None  # hears of changes

    def on_function(
        self, name: str, pass_: Callable[[Function], int], function: Function, module: Module
    ) -> int:
        if name in self.disabled:
            return 0
        # Timed in line: this runs several times for each of thousands of functions.
        start = perf_counter()
        try:
            changes = pass_(function)
            self._charge(name, start)
            if changes and self.verify:
                with self.timed("verify"):
                    verify_function(function, module)
        except UserError:
            raise
        except Exception as error:
            raise _blame(error, name, function.name) from error
        if changes and self.observer is not None:
            self.observer(name, function)
        if name in self.dump_after:
            self.dump.write(f"; after {name}\n{print_function(function)}")
        return changes

    def on_module(self, name: str, pass_: Callable[[Module], int], module: Module) -> int:
        if name in self.disabled:
            return 0
        try:
            with self.timed(name):
                changes = pass_(module)
            if changes and self.verify:
                with self.timed("verify"):
                    verify_module(module)
        except UserError:
            raise
        except Exception as error:
            raise _blame(error, name, "") from error
        if changes and self.observer is not None:
            self.observer(name, module)
        if name in self.dump_after:
            self.dump.write(f"; after {name}\n{print_module(module)}")
        return changes

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        """Adds the time spent inside to `seconds[name]`."""
        start = perf_counter()
        try:
            yield
        finally:
            self._charge(name, start)

    def _charge(self, name: str, start: float) -> None:
        self.seconds[name] = self.seconds.get(name, 0.0) + perf_counter() - start


def _blame(error: Exception, stage: str, function: str) -> InternalError:
    """Names the pass and the function, unless `error` knows them better."""
    if isinstance(error, InternalError):
        function, stage = error.function or function, error.stage or stage
        return InternalError(error.cause, function=function, stage=stage)
    return InternalError(f"{type(error).__name__}: {error}", function=function, stage=stage)
