"""Seeded expressions of every width. They have few leaves, so that identities turn up."""

from druse.ir import ops
from druse.ir.nodes import Function, Param, const
from druse.ir.types import F32, F64, F80, I1, I8, I16, I32, I64, I128, INT_OF_BITS, result_type

INTEGERS = (I8, I16, I32, I32, I64, I64, I128)
ARITHMETIC = (ops.ADD, ops.SUB, ops.MUL, ops.AND, ops.OR, ops.XOR)
SHIFTS = (ops.SHL, ops.LSHR, ops.ASHR)
DIVISIONS = (ops.SDIV, ops.UDIV, ops.SREM, ops.UREM)
COMPARISONS = (ops.EQ, ops.NE, ops.SLT, ops.SLE, ops.ULT, ops.ULE)
FLOATS = (0.0, -0.0, 1.0, -2.0, 0.25, 0.1, 3.0, 1e30, -7.5, 16777217.0, float("inf"))


def interesting(rng, bits):
    """A number near where something changes."""
    power = 1 << rng.choice([rng.randrange(bits), bits - 1, min(bits - 1, rng.choice([7, 8, 31]))])
    near = rng.choice([power, power, -power, 0, 0]) + rng.choice([0, 0, -1, 1])
    return rng.choice([near, near, near, rng.randrange(-12, 13), rng.getrandbits(bits)]) % (
        1 << bits
    )


