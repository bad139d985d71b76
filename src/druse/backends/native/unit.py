"""What the functions of one assembly file share: names, pooled constants and source files."""

from __future__ import annotations

import re
from hashlib import blake2b
from typing import Final

from druse.errors import UserError
from druse.ir.nodes import Const, Function, Module, Op, Position, Symbol, is_defined
from druse.ir.ops import CALL
from druse.target.images import encode

_PLAIN_NAME: Final = re.compile(r"[A-Za-z_][A-Za-z0-9_.]*")
_UNSAFE_IN_NAME: Final = re.compile(r'[\x00-\x1f\x7f"\\@\ud800-\udfff]')
_ESCAPES: Final = [
    chr(code) if 32 <= code < 127 and chr(code) not in '"\\' else f"\\{code:03o}"
    for code in range(256)
]
_LONGEST_NAME: Final = 1000
_FRAME_QUERIES: Final = ("llvm.frameaddress.p0", "llvm.returnaddress")


def refusal(what: str, pos: Position) -> UserError:
    where = f"{pos}: error" if pos.file else "Error"
    return UserError(f"{where}: the native back end does not support {what}")


def quoted(data: bytes) -> str:
    return '"' + "".join([_ESCAPES[byte] for byte in data]) + '"'


def quoted_text(text: str) -> str:
    return quoted(encode(text))


class Unit:
    def __init__(self, module: Module, shared: bool) -> None:
        self.module = module
        self.shared = shared  # the code may go into a shared library
        self.has_thread_locals = any(
            "thread_local" in each.flags for each in module.globals.values()
        )
        self.walks_frames = any(name in module.functions for name in _FRAME_QUERIES) and any(
            _asks_about_caller(op) for function in module.defined() for op in function.ops()
        )
        self.pool: dict[bytes, str] = {}
        self.tables: list[str] = []  # lines of read-only data
        self.personality = ""  # the label of its address, once a function needs that
        self.landing_tables: list[str] = []
        # A program that unwinds also looks up its own return addresses.
        self.reads_backtraces = module.personality is not None
        self.ends: dict[Function, str] = {}  # labels, for the functions that DWARF names
        self.files: dict[str, int] = {}
        # An instruction calls each symbol by a plain word. These give odd names one.
        self.aliases: list[str] = []
        self._operands: dict[Symbol, str] = {}
        self._altered: dict[str, str] = {}  # the first name that was changed to each
        self._labels = 0

    def new_label(self) -> str:
        self._labels += 1
        return f".L{self._labels}"

    def pooled(self, data: bytes) -> str:
        """The label of read-only data, which is aligned to its size."""
        label = self.pool.get(data)
        if label is None:
            label = self.pool[data] = self.new_label()
        return label

    def name(self, symbol: Symbol) -> str:
        """As instructions and data refer to it."""
        name = self._operands.get(symbol)
        if name is None:
            name = self.linker_name(symbol)
            if name.startswith('"'):
                alias = self.new_label()
                self.aliases.append(f".set {alias}, {name}")
                name = alias
            self._operands[symbol] = name
        return name

    def is_mentioned(self, symbol: Symbol) -> bool:
        return symbol in self._operands

    def linker_name(self, symbol: Symbol) -> str:
        """As directives and its own label spell it."""
        name = symbol.name
        if _PLAIN_NAME.fullmatch(name):
            return name
        if symbol.is_entry or not is_defined(symbol):
            if not name or _UNSAFE_IN_NAME.search(name.replace("@", "")):
                raise UserError(f"{name!r} cannot be the name of a linker symbol")
            return f'"{name}"'
        safe = _UNSAFE_IN_NAME.sub(".", name[:_LONGEST_NAME])
        # Otherwise it could pass for a register or a section. Crystal's start with these signs.
        if not (name[:1].isalpha() or name.startswith(("*", "~"))):
            safe = f"_{safe}"
        is_taken = safe in self.module.functions or safe in self.module.globals
        if safe != name and (is_taken or self._altered.setdefault(safe, name) != name):
            safe = f"{safe}.{_digest(name)}"
        return f'"{safe}"'

    def is_near(self, symbol: Symbol) -> bool:
        """Whether it is sure to be in the same executable or library as this code."""
        flags = symbol.flags
        if not is_defined(symbol):
            return "hidden" in flags and "weak" not in flags
        return not self.shared or "exported" not in flags or "hidden" in flags

    def file_number(self, file: str) -> int:
        return self.files.setdefault(file, len(self.files) + 1)


def _asks_about_caller(op: Op) -> bool:
    if op.code is not CALL or len(op.args) != 2:
        return False
    callee, depth = op.args
    is_query = isinstance(callee, Function) and callee.name in _FRAME_QUERIES
    return is_query and isinstance(depth, Const) and depth.value != 0


def _digest(name: str) -> str:
    return blake2b(name.encode("utf-8", "surrogatepass"), digest_size=8).hexdigest()
