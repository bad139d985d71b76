"""Modules, functions, blocks, operations and the values they use.

There are no use lists and no stored predecessors. A pass replaces a value by setting its
`replacement`, and calls `Function.resolve` once when it is done.
"""

from __future__ import annotations

import struct
from collections.abc import Container, Iterator, Sequence
from typing import Any, Final

from druse.ir.attributes import Callee, SourceType
from druse.ir.ops import Opcode
from druse.ir.types import I1, PTR, Type

HIR: Final = "hir"
MIR: Final = "mir"

# The bytes of an address in memory, for each value of `Module.target`.
ADDRESS_SIZES: Final = {"": 8, "aarch64": 8, "riscv64": 8, "i686": 4, "wasm32": 4}


class Position:
    """A place in the source. `caller` is the call through which this code was inlined.

    With `callee`, it stands for the inside of that function, as called from this place: such a
    link in a chain begins a frame. Any other link only nests a scope in the same frame.

    `return_column`, unless zero, is where a backtrace shows a call that is made here.
    """

    __slots__ = ("callee", "caller", "column", "file", "line", "return_column")

    def __init__(
        self,
        file: str,
        line: int,
        column: int,
        caller: Position | None = None,
        callee: Callee | None = None,
        return_column: int = 0,
    ) -> None:
        self.file = file
        self.line = line
        self.column = column
        self.caller = caller
        self.callee = callee
        self.return_column = return_column

    def copy(self) -> Position:
        return Position(
            self.file, self.line, self.column, self.caller, self.callee, self.return_column
        )

    def links_not_in(self, known: Container[object]) -> list[Position]:
        """Itself and its callers, as far as the first that is `known`. The outermost is first."""
        chain: list[Position] = []
        link: Position | None = self
        while link is not None and link not in known:
            chain.append(link)
            link = link.caller
        chain.reverse()
        return chain

    def __repr__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


NOWHERE: Final = Position("", 0, 0)


class Value:
    __slots__ = ("replacement", "type")

    def __init__(self, type: Type) -> None:
        self.type = type
        self.replacement: Value | None = None


class Const(Value):
    """An unsigned integer, a float or an absolute address. Make one with `const`."""

    __slots__ = ("value",)

    def __init__(self, type: Type, value: Any) -> None:
        super().__init__(type)
        self.value = value

    @property
    def signed(self) -> int:
        value: int = self.value
        bits = self.type.bits
        return value - (1 << bits) if value >> (bits - 1) else value

    def __repr__(self) -> str:
        return f"{self.type.name} {self.value}"


_constants: dict[tuple[Type, int | bytes], Const] = {}


def const(type: Type, value: Any) -> Const:
    """The interned constant. Integers wrap to the width of `type`."""
    # Were `value` declared a float, mypyc would round large integers to one.
    key: int | bytes
    if type.is_float:
        value = float(value)
        key = struct.pack("<d", value)  # tells 0.0 from -0.0, and NaN equals itself
    else:
        key = value = int(value) & ((1 << type.bits) - 1)
    found = _constants.get((type, key))
    if found is None:
        found = _constants[type, key] = Const(type, value)
    return found


TRUE: Final = const(I1, 1)
FALSE: Final = const(I1, 0)
NULL: Final = const(PTR, 0)


class Param(Value):
    """`passing` is empty, or one word such as `sext` or `byval:SIZE:ALIGN`: see docs/ir.md."""

    __slots__ = ("name", "passing")

    def __init__(self, type: Type, name: str = "", passing: str = "") -> None:
        super().__init__(type)
        self.name = name
        self.passing = passing


class Op(Value):
    """An operation, and the value that it gives."""

    __slots__ = ("args", "attr", "code", "pos", "targets")

    def __init__(
        self,
        code: Opcode,
        type: Type,
        args: list[Value],
        attr: Any = None,
        pos: Position = NOWHERE,
        targets: tuple[Block, ...] = (),
    ) -> None:
        self.type = type
        self.replacement = None
        self.code = code
        self.args = args
        self.attr = attr
        self.pos = pos
        self.targets = targets

    def __repr__(self) -> str:
        return f"<{self.code.name} at {self.pos}>"


class Scope:
    """A lexical scope of HIR: `function`, `block`, `loop`, `closure` or `rescue`.

    A named slot is used only by blocks inside the scope of the block that makes it.
    """

    __slots__ = ("kind", "parent")

    def __init__(self, kind: str, parent: Scope | None = None) -> None:
        self.kind = kind
        self.parent = parent


class Block:
    """Phis, then other operations, the last of which ends the block. MIR has no `scope`."""

    __slots__ = ("ops", "scope")

    def __init__(self, scope: Scope | None = None) -> None:
        self.ops: list[Op] = []
        self.scope = scope

    @property
    def successors(self) -> tuple[Block, ...]:
        return self.ops[-1].targets


class Symbol(Value):
    """A function or a global. As a value it is its own address."""

    __slots__ = ("flags", "name", "section")

    def __init__(self, name: str, flags: Sequence[str]) -> None:
        super().__init__(PTR)
        self.name = name
        self.flags = set(flags)
        self.section = ""  # of the object file, if not the usual one

    @property
    def is_entry(self) -> bool:
        """Whether code that the module does not show may use it."""
        return "exported" in self.flags or "used" in self.flags

    def __repr__(self) -> str:
        return f"@{self.name}"