class Expressions:
    """`leaves` are integers of any type."""

    def __init__(self, rng, builder, module, leaves):
        self.rng = rng
        self.b = builder
        self.module = module
        self.made = list(leaves)

    def constant(self, type):
        return const(type, interesting(self.rng, type.bits))

    def resize(self, value, type):
        if value.type is type:
            return value
        widen = self.rng.choice([ops.ZEXT, ops.SEXT])
        return self.b.emit(widen if type.bits > value.type.bits else ops.TRUNC, type, [value])

    def leaf(self, type):
        fitting = [value for value in self.made[-4:] if value.type is type]
        value = self.rng.choice(fitting if fitting and self.rng.random() < 0.7 else self.made)
        return self.resize(value, type)

    def integer(self, type, depth):
        value = self._integer(type, depth) if depth else self.leaf(type)
        if self.rng.random() < 0.3:
            self.made.append(value)
        return value

    def operands(self, type, depth):
        rng, first = self.rng, self.integer(type, depth - 1)
        if rng.random() < 0.55:
            second = self.constant(type)
        elif rng.random() < 0.4 and any(arg.type is type for arg in getattr(first, "args", ())):
            second = rng.choice([arg for arg in first.args if arg.type is type])
        else:
            second = self.integer(type, rng.randrange(depth))
        return (first, second) if rng.random() < 0.7 else (second, first)

    def _integer(self, type, depth):
        rng, b = self.rng, self.b
        match rng.randrange(16):
            case 0 | 1 | 2:
                count = const(type, rng.choice([1, 3, type.bits // 2, type.bits - 1]))
                if rng.random() < 0.15:
                    count = b.binary(ops.AND, self.leaf(type), const(type, type.bits - 1))
                return b.binary(rng.choice(SHIFTS), self.integer(type, depth - 1), count)
            case 3:
                return b.binary(
                    rng.choice(DIVISIONS), self.integer(type, depth - 1), self.divisor(type)
                )
            case 4 | 5 | 6:
                return self.resize(self.integer(rng.choice(INTEGERS), depth - 1), type)
            case 7:
                return self.resize(self.flag(depth - 1), type)
            case 8:
                arms = self.operands(type, depth)
                if rng.random() < 0.4:
                    arms = [const(type, rng.choice([0, 1, -1, 5])) for _ in arms]
                test = b.binary(rng.choice(COMPARISONS), *arms) if rng.random() < 0.3 else None
                return b.select(test or self.flag(depth - 1), *arms)
            case 9:
                return self.resize(self.rarity(depth), type)
        return b.binary(rng.choice(ARITHMETIC), *self.operands(type, depth))

    def divisor(self, type):
        if self.rng.random() < 0.2:
            small = self.b.binary(ops.AND, self.leaf(type), const(type, 63))
            return self.b.binary(ops.OR, small, const(type, 1))
        number = self.constant(type)
        return const(type, 7) if number.signed in (0, -1) else number

    def flag(self, depth):
        rng, b = self.rng, self.b
        match rng.randrange(9 if depth else 5):
            case 5:
                return b.binary(ops.XOR, self.flag(depth - 1), const(I1, 1))
            case 6:
                code = rng.choice([ops.AND, ops.OR, *COMPARISONS])
                other = self.flag(0) if rng.random() < 0.7 else self.constant(I1)
                return b.binary(code, self.flag(depth - 1), other)
            case 7:
                type = rng.choice([F32, F64])
                code = rng.choice([ops.FEQ, ops.FNE, ops.FLT, ops.FLE])
                return b.binary(code, self.real(type, depth), self.real(type, 0))
        return b.binary(rng.choice(COMPARISONS), *self.operands(rng.choice(INTEGERS), depth + 1))

    def rarity(self, depth):
        """The bits of a float, or a builtin's result."""
        rng, b = self.rng, self.b
        type = rng.choice([I32, I64])
        first = self.constant(type) if rng.random() < 0.5 else self.integer(type, depth - 1)
        match rng.randrange(6):
            case 0:
                return self.builtin(rng.choice(["ctpop", "bswap"]), [first], [type])[0]
            case 1:
                return self.builtin(rng.choice(["ctlz", "cttz"]), [first, const(I1, 0)], [type])[0]
            case 2:
                name = rng.choice("su") + rng.choice(["add", "sub", "mul"]) + ".with.overflow"
                return rng.choice(self.builtin(name, [first, self.constant(type)], [type, I1]))
            case 3:
                real = self.real(rng.choice([F32, F64]), 2)
                size = self.builtin("fabs", [real], [real.type])[0]
                fits = b.binary(ops.FLT, size, const(real.type, 1 << 31))
                return b.select(fits, b.emit(ops.FPTOSI, type, [real]), first)
        real = self.real(F32 if type is I32 else F64, 2)
        # Which NaN an operation makes is the machine's choice.
        bits = b.emit(ops.BITCAST, type, [real])
        return b.select(b.binary(ops.FEQ, real, real), bits, first)

    def real(self, type, depth):
        rng, b = self.rng, self.b
        match rng.randrange(10 if depth else 3):
            case 0:
                wide = const(F64, rng.choice(FLOATS))
                return wide if type is F64 else b.emit(ops.FPTRUNC, F32, [wide])
            case 1:
                source = rng.choice([self.leaf, self.constant])(rng.choice([I8, I32, I64]))
                return b.emit(rng.choice([ops.SITOFP, ops.UITOFP]), type, [source])
            case 2:
                return const(type, rng.choice([2.0, -0.5, 3.0]))
            case 3:
                return b.emit(ops.FNEG, type, [self.real(type, depth - 1)])
            case 4:
                other = self.real(F32 if type is F64 else F64, depth - 1)
                return b.emit(ops.FPEXT if type is F64 else ops.FPTRUNC, type, [other])
            case 5:
                name = rng.choice(["fabs", "sqrt", "floor", "ceil", "trunc"])
                return self.builtin(name, [self.real(type, depth - 1)], [type])[0]
            case 6:
                # What is left shows the digits that only the widest type keeps.
                first, second = (b.emit(ops.FPEXT, F80, [self.real(type, 0)]) for _ in range(2))
                rest = b.binary(ops.FSUB, b.binary(ops.FADD, first, second), first)
                return b.emit(ops.FPTRUNC, type, [rest])
        code = rng.choice([ops.FADD, ops.FSUB, ops.FMUL, ops.FDIV])
        return b.binary(code, self.real(type, depth - 1), self.real(type, 0))

    def builtin(self, name, args, parts):
        name, result = f"llvm.{name}.{args[0].type.name}", result_type(parts)
        if name not in self.module.functions:
            params = [Param(arg.type) for arg in args]
            self.module.add_function(Function(name, params, result, ["no_unwind", "pure"]))
        return self.b.call(self.module.functions[name], args, result)

    def as_i64(self, value):
        """Every bit of `value` shows in it."""
        if value.type.is_float:
            value = self.b.emit(ops.BITCAST, INT_OF_BITS[value.type.bits], [value])
        if value.type is I128:
            high = self.b.binary(ops.LSHR, value, const(I128, 64))
            high = self.b.binary(ops.MUL, self.resize(high, I64), const(I64, 31))
            return self.b.binary(ops.ADD, self.resize(value, I64), high)
        return self.resize(value, I64)
