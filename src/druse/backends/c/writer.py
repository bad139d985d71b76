"""The state of one function's translation: its variables, labels and statements."""

from __future__ import annotations

from druse.backends.c.names import Names, is_memory_function, refusal
from druse.backends.c.prelude import Prelude
from druse.backends.c.signatures import Signature, signature_of
from druse.errors import UserError
from druse.ir import ops
from druse.ir.nodes import Block, Const, Function, Global, Op, Symbol, Value
from druse.ir.types import I1, Type


class Place:
    """A known offset in an object that C has a name for. Compilers see through these best."""

    __slots__ = ("offset", "owner", "size")

    def __init__(self, owner: Value, offset: int, size: int) -> None:
        self.owner = owner
        self.offset = offset
        self.size = size


class Writer:
    """Each value has a variable of its own, declared at the top, and each operation a statement."""

    def __init__(self, function: Function, prelude: Prelude, names: Names) -> None:
        self.function = function
        self.prelude = prelude
        self.names = names
        self.signature: Signature = signature_of(prelude, function)
        self.parameters: list[str] = []
        self.block = function.blocks[0]
        self.next_block: Block | None = None
        self.lines: list[str] = []
        self.declarations: list[str] = []
        self.used: set[Value] = set()  # those that some live operation takes
        self.qualifier = ""  # of every variable
        self.places: dict[Value, Place] = {}
        self.parts: dict[Value, list[str]] = {}  # the variables of a tuple
        self.variables: dict[Value, str] = {}
        self.unread: dict[str, None] = {}
        self.labels: dict[Block, str] = {}
        self.label_numbers: dict[Block, int] = {}
        self.incoming: dict[Op, dict[Block, Value]] = {}  # for each live phi
        self.stack_cursor = ""  # if the function gives back what it takes with `stack.grow`
        self._count = 0

    def refusal(self, op: Op, what: str) -> UserError:
        position = op.pos if op.pos.file else self.function.pos
        return refusal(position, f"{what}, in '{self.function.source_name or self.function.name}'")

    def emit(self, statement: str) -> None:
        self.lines.append("    " + statement)

    def fresh(self, letter: str) -> str:
        while True:
            self._count += 1
            name = f"{letter}{self._count}"
            if name not in self.names.taken:
                return name

    def new_variable(self, type: Type) -> str:
        name = self.fresh("v")
        self.declarations.append(f"{self.qualifier}{self.prelude.type(type)} {name};")
        self.unread[name] = None
        return name

    def variable(self, value: Value) -> str:
        name = self.variables.get(value)
        if name is None:
            name = self.variables[value] = self.new_variable(value.type)
        return name

    def define(self, value: Value, expression: str) -> None:
        self.emit(f"{self.variable(value)} = {expression};")

    def define_parts(self, op: Op) -> list[str]:
        parts = self.parts[op] = [self.new_variable(each) for each in op.type.fields]
        return parts

    def read(self, name: str) -> str:
        self.unread.pop(name, None)
        return name

    def value(self, value: Value) -> str:
        """An expression that binds at least as tightly as a cast."""
        if isinstance(value, Const):
            return self.prelude.constant(value)
        if isinstance(value, Symbol):
            if is_memory_function(value):
                self.prelude.need(value.name)
            return f"(uintptr_t)&{self.names.of(value)}"
        place = self.places.get(value)
        if place is not None:
            return f"(uintptr_t){self._pointer_to(place.owner, place.offset)}"
        return self.read(self.variable(value))

    def signed(self, value: Value) -> str:
        if isinstance(value, Const):
            return self.prelude.signed_constant(value)
        sign = "-" if value.type is I1 else ""
        return f"({self.prelude.signed_type(value.type)}){sign}{self.value(value)}"

    def is_constant(self, value: Value) -> bool:
        return isinstance(value, (Const, Symbol)) or value in self.places

    def opaque(self, value: Value) -> str:
        return f"{self.prelude.opaque(value.type)}({self.value(value)})"

    def place(self, value: Value) -> Place | None:
        if isinstance(value, Global) and "weak" not in value.flags:
            return Place(value, 0, value.size)
        return self.places.get(value)

    def displaced(self, address: Value, offset: int) -> str:
        text = self.value(address)
        return f"({text} {'-' if offset < 0 else '+'} {abs(offset)}u)" if offset else text

    def pointer(self, address: Value, offset: int = 0, size: int = 0) -> str:
        """A C pointer through which to reach so many bytes."""
        place = self.place(address)
        if place is not None and 0 <= place.offset + offset <= place.size - size:
            return self._pointer_to(place.owner, place.offset + offset)
        return f"(void *){self.displaced(address, offset)}"

    def _pointer_to(self, owner: Value, offset: int) -> str:
        if isinstance(owner, Symbol):
            start = f"(unsigned char *)&{self.names.of(owner)}"
        elif isinstance(owner, Op) and owner.code is ops.SLOT:
            start = self.read(self.variables[owner])
        else:
            start = f"(unsigned char *)&{self.read(self.variables[owner])}"
        return f"({start} + {offset})" if offset else start

    def label(self, block: Block) -> str:
        label = self.labels.get(block)
        if label is None:
            label = self.labels[block] = f"b{len(self.labels) + 1}"
        return label
