"""Makes seeded HIR in a front end's style: programs that end, and read nothing undefined."""

import random

from druse.ir import ops
from druse.ir.attributes import Cases, Site, Transfer, Weights
from druse.ir.builder import Builder
from druse.ir.nodes import FALSE, NULL, TRUE, Block, Function, Global, Module, Param, const
from druse.ir.types import F64, I1, I8, I32, I64, PTR, VOID, result_type

NUMBERS = (0, 0, 1, 1, 2, 3, 7, -1, 1 << 31, (1 << 63) - 1, 1 << 63)
RECORD_SIZE = 24  # i64, i32, padding, i64
ARITHMETIC = (ops.ADD, ops.SUB, ops.MUL, ops.AND, ops.OR, ops.XOR)
BY_SMALL_CONSTANT = (ops.SDIV, ops.UDIV, ops.SREM, ops.UREM, ops.SHL, ops.LSHR, ops.ASHR)
COMPARISONS = (ops.EQ, ops.NE, ops.SLT, ops.SLE, ops.ULT, ops.ULE)
CHECKED = [code for name, code in ops.BY_NAME.items() if name.endswith(".checked")]


def random_module(seed, functions=5, body=None):
    """Its `@main` takes two i64s. `body` is a subclass of `Body`, to make other statements."""
    rng = random.Random(seed)
    module = Module()
    module.add_function(Function("emit", [Param(I64)], VOID, ["no_unwind"]))
    module.add_function(Function("fail", [], VOID, ["no_return"]))
    module.personality = module.add_function(Function("personality", [], VOID))
    module.add_global(Global("shared", RECORD_SIZE, 8))
    callees = []
    for index in range(functions):
        is_main = index == functions - 1
        params = [Param(I64), Param(I64 if is_main else PTR)]
        flags = ["exported"] if is_main else rng.choice([[], [], ["always_inline"]])
        result = result_type([I64] * rng.choice([1, 1, 2]))
        function = Function("main" if is_main else f"f{index}", params, result, flags)
        module.add_function(function)
        depth = 3 if is_main else rng.choice([0, 0, 1, 2])
        (body or Body)(rng, module, function, callees).build(depth)
        callees.append(function)
    return module


