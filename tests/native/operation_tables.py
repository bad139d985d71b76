"""Modules that try each atomic operation, operation on lanes and intrinsic, at each width."""

from druse.ir import ops
from druse.ir.attributes import Access, Atomic, Lanes, Offset, Part, Shuffle
from druse.ir.builder import PLAIN_CALL, Builder
from druse.ir.nodes import FALSE, Function, Module, Param, const
from druse.ir.types import F32, F64, I1, I8, I16, I32, I64, PTR, V128, VOID, result_type

INTEGERS = (I8, I16, I32, I64)
CHANGES = ("xchg", "add", "sub", "and", "nand", "or", "xor", "max", "min", "umax", "umin")
ON_INTEGERS = "add sub mul and or xor shl lshr ashr eq ne slt sle ult ule"
ON_FLOATS = "fadd fsub fmul feq fne flt fle"


class _Table:
    def __init__(self):
        self.module = Module()
        self.emit = self.module.add_function(Function("emit", [Param(I64)], VOID, ["no_unwind"]))
        self.main = Function("main", [Param(I64), Param(I64)], I64, ["exported"])
        self.b = Builder(self.module.add_function(self.main))

    def operands(self, type):
        if type is I64:
            return list(self.main.params)
        code = ops.SITOFP if type.is_float else ops.TRUNC
        return [self.b.emit(code, type, [each]) for each in self.main.params]

    def show(self, value):
        if value.type is V128:
            for index in (0, 1):
                self.show(self.b.emit(ops.LANE_GET, I64, [value], Part(index)))
        elif value.type.is_float:
            self.show(self.b.emit(ops.BITCAST, I32 if value.type is F32 else I64, [value]))
        else:
            wide = value if value.type is I64 else self.b.emit(ops.SEXT, I64, [value])
            self.b.call(self.emit, [wide], VOID)

    def show_parts(self, whole):
        for index, type in enumerate(whole.type.fields):
            self.show(self.b.emit(ops.EXTRACT, type, [whole], Part(index)))

    def intrinsic(self, name, result, args):
        params = [Param(arg.type) for arg in args]
        callee = Function(f"llvm.{name}.{args[0].type.name}", params, result, ["pure"])
        return self.b.emit(ops.CALL, result, [self.module.add_function(callee), *args], PLAIN_CALL)

    def finished(self):
        self.b.ret([const(I64, 0)])
        return self.module


def atomics():
    t = _Table()
    b, cell = t.b, t.b.slot(8, 8)
    for type in INTEGERS:
        first, second = t.operands(type)
        for offset in {0, 8 - type.size, 2 * (type.size <= 2)}:
            place = b.emit(ops.FIELD, PTR, [cell], Offset(offset))
            for operator in CHANGES:
                b.store(cell, t.main.params[0])
                t.show(b.emit(ops.ATOMICRMW, type, [place, second], Atomic(operator=operator)))
                t.show(b.load(I64, cell))
            access = Access(offset, type.size, ordering="seq_cst")
            b.emit(ops.STORE, VOID, [cell, first], access)
            for expected in (second, first):
                args = [place, expected, const(type, -2)]
                t.show_parts(b.emit(ops.CMPXCHG, result_type([type, I1]), args, Atomic()))
                t.show(b.emit(ops.LOAD, type, [cell], access))
                t.show(b.load(I64, cell))
    return t.finished()


def lanes():
    t = _Table()
    for type in (*INTEGERS, F32, F64):
        vectors, last = [], 16 // type.size - 1
        for one, other in (t.operands(type), t.operands(type)[::-1]):
            start = const(V128, 0x0123_4567_89AB_CDEF_4021_8002_4003_0405 << len(vectors))
            vector = t.b.emit(ops.LANE_SET, V128, [start, one], Part(0))
            vectors.append(t.b.emit(ops.LANE_SET, V128, [vector, other], Part(last)))
        for operator in (ON_FLOATS if type.is_float else ON_INTEGERS).split():
            t.show(t.b.emit(ops.LANES, V128, vectors, Lanes(operator, type.name)))
        t.show(t.b.emit(ops.LANE_GET, type, vectors[:1], Part(last)))
    for step, first in ((7, 3), (1, 16), (0, 1)):
        indexes = tuple([(first + step * at) % 32 for at in range(16)])
        t.show(t.b.emit(ops.SHUFFLE, V128, vectors, Shuffle(indexes)))
    return t.finished()


def intrinsics():
    t = _Table()
    for type in INTEGERS[1:]:
        first, second = t.operands(type)
        for name in ("ctlz", "cttz"):
            t.show(t.intrinsic(name, type, [first, FALSE]))
        for name in ("ctpop", "bswap", "bitreverse"):
            t.show(t.intrinsic(name, type, [first]))
        for name in ("fshl", "fshr"):
            t.show(t.intrinsic(name, type, [first, second, const(type, 5)]))
        for name in ("sadd", "uadd", "ssub", "usub", "smul", "umul"):
            result = result_type([type, I1])
            t.show_parts(t.intrinsic(f"{name}.with.overflow", result, [first, second]))
    for type in (F32, F64):
        first, second = t.operands(type)
        half = t.b.binary(ops.FMUL, first, const(type, 0.5))
        for name in ("floor", "ceil", "trunc", "round", "rint", "fabs"):
            t.show(t.intrinsic(name, type, [half]))
        for name in ("minnum", "maxnum", "copysign"):
            t.show(t.intrinsic(name, type, [second, first]))
    return t.finished()


TABLES = (atomics, lanes, intrinsics)
