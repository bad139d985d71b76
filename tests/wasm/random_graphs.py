"""Makes seeded HIR whose blocks jump anywhere, and which ends when its fuel does."""

import random

from druse.ir import ops
from druse.ir.attributes import Cases
from druse.ir.builder import Builder
from druse.ir.nodes import Block, Function, Global, Module, Param, const
from druse.ir.types import I1, I8, I16, I32, I64, PTR, VOID

TYPES = (I1, I8, I16, I32, I64)
WRAPPING = (ops.ADD, ops.SUB, ops.MUL, ops.AND, ops.OR, ops.XOR)
DIVISIONS = (ops.SDIV, ops.UDIV, ops.SREM, ops.UREM)
SHIFTS = (ops.SHL, ops.LSHR, ops.ASHR)
COMPARISONS = (ops.EQ, ops.NE, ops.SLT, ops.SLE, ops.ULT, ops.ULE)
FUEL = 40


def random_module(seeds):
    module = Module()
    emit = module.add_function(Function("emit", [Param(I64)], VOID, ["no_unwind"]))
    memory = module.add_global(Global("memory", 64, 8))
    stir = module.add_function(Function("stir", [Param(I64)], I64, ["no_inline"]))
    b = Builder(stir)  # what it gives depends on every call and store before it
    old = b.load(I64, memory)
    new = b.binary(ops.ADD, b.binary(ops.MUL, old, const(I64, 6364136223846793005)), stir.params[0])
    b.store(memory, b.binary(ops.ADD, new, const(I64, 1)))
    b.ret([b.binary(ops.XOR, new, b.binary(ops.LSHR, new, const(I64, 29)))])
    b = Builder(module.add_function(Function("run", [], VOID, ["exported"])))
    for seed in seeds:
        function = module.add_function(Function(f"f{seed}", [Param(I64)], VOID, ["exported"]))
        _Graph(random.Random(seed), function, emit, stir, memory).build()
        for argument in range(3):
            b.call(function, [const(I64, argument)], VOID)
    b.ret()
    return module


class _Graph:
    def __init__(self, rng, function, emit, stir, memory):
        self.rng, self.emit, self.stir, self.memory = rng, emit, stir, memory
        self.b = Builder(function)
        self.blocks = [Block() for _ in range(rng.choice([2, 4, 7, 12, 20]))]
        self.exit = Block()
        self.backward = rng.choice([0.1, 0.3, 0.6])  # the share of edges
        self.fuel = self.b.slot(8, 8)
        self.variables = [(type, self.b.slot(8, 8)) for type in (*TYPES, I32, I32)]

    def build(self):
        b = self.b
        b.store(self.fuel, const(I64, FUEL))
        for type, slot in self.variables:
            b.store(slot, self.resized(self.stirred(b.function.params[0]), type))
        self.leave(-1)
        for index, block in enumerate(self.blocks):
            b.start(block)
            self.stirred(const(I64, index))
            # All are computed before any is stored, which makes swaps and long lives.
            chosen = self.rng.sample(self.variables, self.rng.randrange(4))
            for slot, value in [(slot, self.value(type, 2)) for type, slot in chosen]:
                b.store(slot, value)
            self.leave(index)
        b.start(self.exit)
        for type, slot in self.variables:
            b.call(self.emit, [self.resized(b.load(type, slot), I64)], VOID)
        b.call(self.emit, [self.stirred(const(I64, 0))], VOID)
        b.ret()

    def leave(self, index):
        b, rng = self.b, self.rng
        count = rng.choice([1, 2, 2, 2, 4, 7])
        chosen = [
            rng.randrange(index + 1)
            if index >= 0 and rng.random() < self.backward
            else rng.randrange(index + 1, min(index + 4, len(self.blocks)) + 1)
            for _ in range(count)
        ]
        if min(chosen) <= index:
            left = b.binary(ops.SUB, b.load(I64, self.fuel), const(I64, 1))
            b.store(self.fuel, left)
            onward = Block()
            b.branch(b.binary(ops.SLT, left, const(I64, 0)), self.exit, onward)
            b.start(onward)
        targets = tuple([*self.blocks, self.exit][each] for each in chosen)
        if count == 1:
            b.jump(targets[0])
        elif count == 2:
            b.branch(self.value(I1, 2), *targets)
        else:
            self.switch(targets)

    def switch(self, targets):
        b, rng = self.b, self.rng
        type = rng.choice(TYPES[1:])
        step, first = rng.choice([1, 1, 3, 29]), rng.choice([0, 5, -3, (1 << type.bits - 1) - 2])
        picked = self.resized(b.binary(ops.AND, self.stirred(const(I64, 0)), const(I64, 7)), type)
        value = b.binary(ops.ADD, b.binary(ops.MUL, picked, const(type, step)), const(type, first))
        if type is I64 and rng.random() < 0.5:  # the same low half as a case
            high = b.binary(ops.AND, self.stirred(value), const(I64, 1 << 32))
            value = b.binary(ops.XOR, value, high)
        values = [const(type, first + step * each).value for each in range(8)]
        cases = Cases(tuple(rng.sample(values, len(targets) - 1)))
        b.emit(ops.SWITCH, VOID, [value], cases).targets = targets

    def stirred(self, value):
        return self.b.call(self.stir, [value], I64)[0]

    def resized(self, value, type):
        if value.type is type:
            return value
        code = ops.TRUNC if type.bits < value.type.bits else self.rng.choice([ops.ZEXT, ops.SEXT])
        return self.b.emit(code, type, [value])

    def value(self, type, depth):
        b, rng = self.b, self.rng
        kind = rng.randrange(12) if depth else rng.choice([0, 0, 0, 1, 2])
        if kind == 0:
            held, slot = rng.choice(self.variables)
            return self.resized(b.load(held, slot), type)
        if kind == 1:
            return const(type, rng.choice([0, 1, -1, 1 << type.bits - 1, rng.getrandbits(64)]))
        if kind == 2:
            return self.resized(b.load(rng.choice(TYPES[1:]), self.memory), type)
        if kind == 3:
            return self.resized(self.stirred(self.value(I64, depth - 1)), type)
        if kind == 4:
            index = b.binary(ops.AND, self.value(I64, depth - 1), const(I64, 7))
            address = b.emit(ops.INDEX, PTR, [self.memory, index], ops.INDEX.attribute(7))
            b.store(address, self.value(rng.choice(TYPES[1:]), depth - 1))
            return self.resized(b.load(I16, address, 3), type)
        if kind == 5:
            return self.resized(self.value(rng.choice(TYPES), depth - 1), type)
        if kind in (6, 7):
            compared = rng.choice(TYPES)
            left, right = self.value(compared, depth - 1), self.value(compared, depth - 1)
            return self.resized(b.binary(rng.choice(COMPARISONS), left, right), type)
        left, right = self.value(type, depth - 1), self.value(type, depth - 1)
        if kind == 8:
            return b.select(self.value(I1, depth - 1), left, right)
        if kind == 9 and type is not I1:
            right = b.binary(ops.AND, right, const(type, type.bits - 1))
            return b.binary(rng.choice(SHIFTS), left, right)
        if kind == 10 and type is not I1:  # by neither 0 nor -1
            right = b.binary(ops.AND, b.binary(ops.OR, right, const(type, 2)), const(type, -2))
            return b.binary(rng.choice(DIVISIONS), left, right)
        return b.binary(rng.choice(WRAPPING), left, right)