class Body:
    def __init__(self, rng, module, function, callees):
        self.rng = rng
        self.module = module
        self.function = function
        self.callees = callees
        self.b = Builder(function)
        self.numbers = []  # slots that hold an i64
        self.records = [module.globals["shared"]]
        self.record_pointers = []  # slots that hold a record's address
        self.exits = []  # where a `break`, `next` or forward jump may go

    def build(self, depth):
        for param in self.function.params:
            holders = self.numbers if param.type is I64 else self.record_pointers
            holders.append(self.variable(param))
        if depth:
            self.statements(depth)
        self.leave()

    def variable(self, value):
        slot = self.b.slot(8, 8)
        self.b.store(slot, value)
        return slot

    def leave(self):
        self.b.ret([self.number(1) for _ in self.function.result.fields or [I64]])

    def record(self):
        if self.record_pointers and self.rng.random() < 0.3:
            return self.b.load(PTR, self.rng.choice(self.record_pointers))
        return self.rng.choice(self.records[-3:])

    def number(self, depth=2):
        rng, b = self.rng, self.b
        match rng.randrange(13 if depth else 4):
            case 0:
                return const(I64, rng.choice(NUMBERS))
            case 1 | 2:
                return b.load(I64, rng.choice(self.numbers))
            case 3:
                return b.load(I64, b.field(self.record(), rng.choice([0, 16])))
            case 4:
                widen = rng.choice([ops.ZEXT, ops.SEXT])
                return b.emit(widen, I64, [b.load(I32, b.field(self.record(), 4), 4)])
            case 5:
                return b.binary(rng.choice(ARITHMETIC), self.number(depth - 1), self.number(0))
            case 6:
                small = const(I64, rng.choice([1, 3, 63]))
                return b.binary(rng.choice(BY_SMALL_CONSTANT), self.number(depth - 1), small)
            case 7:
                args = [self.number(depth - 1), self.number(0), self.module.functions["fail"]]
                return b.emit_raising(rng.choice(CHECKED), I64, args)
            case 8:
                return b.select(self.condition(depth - 1), self.number(0), self.number(0))
            case 9:
                return self.merged(I64, depth, lambda: self.number(depth - 1))
            case 10:
                return b.emit(ops.BITCAST, I64, [b.load(F64, rng.choice(self.numbers))])
        if not self.callees:
            return self.number(0)
        function = callee = rng.choice(self.callees[-8:])
        if rng.random() < 0.2:
            callee = b.load(PTR, self.variable(function))
        return rng.choice(b.call(callee, [self.number(depth - 1), self.record()], function.result))

    def condition(self, depth=1):
        rng, b = self.rng, self.b
        match rng.randrange(7 if depth else 3):
            case 0:
                return rng.choice([TRUE, FALSE])
            case 3 | 4:
                return self.merged(I1, depth, lambda: self.condition(depth - 1))
            case 5:
                return b.binary(ops.XOR, self.condition(depth - 1), TRUE)
            case 6:
                pointer = self.merged(PTR, depth, lambda: rng.choice([NULL, self.record()]))
                return b.binary(ops.EQ, b.emit(ops.PTRTOINT, I64, [pointer]), const(I64, 0))
        return b.binary(rng.choice(COMPARISONS), self.number(depth), self.number(0))

    def merged(self, type, depth, make):
        slot = self.b.slot(8, 8)
        self.fork(self.condition(depth - 1), lambda: self.b.store(slot, make()))
        return self.b.load(type, slot)

    def fork(self, selector, fill_arm):
        b, join = self.b, Block()
        arms = [Block() for _ in range(2 if selector.type is I1 else 3)]
        if selector.type is I1:
            b.branch(selector, *arms)
        else:
            b.emit(ops.SWITCH, VOID, [selector], Cases((0, 1, 2))).targets = (*arms, arms[1])
        for arm in arms:
            b.start(arm)
            fill_arm()
            b.jump(join)
        b.start(join)

    def statements(self, depth):
        lists = (self.numbers, self.records, self.record_pointers)
        lengths = [len(each) for each in lists]
        for _ in range(self.rng.randrange(5)):
            self.simple_statement()
            if depth and self.rng.random() < 0.5:
                self.compound_statement(depth - 1)
        for each, length in zip(lists, lengths, strict=True):
            del each[length:]

    def simple_statement(self):
        rng, b = self.rng, self.b
        match rng.randrange(12):
            case 0:
                self.numbers.append(self.variable(self.number()))
            case 1 | 2 | 3:
                b.store(rng.choice(self.numbers), self.number())
            case 4:
                b.store(self.record(), self.number(), rng.choice([0, 16]))
            case 5 | 6:
                self.records.append(self.new_record())
            case 7:
                self.copy(self.record(), self.record())
            case 8:
                self.record_pointers.append(self.variable(self.record()))
            case 9:
                b.emit_raising(ops.GUARD, VOID, [self.condition(), self.module.functions["fail"]])
            case _:
                b.call(self.module.functions["emit"], [self.number()], VOID)

    def new_record(self):
        rng, b, size = self.rng, self.b, const(I64, RECORD_SIZE)
        if rng.random() < 0.2:
            return b.emit(ops.ALLOC, PTR, [size], Site("Record", 1))
        record = b.slot(RECORD_SIZE, 8)
        match rng.randrange(3):
            case 0:
                b.emit(ops.FILL, VOID, [record, const(I8, rng.choice([0, 0, 1])), size], Transfer())
            case 1:
                self.copy(record, self.record())
            case 2:
                b.store(record, self.number(1))
                b.store(record, b.emit(ops.TRUNC, I32, [self.number(1)]), 8)
                b.store(b.field(record, 8), self.number(1), 8)
        return record

    def copy(self, target, source):
        size = const(I64, RECORD_SIZE)
        self.b.emit(ops.COPY, VOID, [target, source, size], Transfer(8, overlap=True))

    def compound_statement(self, depth):
        match self.rng.randrange(7):
            case 0 | 1:
                self.fork(self.condition(2), lambda: self.statements(depth))
            case 2:
                self.fork(self.number(), lambda: self.statements(depth))
            case 3 | 4:
                self.loop(depth)
            case 5:
                self.rescue(depth)
            case 6:
                self.early_exit()

    def loop(self, depth):
        b, counter = self.b, self.variable(const(I64, 0))
        header, body, done = Block(), Block(), Block()
        if self.rng.random() < 0.15:
            b.branch(self.condition(), header, body)  # a second entry: irreducible
        else:
            b.jump(header)
        b.start(header)
        count = b.binary(ops.ADD, b.load(I64, counter), const(I64, 1))
        b.store(counter, count)
        b.branch(b.binary(ops.SLE, count, const(I64, self.rng.randrange(4))), body, done)
        b.start(body)
        self.exits += (header, done)
        self.statements(depth)
        del self.exits[-2:]
        b.jump(header)
        b.start(done)

    def rescue(self, depth):
        b, landing, join = self.b, Block(), Block()
        outer, b.landing = b.landing, landing
        self.statements(depth)
        b.landing = outer
        b.jump(join)
        b.start(landing)
        b.emit(ops.LANDING, result_type([PTR, I32]), [], Weights())
        self.statements(depth)
        b.jump(join)
        b.start(join)

    def early_exit(self):
        b, leaving, staying = self.b, Block(), Block()
        b.branch(self.condition(), leaving, staying)
        b.start(leaving)
        if self.exits and self.rng.random() < 0.6:
            b.jump(self.rng.choice(self.exits))
        elif self.rng.random() < 0.5:
            self.leave()
        else:
            b.call(self.module.functions["fail"], [], VOID)
            b.jump(staying)
        b.start(staying)
