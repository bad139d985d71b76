"""Adds to the random programs what C does: every width, memory read as any type, arrays, malloc."""

import random

from druse.ir import ops
from druse.ir.attributes import Access, Offset, Transfer
from druse.ir.builder import Builder
from druse.ir.nodes import Block, Function, Global, Module, Param, const
from druse.ir.types import F32, F64, I8, I16, I32, I64, PTR, V128, VOID
from tests.opt.random_expressions import COMPARISONS, INTEGERS, Expressions
from tests.opt.random_programs import Body, random_module

BUFFER_SIZE = 32  # bytes, all defined, that are accessed as any type


def rich_module(seed, functions=5):
    return random_module(seed, functions, _RichBody)


def expression_module(seed, count=30):
    """Its `@main` only emits expressions of its two i64s."""
    rng, module = random.Random(seed), Module()
    module.add_function(Function("emit", [Param(I64)], VOID, ["no_unwind"]))
    main = module.add_function(Function("main", [Param(I64), Param(I64)], I64, ["exported"]))
    b = Builder(main)
    for _ in range(count):
        e = Expressions(rng, b, module, main.params)
        value = e.integer(rng.choice(INTEGERS), rng.randrange(2, 5))
        b.call(module.functions["emit"], [e.as_i64(value)], VOID)
    b.ret([const(I64, 0)])
    return module


def _declare(rng, module):
    module.add_function(Function("malloc", [Param(I64)], PTR, ["no_unwind"]))
    module.add_function(Function("free", [Param(PTR)], VOID, ["no_unwind"]))
    for name in ("table", "left", "right"):
        flags = ["constant"] * (name == "table")
        buffer = module.add_global(Global(name, BUFFER_SIZE, 8, flags))
        buffer.contents = [(0, rng.randbytes(BUFFER_SIZE))]


