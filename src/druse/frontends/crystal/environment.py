"""What a name means at a point in the code: values, places, scopes and jump targets."""

from __future__ import annotations

from typing import NamedTuple

from druse.frontends.crystal.export import Node, Unit
from druse.frontends.crystal.types import CrystalType, Field
from druse.ir.nodes import Block, Position, Value


class Datum:
    """A Crystal value."""

    __slots__ = ("parts", "type")

    def __init__(self, type: CrystalType, parts: list[Value]) -> None:
        self.type = type
        self.parts = parts


class Claim(NamedTuple):
    """What storage is part of: a field of an object, or else what a pointer addresses."""

    owner: CrystalType
    field: Field | None = None


class Place:
    """Storage laid out as `stored`, whose present value is known to be a `type`."""

    __slots__ = ("address", "c_function", "claim", "label", "offset", "stored", "type")

    def __init__(
        self,
        type: CrystalType,
        stored: CrystalType,
        address: Value,
        offset: int = 0,
        label: str = "",
        c_function: bool = False,
        claim: Claim | None = None,
    ) -> None:
        self.type = type
        self.stored = stored
        self.address = address
        self.offset = offset
        self.label = label
        self.c_function = c_function  # holds a proc as C does, with no context
        self.claim = claim

    def holding(self, type: CrystalType) -> Place:
        return Place(
            type, self.stored, self.address, self.offset, self.label, self.c_function, self.claim
        )


Operand = Datum | Place


class Cleanup(NamedTuple):
    """An `ensure` body that a jump out of here must run, and the surroundings it runs in."""

    body: Node
    env: Environment
    landing: Block | None
    outer: Cleanup | None


class Join:
    """Where several paths meet, each with a value of `type`, or with none if that is None."""

    __slots__ = ("block", "cleanup", "home", "home_index", "slot", "type")

    def __init__(self, type: CrystalType | None, home: Block, cleanup: Cleanup | None) -> None:
        self.type = type
        self.cleanup = cleanup
        self.block: Block | None = None
        # The slot is made at the first jump, but must stand where all paths have passed.
        self.slot: Value | None = None
        self.home = home
        self.home_index = len(home.ops)


class Record(NamedTuple):
    """A heap record of captured variables. If it has a parent, that is its first word."""

    address: Value
    variables: tuple[tuple[str, CrystalType, int], ...]  # name, type, offset; may hold `self`
    parent: Record | None


class PassedBlock(NamedTuple):
    node: Node
    env: Environment  # where it was written


class Activation:
    """One run of a method, in its own function or inlined."""

    __slots__ = ("block", "call_site", "caller", "exit", "positions", "self_type", "unit")

    def __init__(self, unit: Unit, self_type: CrystalType) -> None:
        self.unit = unit
        self.self_type = self_type
        self.exit: Join | None = None
        self.block: PassedBlock | None = None
        self.caller: Activation | None = None
        self.call_site: Position | None = None
        self.positions: dict[int, Position] = {}

    def copy(self) -> Activation:
        other = Activation(self.unit, self.self_type)
        other.exit, other.block, other.caller = self.exit, self.block, self.caller
        other.call_site, other.positions = self.call_site, self.positions
        return other


class Environment:
    """A lexical scope. Variables that are never assigned are bound to their value."""

    __slots__ = ("activation", "jumps", "parent", "record", "variables")

    def __init__(self, activation: Activation, parent: Environment | None = None) -> None:
        self.activation = activation
        self.parent = parent
        self.variables: dict[str, Operand] = {}
        self.record: Record | None = parent.record if parent else None
        self.jumps: dict[str, Join] = dict(parent.jumps) if parent else {}  # by node kind

    def nested(self) -> Environment:
        return Environment(self.activation, self)

    def find(self, name: str) -> Operand | None:
        env: Environment | None = self
        while env is not None:
            found = env.variables.get(name)
            if found is not None:
                return found
            env = env.parent
        return None
