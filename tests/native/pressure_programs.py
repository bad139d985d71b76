"""Random functions that keep many variables alive through loops, switches, calls and gotos."""

import random

from druse.ir import ops
from druse.ir.attributes import Cases
from druse.ir.builder import Builder
from druse.ir.nodes import Block, Function, Module, Param, const
from druse.ir.types import F64, I8, I16, I32, I64, VOID
from tests.opt.random_expressions import INTEGERS, Expressions

OPERATORS = (ops.ADD, ops.SUB, ops.MUL, ops.XOR, ops.OR)


def pressure_module(seed, statements=30):
    return _Program(seed).build(statements)


class _Program:
    def __init__(self, seed):
        self.rng, self.module = random.Random(seed), Module()
        self.emit = self.module.add_function(Function("emit", [Param(I64)], VOID, ["no_unwind"]))
        main = Function("main", [Param(I64), Param(I64)], I64, ["exported"])
        self.b = Builder(self.module.add_function(main))
        self.exits = []
        self.variables = []
        for number in range(self.rng.choice([4, 10, 24])):
            type = self.rng.choice([I64, I64, I32, I32, I16, I8, F64])
            self.variables.append((self.b.slot(8, 8), type))
            start = self.b.binary(ops.ADD, main.params[number % 2], const(I64, number * 77))
            self.assign(self.variables[-1], start)

    def build(self, statements):
        self.left = statements
        while self.left > 0:
            self.statement(0)
        total = const(I64, 0)
        for variable in self.variables:
            total = self.b.binary(ops.MUL, total, const(I64, 31))
            total = self.b.binary(ops.ADD, total, self.read(variable))
        self.b.ret([total])
        return self.module

    def assign(self, variable, value):
        slot, type = variable
        if type is F64:
            value = self.b.emit(ops.SITOFP, F64, [self.b.emit(ops.TRUNC, I32, [value])])
        elif type is not I64:
            value = self.b.emit(ops.TRUNC, type, [value])
        self.b.store(slot, value)

    def read(self, variable=None):
        slot, type = variable or self.rng.choice(self.variables)
        value = self.b.load(type, slot)
        if type is I64:
            return value
        code = ops.FPTOSI if type is F64 else self.rng.choice([ops.SEXT, ops.ZEXT])
        return self.b.emit(code, I64, [value])

    def test(self):
        bit = self.b.binary(ops.AND, self.read(), const(I64, 1 << self.rng.randrange(4)))
        return self.b.binary(ops.NE, bit, const(I64, 0))

    def body(self, depth):
        for _ in range(self.rng.randint(1, 4)):
            self.statement(depth + 1)

    def statement(self, depth):
        rng, b = self.rng, self.b
        self.left -= 1
        kind = rng.randrange(12 if depth < 3 and self.left > 0 else 7)
        if kind < 3:
            value = b.binary(rng.choice(OPERATORS), self.read(), self.read())
            self.assign(rng.choice(self.variables), value)
        elif kind == 3:
            e = Expressions(rng, b, self.module, [self.read(), self.read()])
            self.assign(rng.choice(self.variables), e.as_i64(e.integer(rng.choice(INTEGERS), 2)))
        elif kind == 4:
            b.call(self.emit, [self.read()], VOID)
        elif kind == 5:
            self.rotate()
        elif kind == 6:
            if self.exits:
                stay = Block()
                b.branch(self.test(), rng.choice(self.exits), stay)
                b.start(stay)
        elif kind < 9:
            self.choose(depth, kind == 8)
        else:
            self.loop(depth, two_entries=kind == 11)

    def rotate(self):
        """Phis then form a cycle."""
        type = self.rng.choice(self.variables)[1]
        slots = [slot for slot, own in self.variables if own is type][:4]
        values = [self.b.load(type, slot) for slot in slots]
        for slot, value in zip(slots, values[1:] + values[:1], strict=True):
            self.b.store(slot, value)

    def choose(self, depth, by_switch):
        rng, b = self.rng, self.b
        arms, join = [Block() for _ in range(3 if by_switch else 1)], Block()
        if by_switch:
            value = b.emit(ops.TRUNC, I8, [self.read()])
            cases = rng.sample([*range(12), *range(120, 136), 200, 254, 255], rng.randint(3, 20))
            targets = [*arms, *rng.choices([*arms, join], k=len(cases) - 3)]
            b.emit(ops.SWITCH, VOID, [value], Cases(tuple(cases))).targets = (join, *targets)
        else:
            b.branch(self.test(), arms[0], join)
        for arm in arms:
            b.start(arm)
            self.body(depth)
            b.jump(join)
        b.start(join)

    def loop(self, depth, two_entries):
        b, top, middle, done = self.b, Block(), Block(), Block()
        counter = b.slot(4, 4)
        b.store(counter, const(I32, self.rng.randint(1, 3)))
        b.branch(self.test(), top, middle if two_entries else done)
        self.exits.append(done)
        b.start(top)
        self.body(depth)
        b.jump(middle)
        b.start(middle)
        self.body(depth)
        self.exits.pop()
        left = b.binary(ops.SUB, b.load(I32, counter), const(I32, 1))
        b.store(counter, left)
        b.branch(b.binary(ops.NE, left, const(I32, 0)), top, done)
        b.start(done)
