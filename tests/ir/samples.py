"""Random modules, and a comparison that relies on neither stored form."""

import math
import random
from pathlib import Path
from typing import Any, get_type_hints

from druse.ir import ops, types
from druse.ir.attributes import Callee, SourceType
from druse.ir.nodes import (
    ADDRESS_SIZES,
    FUNCTION_FLAGS,
    GLOBAL_FLAGS,
    NOWHERE,
    Block,
    Const,
    Function,
    Global,
    Module,
    Op,
    Param,
    Position,
    Scope,
    Symbol,
    Value,
    const,
)

SAMPLE_TEXT = Path(__file__).with_name("version1.txt").read_text(encoding="ascii")

SCALARS = [type for type in types.BY_NAME.values() if type is not types.VOID]
PIECES = ["a", "0", "at", "entry", "i32", ".", " ", '"', "\\", "\n", "\r", "\0", ";", "%", "@", "}"]
PIECES += ["\x7f", "\x85", "\xe9", "\u2028", "\ufeff", "\ud83d", "\ude00", "\U0001f48e", "\\x41"]
FLOATS = [0.0, -0.0, 1.5, 0.1, -1e-7, 1e22, 5e-324, math.inf, -math.inf, math.nan, -math.nan]


class RandomModule:
    """Uses every operation and field. The result is storable, but far from valid."""

    def __init__(self, seed: int) -> None:
        rng = self.rng = random.Random(seed)
        self.positions = [NOWHERE]
        module = self.module = Module(self.text(), rng.choice(["hir", "mir"]))
        module.target = rng.choice(list(ADDRESS_SIZES))
        module.link_flags = [self.text() for _ in self.few()]
        module.assembly = [self.text() for _ in self.few()]
        module.types = {self.text(): self.attribute(SourceType) for _ in self.few()}
        for _ in self.few():
            flags = rng.sample(GLOBAL_FLAGS, rng.randrange(3))
            module.add_global(Global(self.text(), self.integer(), self.integer(), flags))
        for _ in range(rng.randint(1, 4)):
            params = [Param(rng.choice(SCALARS), self.text(), self.text()) for _ in self.few()]
            flags = rng.sample(FUNCTION_FLAGS, rng.randrange(3))
            function = module.add_function(Function(self.text(), params, self.type(), flags))
            function.signature, function.contract = self.text(), self.text()
            function.pos, function.source_name = self.position(), self.text()
        module.personality = rng.choice([None, *module.functions.values()])
        self.symbols: list[Symbol] = [*module.globals.values(), *module.functions.values()]
        for variable in module.globals.values():
            for _ in self.few():
                data = rng.randbytes(rng.randrange(20))
                item = rng.choice([data, self.constant(), rng.choice(self.symbols)])
                variable.contents.append((self.integer(), item))
            for offset, item in variable.contents:
                if isinstance(item, Symbol) and (addend := self.integer()):
                    variable.addends[offset] = addend
        for symbol in self.symbols:
            symbol.section = self.text()
        for function in module.functions.values():
            self.body(function)

    def few(self) -> range:
        return range(self.rng.randrange(4))

    def text(self) -> str:
        return "".join(self.rng.choice(PIECES) for _ in self.few())

    def integer(self) -> int:
        return self.rng.choice([1, -1]) * self.rng.getrandbits(self.rng.choice([1, 7, 8, 64, 128]))

    def type(self) -> types.Type:
        return types.result_type([self.rng.choice(SCALARS) for _ in self.few()])

    def constant(self) -> Const:
        type = self.rng.choice(SCALARS)
        return const(type, self.rng.choice(FLOATS) if type.is_float else self.integer())

    def position(self) -> Position:
        if self.rng.random() < 0.5:
            caller = self.rng.choice([None, *self.positions])
            callee = self.rng.choice([None, self.attribute(Callee)])
            place = self.text(), self.integer(), self.integer()
            self.positions.append(Position(*place, caller, callee, self.integer()))
        return self.rng.choice(self.positions)

    def field(self, kind: Any) -> Any:
        if kind is bool:
            return self.rng.random() < 0.5
        if kind in (int, str):
            return self.integer() if kind is int else self.text()
        return tuple(self.field(kind.__args__[0]) for _ in self.few())

    def attribute(self, attribute: Any) -> Any:
        kinds = get_type_hints(attribute).items()
        return attribute(**{n: self.field(k) for n, k in kinds if self.rng.random() < 0.6})

    def op(self) -> Op:
        code = self.rng.choice(list(ops.BY_NAME.values()))
        attr = None if code.attribute is None else self.attribute(code.attribute)
        return Op(code, self.type(), [], attr, self.position())

    def body(self, function: Function) -> None:
        rng = self.rng
        scopes: list[Scope | None] = [None]
        for _ in self.few():
            scopes.append(Scope(rng.choice(["function", "loop", "rescue"]), rng.choice(scopes)))
        function.blocks = [Block(rng.choice(scopes)) for _ in self.few()]
        for block in function.blocks:
            block.ops = [self.op() for _ in range(rng.randrange(8))]
        values: list[Value] = [*function.params, *self.symbols, self.constant(), self.constant()]
        values += [op for op in function.ops() if op.type is not types.VOID]
        for op in function.ops():
            op.args = [rng.choice(values) for _ in self.few()]
            op.targets = [rng.choice(function.blocks) for _ in self.few()]


def assert_same(expected: Module, actual: Module) -> None:
    """Walks every slot of both, so that a slot which the stored forms forget fails here."""
    partners: dict[int, Any] = {}
    work: list[tuple[Any, Any]] = [(expected, actual)]
    while work:
        left, right = work.pop()
        if isinstance(left, dict):
            assert list(left) == list(right)
            work += zip(left.values(), right.values(), strict=True)
        elif type(left) in (list, tuple):
            work += zip(left, right, strict=True)
        elif isinstance(left, Const | types.Type | ops.Opcode) or left is NOWHERE:
            assert left is right
        elif isinstance(left, Module | Value | Block | Scope | Position):
            assert type(left) is type(right)
            if id(left) in partners and not isinstance(left, Position):
                assert partners[id(left)] is right
            if partners.get(id(left)) is not right:
                partners[id(left)] = right
                names = [n for base in type(left).__mro__ for n in getattr(base, "__slots__", ())]
                work += [(getattr(left, name), getattr(right, name)) for name in names]
        else:
            assert (type(left), left) == (type(right), right)