class _RichBody(Body):
    def __init__(self, rng, module, function, callees):
        super().__init__(rng, module, function, callees)
        if not callees:
            _declare(rng, module)
        self.buffers = [module.globals["left"], module.globals["right"]]

    def emit(self, number):
        self.b.call(self.module.functions["emit"], [number], VOID)

    def leave(self):
        if self.function.name == "main":
            self.show(self.rng.choice(self.buffers))
        super().leave()

    def number(self, depth=2):
        rng = self.rng
        match rng.randrange(8) if depth else None:
            case 0:
                e = self.expressions()
                return e.as_i64(e.integer(rng.choice(INTEGERS), depth))
            case 1:
                return self.loaded()
        return super().number(depth)

    def loaded(self):
        type = self.rng.choice(INTEGERS)
        value = self.b.emit(ops.LOAD, type, *self.place(self.buffer(), type))
        return Expressions(self.rng, self.b, self.module, []).as_i64(value)

    def expressions(self):
        return Expressions(self.rng, self.b, self.module, [self.number(0), self.number(0)])

    def statements(self, depth):
        count = len(self.buffers)
        super().statements(depth)
        del self.buffers[count:]

    def simple_statement(self):
        match self.rng.randrange(18):
            case 0 | 1 | 2 | 3:
                for _ in range(self.rng.randrange(1, 5)):
                    self.buffer_statement()
            case 4:
                self.pass_pointer_by_copies()
            case 5:
                unchanged = self.rng.choice(self.numbers)
                self.b.store(unchanged, self.b.load(I64, unchanged))
            case _:
                super().simple_statement()

    def compound_statement(self, depth):
        match self.rng.randrange(10):
            case 0:
                self.array_loop(depth)
            case 1:
                self.repeated_test(depth)
            case 2:
                self.loop_with_two_entries()
            case _:
                super().compound_statement(depth)

    def buffer(self):
        rng, near = self.rng, self.buffers[-2:]
        if rng.random() < 0.1:
            return self.b.select(self.condition(0), rng.choice(near), rng.choice(self.buffers))
        return rng.choice([*near, near[-1], rng.choice(self.buffers)])

    def place(self, buffer, type):
        """The operands and attribute of a load. Most places are near the start, and so collide."""
        rng, b = self.rng, self.b
        offset = rng.choice([0, type.size, rng.randrange(9)])
        if type.size <= 8 and rng.random() < 0.2:
            count = rng.choice([const(I64, 1), b.binary(ops.AND, self.number(0), const(I64, 1))])
            buffer = b.emit(ops.INDEX, PTR, [buffer, count], Offset(type.size))
        return [buffer], Access(offset, volatile=rng.random() < 0.02)

    def show(self, buffer):
        for offset in range(0, BUFFER_SIZE, 8):
            self.emit(self.b.load(I64, buffer, offset))

    def buffer_statement(self):
        rng, b = self.rng, self.b
        match rng.randrange(12):
            case 0 | 1:
                buffer = b.slot(BUFFER_SIZE, 8)
                self.transfer(buffer, 0, BUFFER_SIZE)
                self.buffers.append(buffer)
            case 2:
                self.transfer(self.buffer(), rng.choice([0, 3, 8]), rng.choice([1, 5, 8, 16]))
            case 3:
                self.show(self.buffer())
            case 4:
                block = b.call(self.module.functions["malloc"], [const(I64, BUFFER_SIZE)], PTR)[0]
                self.transfer(block, 0, BUFFER_SIZE)
                b.store(rng.choice(self.numbers), b.load(I64, block, 8))
                b.call(self.module.functions["free"], [block], VOID)
            case 7:
                type = rng.choice([F32, F64, V128])
                value = b.emit(ops.LOAD, type, *self.place(self.buffer(), type))
                address, access = self.place(self.buffer(), type)
                b.emit(ops.STORE, VOID, [*address, value], access)
            case 5 | 6:
                b.store(rng.choice(self.numbers), self.loaded())
            case _:
                value = self.expressions().integer(rng.choice(INTEGERS), rng.randrange(2))
                address, access = self.place(self.buffer(), value.type)
                b.emit(ops.STORE, VOID, [*address, value], access)

    def transfer(self, buffer, offset, size):
        rng, b = self.rng, self.b
        target, attribute = b.field(buffer, offset), Transfer(1, True, rng.random() < 0.3)
        if rng.random() < 0.3:
            byte = const(I8, rng.choice([0, 0x81]))
            b.emit(ops.FILL, VOID, [target, byte, const(I64, size)], attribute)
        else:
            source = rng.choice([self.module.globals["table"], self.buffer()])
            b.emit(ops.COPY, VOID, [target, source, const(I64, size)], attribute)

    def pass_pointer_by_copies(self):
        b, pairs = self.b, [self.b.slot(16, 8) for _ in range(3)]
        b.store(pairs[0], self.record())
        b.store(pairs[0], self.number(0), 8)
        for target, source in ((1, 0), (2, 1), (0, 2)):
            b.emit(ops.COPY, VOID, [pairs[target], pairs[source], const(I64, 16)], Transfer(8))
        self.emit(b.binary(ops.ADD, b.load(I64, b.load(PTR, pairs[0])), b.load(I64, pairs[0], 8)))

    def array_loop(self, depth):
        rng, b = self.rng, self.b
        counter_type, type = rng.choice([I32, I64]), rng.choice([I8, I16, I32])
        counter, buffer, total = b.slot(8, 8), self.buffer(), rng.choice(self.numbers)
        limit = b.binary(ops.AND, self.number(0), const(I64, 3))
        e = Expressions(rng, b, self.module, [limit])
        limit = e.resize(limit, counter_type)
        b.store(counter, const(counter_type, 0))
        header, body, done = Block(), Block(), Block()
        b.jump(header)
        b.start(header)
        count = b.load(counter_type, counter)
        b.branch(b.binary(ops.SLT, count, limit), body, done)
        b.start(body)
        scaled = b.binary(ops.MUL, count, const(counter_type, rng.choice([1, 3])))
        scaled = b.binary(ops.ADD, scaled, const(counter_type, rng.randrange(2)))
        element = b.emit(ops.INDEX, PTR, [buffer, e.resize(scaled, I64)], Offset(type.size))
        value = b.binary(ops.ADD, b.load(type, element), e.integer(type, 2))
        b.store(element, value)
        b.store(total, b.binary(ops.XOR, b.load(I64, total), e.as_i64(value)))
        if rng.random() < 0.4:
            self.statements(depth)
        b.store(counter, b.binary(ops.ADD, count, const(counter_type, 1)))
        b.jump(header)
        b.start(done)

    def repeated_test(self, depth):
        """What the outer test decides of the inner ones, on the same operands."""
        rng, b = self.rng, self.b
        operands = [self.number(1), self.number(0)]
        near = rng.choice([None, None, 0, 1, 1 << 63])

        def test():
            if near is not None:
                operands[1] = const(I64, near + rng.randrange(-2, 3))
            return b.binary(rng.choice(COMPARISONS), *rng.sample(operands, 2))

        def arm():
            self.statements(depth)
            self.emit(b.select(test(), operands[0], const(I64, 9)))

        self.fork(
            rng.choice([test, lambda: b.binary(rng.choice([ops.AND, ops.OR]), test(), test())])(),
            arm,
        )

    def loop_with_two_entries(self):
        """It assigns a variable to itself, which leaves a cycle of phis."""
        b, counter = self.b, self.variable(const(I64, 0))
        unchanged, first, second, done = self.rng.choice(self.numbers), Block(), Block(), Block()
        b.branch(self.condition(), first, second)
        b.start(first)
        b.store(unchanged, b.load(I64, unchanged))
        b.jump(second)
        b.start(second)
        count = b.binary(ops.ADD, b.load(I64, counter), const(I64, 1))
        b.store(counter, count)
        b.branch(b.binary(ops.SLT, count, const(I64, 3)), first, done)
        b.start(done)
        self.emit(b.load(I64, unchanged))