_LINKING_FLAGS: Final = (
    "hidden",  # not seen outside the executable or library that it is linked into
    "used",  # stays, under its name and with its parameters, though nothing refers to it
    "weak",  # the linker may replace a definition, and may leave a declaration null
)
GLOBAL_FLAGS: Final = ("constant", "exported", "external", "thread_local", *_LINKING_FLAGS)


class Global(Symbol):
    """Static storage: zero but for `contents`, which is (offset, item) in rising order.

    `addends` says, by offset, how many bytes past its symbol an address points.
    """

    __slots__ = ("addends", "align", "contents", "size")

    def __init__(self, name: str, size: int, align: int, flags: Sequence[str] = ()) -> None:
        super().__init__(name, flags)
        self.size = size
        self.align = align
        self.contents: list[tuple[int, bytes | Const | Symbol]] = []
        self.addends: dict[int, int] = {}


FUNCTION_FLAGS: Final = (
    "always_inline",
    "cold",  # runs rarely: not worth optimising, nor is what only it calls
    "exported",  # keeps its name and parameters, and may be called from outside the module
    "inline_hint",
    "long_blocks",  # too long for LLVM to look for vectors in
    "naked",
    "no_debug",  # appears in no backtrace, so needs no line table; nor does what only it calls
    "no_inline",
    "no_return",
    "no_unwind",
    "opaque",  # not worth the escape analysis: all that it takes or makes escapes
    "oversized",  # too large for LLVM to optimise
    "program",  # the top level: it runs once, for about as long as the process
    "pure",  # returns, and neither reads nor writes memory
    "returns_twice",
    "runs_once",  # or a few times, however it is reached: only its loops are worth optimising
    "stands_in",  # only puts the frame of an inlined function on the stack
    "switches_fiber",
    "variadic",
    *_LINKING_FLAGS,
)


class Function(Symbol):
    """A function; one with no blocks is defined elsewhere. `blocks[0]` has no predecessors.

    `source_name` is what backtraces call it, if not `name`.

    `signature` is what indirect calls name to say that they may reach this function.

    `contract` declares what an external function does with pointer arguments. Empty means that
    it keeps them all. Otherwise it is `borrows`, then any of `returns=N` (the result points into
    argument N) and `stores=N>M` (it stores a pointer into argument N at argument M).

    `entered` is how often a profile saw it called, or -1 if that is not known.
    """

    __slots__ = (
        "blocks",
        "contract",
        "entered",
        "params",
        "pos",
        "result",
        "signature",
        "source_name",
    )

    def __init__(
        self, name: str, params: list[Param], result: Type, flags: Sequence[str] = ()
    ) -> None:
        super().__init__(name, flags)
        self.params = params
        self.result = result
        self.blocks: list[Block] = []
        self.pos = NOWHERE
        self.source_name = ""
        self.signature = ""
        self.contract = ""
        self.entered = -1

    def ops(self) -> Iterator[Op]:
        ops: list[Op] = []
        for block in self.blocks:
            ops += block.ops
        return iter(ops)

    def scopes(self) -> list[Scope]:
        """Those that hold its blocks, each after its parent."""
        found: dict[Scope, None] = {}
        for block in self.blocks:
            chain: list[Scope] = []
            outer = block.scope
            while outer is not None and outer not in found:
                chain.append(outer)
                outer = outer.parent
            for scope in reversed(chain):
                found[scope] = None
        return list(found)

    def size(self) -> int:
        return sum(len(block.ops) for block in self.blocks)

    def resolve(self) -> None:
        """Points every operand at the end of its chain of replacements."""
        for block in self.blocks:
            for op in block.ops:
                for arg in op.args:
                    if arg.replacement is not None:
                        op.args = [resolved(each) for each in op.args]
                        break


def is_defined(symbol: Symbol) -> bool:
    return bool(symbol.blocks) if isinstance(symbol, Function) else "external" not in symbol.flags


def resolved(value: Value) -> Value:
    """The end of `value`'s chain of replacements. Shortens the chain on the way."""
    end = value
    while end.replacement is not None:
        end = end.replacement
    while value.replacement is not None and value.replacement is not end:
        value.replacement, value = end, value.replacement
    return end


class Module:
    """A whole program. Functions and globals share one space of names."""

    __slots__ = (
        "assembly",
        "functions",
        "globals",
        "level",
        "link_flags",
        "personality",
        "source",
        "target",
        "types",
    )

    def __init__(self, source: str = "", level: str = HIR) -> None:
        self.source = source
        self.level = level
        self.target = ""  # the machine, unless it is x86-64
        self.functions: dict[str, Function] = {}
        self.globals: dict[str, Global] = {}
        self.types: dict[str, SourceType] = {}
        self.personality: Function | None = None  # of every function that has a `landing`
        self.link_flags: list[str] = []  # one linker argument each
        self.assembly: list[str] = []  # for the assembler, outside all functions

    def add_function(self, function: Function) -> Function:
        function.name = self._unused(function.name)
        self.functions[function.name] = function
        return function

    def add_global(self, variable: Global) -> Global:
        variable.name = self._unused(variable.name)
        self.globals[variable.name] = variable
        return variable

    def defined(self) -> list[Function]:
        return [function for function in self.functions.values() if function.blocks]

    def _unused(self, name: str) -> str:
        candidate, count = name, 1
        while candidate in self.functions or candidate in self.globals:
            count += 1
            candidate = f"{name}.{count}"
        return candidate
