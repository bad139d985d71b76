"""How Python functions take the place of C's."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from druse.backends.interp.abi import Signature
from druse.backends.interp.linker import Linker
from druse.ir.types import BY_NAME

Method = TypeVar("Method", bound=Callable[..., Any])


@cache
def signature(shape: str) -> Signature:
    """From text such as `ptr i64 -> i32`."""
    params, result = shape.split("->")
    types = tuple(BY_NAME[name] for name in params.split())
    return Signature(types, ("",) * len(types), BY_NAME[result.strip()])


def replaces(names: str, shape: str) -> Callable[[Method], Method]:
    """Marks a method of a `Replacements` class. It must return a valid value of the result type."""

    def mark(method: Method) -> Method:
        vars(method)["replaces"] = names.split(), signature(shape)
        return method

    return mark


class Replacements:
    def __init__(self, linker: Linker) -> None:
        self.linker = linker
        self.memory = linker.memory
        self.native = linker.native
        self._originals: dict[str, Callable[..., Any]] = {}
        for attribute, method in vars(type(self)).items():
            names, wanted = getattr(method, "replaces", ((), None))
            for name in names:
                assert wanted is not None
                linker.builtins[name] = wanted, getattr(self, attribute)

    def original(self, name: str, shape: str, *arguments: int) -> Any:
        """Calls the C library's own function."""
        if name not in self._originals:
            self._originals[name] = self.native.caller(self.native.find(name), signature(shape))
        return self._originals[name](*arguments)
