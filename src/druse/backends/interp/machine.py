"""One run of a module: its memory, and calls of its functions from Python."""

from __future__ import annotations

import ctypes
import platform
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Final

from druse.backends.interp import abi
from druse.backends.interp.collector import Collector
from druse.backends.interp.libc_checks import add_checks
from druse.backends.interp.libc_control import Control
from druse.backends.interp.libc_memory import Allocator, Bytes
from druse.backends.interp.libgc import Libgc
from druse.backends.interp.libunwind import Libunwind
from druse.backends.interp.linker import Linker
from druse.backends.interp.memory import Memory
from druse.backends.interp.native import Native
from druse.backends.interp.regions import Regions
from druse.backends.interp.scalars import fit
from druse.backends.interp.signals import Signals
from druse.backends.interp.support import supply_names
from druse.backends.interp.translation import translate
from druse.backends.interp.traps import Kind, LongJump, Trap, Unwind
from druse.errors import UserError
from druse.ir.nodes import Module, Symbol
from druse.ir.types import parts_of

DEEPEST_CALL: Final = 1_000_000


class Machine:
    """Functions are translated when they are first called, so do not change them meanwhile.

    `externals` stand for declared functions of those names, before any in `libraries` or libc.
    `steps` bounds the operations of each call from Python, and `depth` its unfinished calls.
    """

    def __init__(
        self,
        module: Module,
        *,
        externals: Mapping[str, Callable[..., Any]] | None = None,
        steps: int | None = None,
        depth: int = DEEPEST_CALL,
        libraries: Sequence[ctypes.CDLL] = (),
    ) -> None:
        if platform.machine() != "x86_64":
            raise UserError("Error: the interpreter runs only on x86-64")
        self.module = module
        self.memory: Memory = Memory(lambda symbol: self.linker.address_of(symbol))
        self.native = Native(self.memory, libraries)
        self.linker: Linker = Linker(
            module, self.memory, self.native, translate, externals or {}, steps is not None
        )
        self.collector = Collector(self.linker)
        self._signals = Signals(self.linker)
        self.control = Control(self.linker, self._signals)
        self._steps = steps
        self._depth = depth
        self._is_running = False
        regions = Regions(self.memory, self.collector)
        supply_names(self.linker, self.collector, regions)
        add_checks(self.linker)
        Libgc(self.linker, self.collector, regions)
        Allocator(self.linker)
        Bytes(self.linker)
        Libunwind(self.linker)

    def __enter__(self) -> Machine:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Frees the program's memory."""
        self._signals.restore()
        self.memory.space.close()

    def call(self, name: str, *arguments: int | float) -> Any:
        """Gives None, a number, or a tuple of numbers. Integers come back unsigned.

        Raises Trap, Exit, or whatever an external raises. The machine can be used again after it.
        """
        function = self.module.functions[name]
        shape = abi.signature_of(function)._replace(variadic=False)
        values = [fit(type, value) for type, value in zip(shape.params, arguments, strict=True)]
        with self.running():
            result = self.linker.callee(function, shape)(*values)
        return abi.join(list(map(fit, parts_of(shape.result), abi.split(shape.result, result))))

    def address(self, name: str) -> int:
        """Of a global or a function."""
        symbol: Symbol = self.module.globals.get(name) or self.module.functions[name]
        return self.linker.address_of(symbol)

    def read_global(self, name: str) -> bytes:
        return self.memory.read(self.address(name), self.module.globals[name].size)

    def allocate(self, size: int) -> int:
        """Zeroed bytes that last as long as the machine, for `memory.read` and `memory.write`."""
        return self.memory.statics.reserve(size, "a buffer of the host's")

    @contextmanager
    def running(self) -> Iterator[None]:
        """All of the program's code runs inside this."""
        if self._is_running:  # an external calls back
            yield
            return
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(limit + self._depth)
        self.linker.globals["steps_left"] = self._steps
        self.native.enter()
        self._is_running = True
        try:
            yield
        except (RecursionError, MemoryError, LongJump, Unwind) as error:
            raise as_trap(error) from None
        finally:
            self._is_running = False
            self.native.turn.release()
            sys.setrecursionlimit(limit)


_ESCAPES: Final = {
    RecursionError: (Kind.STACK_OVERFLOW, "too many unfinished calls; does a recursion never end?"),
    MemoryError: (Kind.OUT_OF_MEMORY, "the system has no more"),
    LongJump: (Kind.UNCAUGHT, "longjmp to a function that has returned"),
    Unwind: (Kind.UNCAUGHT, "an exception was raised, and nothing catches it"),
}


def as_trap(error: BaseException) -> BaseException:
    """What an exception that has left all of the program's frames means to its user."""
    meaning = _ESCAPES.get(type(error))
    return Trap(*meaning).thrown_by(error) if meaning else error
