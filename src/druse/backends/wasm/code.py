"""The instructions of one function, and the places in them that the linker fills in."""

from __future__ import annotations

from typing import Final, NamedTuple

from druse.backends.wasm.encoding import (
    NO_RESULT,
    OPCODES,
    PADDED_BYTES,
    Signature,
    as_signed,
    signed,
    unsigned,
    vector,
)
from druse.ir.nodes import Function, Symbol

# The linking convention's kinds of relocation.
FUNCTION_INDEX: Final = 0
TABLE_SLOT: Final = 1
TABLE_SLOT_IN_DATA: Final = 2
ADDRESS: Final = 4
ADDRESS_IN_DATA: Final = 5
TYPE_INDEX: Final = 6
STACK_POINTER: Final = 7
JUMP_TAG: Final = 10

_FEATURES: Final = {
    "return_call": "tail-call",
    "return_call_indirect": "tail-call",
    "throw": "exception-handling",
    "try_table": "exception-handling",
}
_LOCAL_GET: Final = OPCODES["local.get"]
_LOCAL_SET: Final = OPCODES["local.set"]
_LOCAL_TEE: Final = OPCODES["local.tee"][0]


class Relocation(NamedTuple):
    kind: int
    offset: int
    target: Symbol | Signature | None
    addend: int = 0


class Code:
    """`depth` counts the open scopes. A scope is known by the depth just outside it."""

    __slots__ = (
        "_free",
        "_last_set",
        "_last_set_end",
        "_last_set_start",
        "bytes",
        "depth",
        "features",
        "local_types",
        "relocations",
        "signature",
    )

    def __init__(self, signature: Signature) -> None:
        self.signature = signature
        self.bytes = bytearray()
        self.relocations: list[Relocation] = []
        self.features: set[str] = set()
        self.local_types = list(signature.params)
        self.depth = 0
        self._free: dict[int, list[int]] = {}
        self._last_set = self._last_set_start = self._last_set_end = -1

    def emit(self, name: str) -> None:
        self.bytes += OPCODES[name]

    def number(self, value: int) -> None:
        self.bytes += unsigned(value)

    def rare(self, name: str) -> None:
        """An instruction that not every engine has."""
        self.features.update([_FEATURES[name]] if name in _FEATURES else [])
        self.emit(name)

    def relocated(self, kind: int, target: Symbol | Signature | None, addend: int = 0) -> None:
        self.relocations.append(Relocation(kind, len(self.bytes), target, addend))
        self.bytes += b"\0" * PADDED_BYTES

    def word(self, value: int) -> None:
        self.bytes += OPCODES["i32.const"] + signed(as_signed(value, 32))

    def long(self, value: int) -> None:
        self.bytes += OPCODES["i64.const"] + signed(as_signed(value, 64))

    def with_word(self, name: str, value: int) -> None:
        self.word(value)
        self.emit(name)

    def displace(self, offset: int) -> None:
        if offset:
            self.with_word("i32.add", offset)

    def address(self, symbol: Symbol, offset: int = 0) -> None:
        self.emit("i32.const")
        if isinstance(symbol, Function):
            self.relocated(TABLE_SLOT, symbol)
            self.displace(offset)
        elif offset < 0:  # the linker's sum may not wrap
            self.relocated(ADDRESS, symbol)
            self.displace(offset)
        else:
            self.relocated(ADDRESS, symbol, as_signed(offset, 32))

    def access(self, name: str, offset: int, align: int = 1) -> None:
        self.bytes += OPCODES[name] + unsigned(align.bit_length() - 1) + unsigned(offset)

    def stack_pointer(self, name: str) -> None:
        self.emit(name)
        self.relocated(STACK_POINTER, None)

    def new_local(self, value_type: int) -> int:
        self.local_types.append(value_type)
        return len(self.local_types) - 1

    def borrow(self, value_type: int) -> int:
        """A local that may have been used before."""
        free = self._free.get(value_type)
        return free.pop() if free else self.new_local(value_type)

    def give_back(self, local: int) -> None:
        self._free.setdefault(self.local_types[local], []).append(local)

    def get(self, local: int) -> None:
        if self._last_set == local and self._last_set_end == len(self.bytes):
            self.bytes[self._last_set_start] = _LOCAL_TEE
            self._last_set = -1
        else:
            self.bytes += _LOCAL_GET + unsigned(local)

    def set(self, local: int) -> None:
        self._last_set, self._last_set_start = local, len(self.bytes)
        self.bytes += _LOCAL_SET + unsigned(local)
        self._last_set_end = len(self.bytes)

    def tee(self, local: int) -> None:
        self.set(local)
        self.get(local)

    def open(self, name: str, result: int = NO_RESULT) -> int:
        self.rare(name)
        self.bytes.append(result)
        self.depth += 1
        return self.depth - 1

    def close(self) -> None:
        self.emit("end")
        self.depth -= 1

    def branch(self, name: str, scope: int) -> None:
        self.emit(name)
        self.scope(scope)

    def scope(self, scope: int) -> None:
        self.number(self.depth - 1 - scope)

    def declarations(self) -> bytes:
        """Of the locals that are not parameters, in runs of one type."""
        runs: list[list[int]] = []
        for value_type in self.local_types[len(self.signature.params) :]:
            if runs and runs[-1][1] == value_type:
                runs[-1][0] += 1
            else:
                runs.append([1, value_type])
        return vector([unsigned(count) + unsigned(value_type) for count, value_type in runs])
