"""Gives symbols their addresses, and calls their Python functions. All of it is done lazily."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from typing import Any, Final

from druse.backends.interp import abi
from druse.backends.interp.abi import Signature, signature_of
from druse.backends.interp.heap import STACK
from druse.backends.interp.intrinsics import intrinsic
from druse.backends.interp.memory import NULL_BYTES, Memory
from druse.backends.interp.native import Entry, Native
from druse.backends.interp.scalars import fit
from druse.backends.interp.space import BYTES
from druse.backends.interp.traps import LISTINGS, Kind, Listing, Trap, current_position
from druse.ir.nodes import Function, Global, Module, Symbol
from druse.ir.types import PTR, parts_of

Code = Callable[..., Any]

_LABEL_BYTES: Final = 16
# These would leave, or share, the real stack behind Python's back.
_MOVING_THE_STACK: Final = ("makecontext", "setcontext", "swapcontext", "clone", "pthread_cancel")
# What a check raises if the program has declared a C function with the wrong parameters.
_MISFIT: Final = (TypeError, IndexError)


class _Table(dict[int, Code]):
    """What the indirect calls with one signature reach at each address."""

    def __init__(self, find: Callable[[int], Code]) -> None:
        self._find = find

    def __missing__(self, address: int) -> Code:
        code = self[address] = self._find(address)
        return code


class Linker:
    """A declared function is looked for in `externals`, then `builtins`, then the C libraries.

    `checks` run before the C functions of those names, and are given the call's signature and
    arguments. `checks_after` are given its result and arguments. `unwritten` has the functions
    that get their bodies only from `write_body`, just before they first run.
    """

    def __init__(
        self,
        module: Module,
        memory: Memory,
        native: Native,
        translate: Callable[[Function, Linker], Code],
        externals: Mapping[str, Code],
        counts_steps: bool,
    ) -> None:
        self.memory = memory
        self.native = native
        self.counts_steps = counts_steps
        self.has_threads = any(
            name.endswith(("thread_create", "thrd_create")) for name in module.functions
        )
        self.builtins: dict[str, Entry] = {}
        self.variables: dict[str, int] = {}  # external ones that the interpreter provides
        self.checks: dict[str, Code] = {}
        self.checks_after: dict[str, Code] = {}
        self.unwritten: Container[Function] = ()
        self.write_body: Callable[[Function], None] = lambda function: None
        self._listings: dict[str, Listing] = {}
        self.globals: dict[str, Any] = {LISTINGS: self._listings, "__package__": __package__}
        self._translate = translate
        self._externals = externals
        self._addresses: dict[Symbol, int] = {}
        self._functions: dict[int, Function] = {}
        self._code: dict[Function, Code] = {}
        self._names: dict[object, str] = {}
        self._first_calls: dict[Function, dict[str, Code]] = {}
        self._labels: dict[object, int] = {}

    def address_of(self, symbol: Symbol) -> int:
        """That of a thread-local variable is the running thread's."""
        known: dict[Any, int] = self._addresses
        if "thread_local" in symbol.flags:
            known = self.native.thread.locals
        address = known.get(symbol)
        if address is None:
            if isinstance(symbol, Function):
                address = known[symbol] = self._function_address(symbol)
                self._functions[address] = symbol
            elif isinstance(symbol, Global) and "external" not in symbol.flags:
                with self.memory.statics.placing():
                    address = known[symbol] = self.memory.statics.place(symbol)
            else:
                address = self.variables.get(symbol.name) or self.native.find(symbol.name)
                if not address and "weak" not in symbol.flags:
                    raise _undefined(symbol)
                known[symbol] = address
        return address

    def label_address(self, place: object) -> int:
        """An address that stands for a place in the code."""
        last = self.memory.space.end - _LABEL_BYTES
        return self._labels.setdefault(place, last - _LABEL_BYTES * len(self._labels))

    def name_for(self, value: object) -> str:
        name = f"k{len(self.globals)}"
        self.globals[name] = value
        return name

    def name_of_callee(self, function: Function, signature: Signature) -> str:
        def first_call(*arguments: Any) -> Any:
            code = self.globals[name] = self.callee(function, signature)
            return code(*arguments)

        name = self._names.get((function, signature)) or self.name_for(first_call)
        self._first_calls.setdefault(function, {})[name] = first_call
        return self._names.setdefault((function, signature), name)

    def forget(self, function: Function) -> None:
        """Has direct calls translate it again."""
        self._code.pop(function, None)
        self.globals.update(self._first_calls.get(function, {}))

    def name_of_table(self, signature: Signature) -> str:
        if signature not in self._names:
            table = _Table(lambda address: self._callee_at(address, signature))
            self._names[signature] = self.name_for(table)
        return self._names[signature]

    def call(self, address: int, signature: Signature, *arguments: Any) -> Any:
        return self.globals[self.name_of_table(signature)][address](*arguments)

    def define(self, source: str, listing: Listing | None = None) -> Code:
        """The function `run` of that source."""
        file = "<adapter>"
        if listing:
            file = f"<function {len(self._listings)}>"
            self._listings[file] = listing
        defined: dict[str, Code] = {}
        exec(compile(source, file, "exec"), self.globals, defined)
        return defined["run"]

    def callee(self, function: Function, signature: Signature) -> Code:
        """What a call with this signature runs."""
        name = function.name
        if not function.blocks and function not in self.unwritten:
            if name in self._externals:
                return _fitting(self._externals[name], signature)
            if name.startswith("llvm.") and name not in self.builtins:
                return intrinsic(name, signature, self)
            if name not in self.builtins:
                return self._in_library(function, signature)
        wanted, code = self._entry(function)
        return code if signature.suits(wanted) else self._adapter(signature, wanted, code)

    def _entry(self, function: Function) -> Entry:
        if function in self.unwritten:
            self.write_body(function)
        if function.blocks:
            if function not in self._code:
                self._code[function] = self._translate(function, self)
            return signature_of(function), self._code[function]
        if function.name in self.builtins and function.name not in self._externals:
            return self.builtins[function.name]
        signature = signature_of(function)._replace(variadic=False)
        return signature, self.callee(function, signature)

    def _function_address(self, function: Function) -> int:
        name = function.name
        has_body = function.blocks or function in self.unwritten
        if not (has_body or name in self._externals or name in self.builtins):
            address = self.native.find(name)
            if address or "weak" in function.flags:
                return address
        return self.native.thunk(lambda: self._entry(function))

    def _in_library(self, function: Function, signature: Signature) -> Code:
        address = self.native.find(function.name)
        if not address:
            raise _undefined(function)
        if "returns_twice" in function.flags or function.name in _MOVING_THE_STACK:
            raise Trap(Kind.UNSUPPORTED, f"the interpreter cannot run '{function.name}'")
        call = self.native.caller(address, signature)
        before, after = self.checks.get(function.name), self.checks_after.get(function.name)
        pointers = [at for at, type in enumerate(signature.params) if type is PTR]
        if before or "variadic" in function.flags:  # printf may only show an address
            pointers = []
        if not (before or after or pointers):
            return call

        def checked(*arguments: Any) -> Any:
            for at in pointers:
                self.memory.check_alive(arguments[at], function.name)
            with suppress(*_MISFIT):
                if before:
                    before(signature, *arguments)
            result = call(*arguments)
            with suppress(*_MISFIT):
                if after:
                    after(result, *arguments)
            return result

        return checked

    def _callee_at(self, address: int, signature: Signature) -> Code:
        if address < NULL_BYTES:
            raise Trap(Kind.NULL, f"call of address {address:#x}")
        if address in self._functions:
            return self.callee(self._functions[address], signature)
        if self.memory.owns(address) or not self.memory.foreign.is_code(address):
            where, history = self.memory.describe(address)
            raise Trap(Kind.WILD, f"call {where}, where there is no function", history)
        return self.native.caller(address, signature)

    def _adapter(self, made: Signature, wanted: Signature, code: Code) -> Code:
        """Passes a call through the ABI's registers, as C does when two types differ.

        Calls with `*` would take room on the real stack, so the adapter is generated too.
        """
        given, taken = abi.arguments_of(made), abi.arguments_of(wanted)
        returned, expected = abi.results_of(wanted.result), abi.results_of(made.result)
        heap = self.memory.heap

        def spill(*arguments: Any) -> tuple[Any, ...]:
            for argument, passing in zip(arguments, made.passing, strict=True):
                if extent := abi.byval_extent(passing):
                    self.memory.read(argument, extent[0])
            packed = given.pack(arguments, taken.end)
            block = heap.allocate(len(packed), STACK, current_position())
            BYTES[block : block + len(packed)] = packed
            return block, *taken.unpack(BYTES, block), taken.va_list(block)

        def convert(result: Any) -> Any:
            if made.result is wanted.result:
                return result
            packed = returned.pack(abi.split(wanted.result, result), expected.end)
            return abi.join(expected.unpack(packed))

        parameters = ",".join(f"v{at}" for at in range(len(made.params)))
        values = ",".join(f"s[{at + 1}]" for at in range(len(wanted.params) + wanted.variadic))
        return self.define(
            f"def run({parameters}):\n"
            f" s={self.name_for(spill)}({parameters})\n"
            f" try:return {self.name_for(convert)}({self.name_for(code)}({values}))\n"
            f" finally:{self.name_for(heap.release)}(s[0],None)"
        )


def _undefined(symbol: Symbol) -> Trap:
    return Trap(Kind.UNSUPPORTED, f"neither the program nor its libraries define '{symbol.name}'")


def _fitting(external: Code, signature: Signature) -> Code:
    """Gives a Python function plain ints, and wraps or rounds what it returns."""
    parts = parts_of(signature.result)

    def call(*arguments: Any) -> Any:
        result = external(*map(fit, signature.params, arguments))
        return abi.join(list(map(fit, parts, abi.split(signature.result, result))))

    return call
