"""Seeded programs that are mostly loops. Counters are 8 bits wide, so that many of them wrap."""

import random

from druse.ir import ops
from druse.ir.attributes import Cases, Offset
from druse.ir.builder import Builder
from druse.ir.nodes import Block, Function, Global, Module, Param, const
from druse.ir.types import I8, I64, PTR, VOID

EDGES = (0, 0, 0, 1, 2, 3, 5, 9, -1, -2, 100, 120, 125, 126, 127, -128, -127, -124)
TESTS = (ops.SLT, ops.SLT, ops.SLE, ops.ULT, ops.ULE, ops.NE, ops.EQ)
LINEAR = (ops.ADD, ops.ADD, ops.SUB, ops.MUL, ops.SHL)
ARRAY_SIZE = 1 << 15
FUEL = 40


def loop_module(seed):
    """Its `@main` takes two i64s, and ends after a fixed number of trips in all."""
    module = Module()
    module.add_function(Function("emit", [Param(I64)], VOID, ["no_unwind"]))
    module.add_function(Function("fail", [], VOID, ["no_return"]))
    module.add_global(Global("gap", 1 << 16, 8))  # the evaluator starts at address 0
    module.add_global(Global("array", ARRAY_SIZE, 8))
    module.add_global(Global("cell", 8, 8))
    main = module.add_function(Function("main", [Param(I64), Param(I64)], I64, ["exported"]))
    _Body(random.Random(seed), module, main).build()
    return module


class _Body:
    def __init__(self, rng, module, function):
        self.rng, self.module = rng, module
        b = self.b = Builder(function)
        self.inputs = [b.emit(ops.TRUNC, I8, [param]) for param in function.params]
        self.sum, self.fuel = self.variable(const(I64, 1)), self.variable(const(I64, FUEL))
        self.variables = [self.variable(each) for each in self.inputs]
        self.counters = []
        self.end = Block()

    def build(self):
        for _ in range(self.rng.randint(1, 2)):
            self.rng.choice([self.loop, self.loop, self.loop, self.tangle])(3)
        self.b.jump(self.end)
        self.b.start(self.end)
        for each in self.variables:
            self.record(self.extend(self.b.load(I8, each)))
        self.b.ret([self.b.load(I64, self.sum)])

    def variable(self, value):
        slot = self.b.slot(value.type.size, value.type.size)
        self.b.store(slot, value)
        return slot

    def simple(self):
        rng = self.rng
        if self.counters and rng.random() < 0.15:
            return self.b.load(I8, rng.choice(self.counters))
        return rng.choice(self.inputs) if rng.random() < 0.4 else const(I8, rng.choice(EDGES))

    def narrow(self):
        rng = self.rng
        pool = self.counters if self.counters and rng.random() < 0.8 else self.variables
        value = self.b.load(I8, rng.choice(pool[-2:]))
        for _ in range(rng.choice([0, 0, 1, 1, 2])):
            value = self.combine(value, self.simple())
        return value

    def combine(self, value, other):
        code = self.rng.choice(LINEAR)
        if code is ops.SHL or self.rng.random() < 0.4:
            return self.b.binary(code, value, const(value.type, self.rng.randint(1, 3)))
        return self.b.binary(code, *self.rng.sample([value, other], 2))

    def extend(self, value):
        return self.b.emit(self.rng.choice([ops.SEXT, ops.SEXT, ops.ZEXT]), I64, [value])

    def address(self):
        rng, b = self.rng, self.b
        if rng.random() < 0.25:
            return self.module.globals["cell"]
        count = self.extend(self.narrow())
        if rng.random() < 0.5:
            count = b.binary(rng.choice(LINEAR), count, const(I64, rng.randint(1, 2)))
        middle = b.field(self.module.globals["array"], ARRAY_SIZE // 2)
        return b.emit(ops.INDEX, PTR, [middle, count], Offset(rng.choice([1, 2, 4, 12, -3])))

    def test(self, value):
        return self.b.binary(self.rng.choice(TESTS), *self.rng.sample([value, self.simple()], 2))

    def record(self, value):
        mixed = self.b.binary(ops.MUL, self.b.load(I64, self.sum), const(I64, 31))
        self.b.store(self.sum, self.b.binary(ops.XOR, mixed, value))

    def burn(self):
        b, going = self.b, Block()
        left = b.binary(ops.SUB, b.load(I64, self.fuel), const(I64, 1))
        b.store(self.fuel, left)
        b.branch(b.binary(ops.EQ, left, const(I64, 0)), self.end, going)
        b.start(going)

    def statement(self, depth):
        rng, b = self.rng, self.b
        match rng.randrange(10 if depth else 7):
            case 0:
                self.record(self.combine(self.extend(self.narrow()), self.extend(self.simple())))
            case 1:
                self.record(self.extend(self.narrow()))
            case 2:
                self.record(self.extend(b.load(I8, self.address(), rng.randrange(2))))
            case 3:
                b.store(self.address(), self.narrow(), rng.randrange(2))
            case 4 | 5:
                b.store(rng.choice(self.variables), rng.choice([self.narrow, self.simple])())
            case 6:
                b.call(self.module.functions["emit"], [self.extend(self.narrow())], VOID)
            case 7:
                self.loop(depth - 1)
            case _:
                arms, join = [Block(), Block()], Block()
                b.branch(self.test(self.narrow()), *arms)
                for arm in arms:
                    b.start(arm)
                    self.statements(depth - 1, rng.randint(0, 2))
                    b.jump(join)
                b.start(join)

    def statements(self, depth, count):
        for _ in range(count):
            self.statement(depth)

    def loop(self, depth):
        rng, b = self.rng, self.b
        counter = self.variable(self.simple())
        self.counters.append(counter)
        head, body, done = Block(), Block(), Block()
        tests_first = rng.random() < 0.7
        b.jump(head if tests_first else body)
        b.start(head)
        b.branch(self.test(b.load(I8, counter)), *rng.sample([body, done], 2))
        b.start(body)
        self.statements(depth, rng.randint(1, 4))
        self.burn()
        step = self.simple() if rng.random() < 0.2 else const(I8, rng.choice([1, 1, 1, -1, -1, 2]))
        b.store(counter, b.binary(rng.choice([ops.ADD, ops.SUB]), b.load(I8, counter), step))
        self.statements(0, rng.choice([0, 0, 1]))
        b.jump(head)
        b.start(done)
        self.statements(0, rng.choice([0, 1]))
        self.counters.pop()

    def tangle(self, depth):
        """Blocks with edges at random."""
        rng, b = self.rng, self.b
        blocks = [Block() for _ in range(rng.randint(4, 10))]
        b.jump(blocks[0])
        for index, block in enumerate(blocks[:-1]):
            b.start(block)
            self.statements(0, rng.randint(0, 2))
            choices = blocks[index + 1 : index + 4]
            if rng.random() < 0.3:
                self.burn()
                choices = blocks
            targets = rng.choices(choices, k=rng.choice([1, 2, 2, 3]))
            value = b.load(I8, rng.choice(self.variables))
            if len(targets) == 1:
                b.jump(targets[0])
            elif len(targets) == 2:
                b.branch(self.test(value), *targets)
            else:
                b.emit(ops.SWITCH, VOID, [value], Cases((0, 1))).targets = tuple(targets)
        b.start(blocks[-1])
