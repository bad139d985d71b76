"""The state of lowering: one `Program`, and a `Context` for each function being built."""

from __future__ import annotations

import struct
import zlib
from collections import deque
from collections.abc import Callable, Hashable
from typing import Any, Final, NoReturn

from druse.errors import InternalError, UserError
from druse.frontends.crystal.environment import Activation, Cleanup, Datum, Environment, Operand
from druse.frontends.crystal.export import (
    KIND,
    POSITION,
    TYPE,
    Export,
    Node,
    Units,
    unpack_position,
)
from druse.frontends.crystal.instances import Instances
from druse.frontends.crystal.type_ids import renumber_types
from druse.frontends.crystal.type_uses import TypeUses
from druse.frontends.crystal.types import CrystalType, load_types
from druse.ir.builder import Builder
from druse.ir.nodes import NOWHERE, Function, Global, Module, Position, Scope


class Diverged(Exception):
    """Control does not go on from here: the current block has been ended."""


Conversion = Callable[["Context", Datum, CrystalType], Datum]


class Program:
    def __init__(self, export: Export, retype_proc: Conversion) -> None:
        self.export = export
        self.retype_proc = retype_proc  # handed in, since it needs all that imports conversions
        self.module = Module(export["source"])
        self.units: Units = export["units"]
        renumber_types(export)
        self.types = load_types(export["types"])
        self.nil = Datum(self.types[export["nil_type"]], [])
        self.string_type = self.types[export["string_type"]]
        self.int32 = self.types[export["int32_type"]]
        self.float64 = self.types[export["float64_type"]]
        self.exception_type = self.types[export["exception_type"]]
        self.symbols: dict[str, int] = {name: index for index, name in enumerate(export["symbols"])}
        self.funs: dict[str, Function] = {}  # the top-level `fun`s, by their C names
        self.open_signatures: set[str] = set()  # of procs that may come from anywhere
        self.instances = Instances()
        self.uses = TypeUses()
        self.shows_variables = False  # to debuggers
        self._made: dict[Hashable, Any] = {}
        self._pending: deque[tuple[Function, Callable[[], None]]] = deque()

    def once(self, key: Hashable, make: Callable[[], Any]) -> Any:
        found = self._made.get(key)
        if found is None:
            found = self._made[key] = make()
        return found

    def define_later(self, function: Function, define: Callable[[], None]) -> None:
        self._pending.append((function, define))

    def define_pending(self) -> None:
        """Lowers everything that the code lowered so far can call."""
        while self._pending or (reached := self.instances.newly_reached()):
            if not self._pending:
                self._pending += reached
            function, define = self._pending.popleft()
            try:
                define()
            except InternalError as error:
                error.function = error.function or function.name
                raise

    def position(self, packed: int, caller: Position | None = None) -> Position:
        if not packed:
            return caller or NOWHERE
        file, line, column = unpack_position(packed)
        return Position(self.export["files"][file], line, column, caller)

    def string(self, text: str, characters: int) -> Global:
        def make() -> Global:
            data = self.string_bytes(text, characters)
            # Named for its text, so that the code that uses it is the same in every program.
            return self.constant_data(f"'string'.{zlib.crc32(data):08x}", data)

        literal: Global = self.once(("string", text), make)
        return literal

    def string_bytes(self, text: str, characters: int) -> bytes:
        data = text.encode("utf-8", "surrogateescape")
        return struct.pack("<iii", self.string_type.id, len(data), characters) + data + b"\0"

    def constant_data(self, name: str, data: bytes) -> Global:
        variable = Global(name, len(data), 8, ["constant"])
        variable.contents = [(0, data)]
        return self.module.add_global(variable)


# A rule's last argument says whether the value is needed. If not, it may give any operand.
Rule = Callable[["Context", Node, bool], Operand]
RULES: Final[dict[str, Rule]] = {}


def lowers(*kinds: str) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        RULES.update(dict.fromkeys(kinds, rule))
        return rule

    return register


class Context(Builder):
    def __init__(self, program: Program, function: Function, activation: Activation) -> None:
        super().__init__(function, Scope("function"))
        self.program = program
        self.types = program.types
        self.nil = program.nil
        self.env = Environment(activation)
        self.cleanup: Cleanup | None = None
        self.pos = NOWHERE if activation.unit.get("generated") else function.pos

    def evaluate(self, node: Node, needed: bool = True) -> Operand:
        outer = self.pos
        if node[POSITION]:
            self.move_to(node[POSITION])
        result = RULES[node[KIND]](self, node, needed)
        self.pos = outer
        return result

    def move_to(self, packed: int) -> None:
        activation = self.env.activation
        position = activation.positions.get(packed)
        if position is None:
            # A generated `new` has no text of its own: what it does belongs to its call.
            own = 0 if activation.unit.get("generated") else packed
            position = self.program.position(own, activation.call_site)
            activation.positions[packed] = position
        self.pos = position

    def type_of(self, node: Node) -> CrystalType:
        """The type of a node that is reached."""
        if node[TYPE] < 0:
            self.diverge()
        return self.types[node[TYPE]]

    def diverge(self) -> NoReturn:
        self.unreachable()
        raise Diverged

    def refuse(self, what: str) -> NoReturn:
        raise UserError(f"{self.pos}: Druse cannot compile {what}")

    def fault(self, cause: str) -> NoReturn:
        raise InternalError(f"{self.pos}: {cause}", function=self.function.name, stage="lower")
