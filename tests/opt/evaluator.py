"""A small reference evaluator, sharing no logic with the passes that it checks."""

import struct

from druse.ir.nodes import Const, Function, Global
from druse.ir.types import F64

UNDEFINED_BYTE = 0xA5


class Raised(Exception):
    pass


def signed(value, bits):
    return value - (1 << bits) if value >> (bits - 1) else value


def _quotient(a, b):
    return -(-a // b) if (a < 0) != (b < 0) else a // b


UNSIGNED = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "udiv": lambda a, b: a // b,
    "urem": lambda a, b: a % b,
    "shl": lambda a, b: a << b,
    "lshr": lambda a, b: a >> b,
    "and": lambda a, b: a & b,
    "or": lambda a, b: a | b,
    "xor": lambda a, b: a ^ b,
    "eq": lambda a, b: a == b,
    "ne": lambda a, b: a != b,
    "ult": lambda a, b: a < b,
    "ule": lambda a, b: a <= b,
}
SIGNED = {
    "sdiv": _quotient,
    "srem": lambda a, b: a - b * _quotient(a, b),
    "ashr": lambda a, b: a >> b,
    "slt": lambda a, b: a < b,
    "sle": lambda a, b: a <= b,
}
SAME_BITS = {"trunc", "zext", "bitcast", "narrow", "ptrtoint", "inttoptr"}


class Evaluator:
    """Every value is its bits. Calls to `@emit` make the trace, and `@fail` raises."""

    def __init__(self, module):
        self.memory = bytearray(16)
        self.trace = []
        self.addresses = {}
        self.functions = {}
        for function in module.functions.values():
            self.addresses[function] = self.allocate(8, 0)
            self.functions[self.addresses[function]] = function
        for variable in module.globals.values():
            self.addresses[variable] = self.allocate(variable.size, 0)

    def outcome(self, function, args):
        try:
            return self.call(function, args), self.trace
        except Raised:
            return "raised", self.trace

    def allocate(self, size, byte):
        self.memory += bytes([byte]) * size
        return len(self.memory) - size

    def call(self, function, args):
        if function.name == "emit":
            self.trace.append(args[0])
            return ()
        if function.name == "fail":
            raise Raised
        values = dict(zip(function.params, args, strict=True))
        previous, block = None, function.blocks[0]
        while True:
            phis = [op for op in block.ops if op.code.name == "phi"]
            values |= {op: self.get(op.args[op.targets.index(previous)], values) for op in phis}
            for op in block.ops[len(phis) :]:
                operands = [self.get(arg, values) for arg in op.args]
                if op.code.name == "ret":
                    return tuple(operands)
                choice = self.choose(op, operands)
                try:
                    if choice is None:
                        values[op], choice = self.compute(op, operands), 0
                except Raised:
                    if not op.targets:
                        assert "no_unwind" not in function.flags
                        raise
                    choice = 1
            previous, block = block, op.targets[choice]

    def get(self, value, values):
        if isinstance(value, Const):
            if value.type is F64:
                return int.from_bytes(struct.pack("<d", value.value), "little")
            return value.value
        return (self.addresses if isinstance(value, Function | Global) else values)[value]

    def choose(self, op, operands):
        match op.code.name:
            case "jump":
                return 0
            case "branch":
                return 1 - operands[0]
            case "switch":
                return {case: n for n, case in enumerate(op.attr.values, 1)}.get(operands[0], 0)
        return None

    def compute(self, op, operands):
        name, mask = op.code.name, (1 << op.type.bits) - 1
        if name in UNSIGNED:
            return UNSIGNED[name](*operands) & mask
        if name in SIGNED:
            return SIGNED[name](*[signed(each, op.args[0].type.bits) for each in operands]) & mask
        if name in SAME_BITS:
            return operands[0] & mask
        if name.endswith(".checked"):
            read = (lambda value: signed(value, op.type.bits)) if name[0] == "s" else int
            exact = UNSIGNED[name[1:4]](read(operands[0]), read(operands[1]))
            if read(exact & mask) != exact:
                raise Raised
            return exact & mask
        return self.compute_other(op, operands, mask)

    def compute_other(self, op, operands, mask):
        memory = self.memory
        match op.code.name, operands:
            case "sext", [value]:
                return signed(value, op.args[0].type.bits) & mask
            case "select", [condition, if_true, if_false]:
                return if_true if condition else if_false
            case "guard", [condition, _]:
                if condition:
                    raise Raised
            case "slot", []:
                return self.allocate(op.attr.size, UNDEFINED_BYTE)
            case "alloc", [size]:
                return self.allocate(size, 0)
            case "field", [base]:
                return base + op.attr.bytes
            case "index", [base, count]:
                return (base + count * op.attr.bytes) & mask
            case "load", [base]:
                start = base + op.attr.offset
                return int.from_bytes(memory[start : start + op.type.size], "little")
            case "store", [base, value]:
                start, size = base + op.attr.offset, op.args[1].type.size
                memory[start : start + size] = value.to_bytes(size, "little")
            case "copy", [target, source, size]:
                memory[target : target + size] = memory[source : source + size]
            case "fill", [target, byte, size]:
                memory[target : target + size] = bytes([byte]) * size
            case "call", [callee, *args]:
                parts = self.call(self.functions[callee], args)
                return parts[0] if len(parts) == 1 else parts
            case "extract", [parts]:
                return parts[op.attr.index]
            case "landing", []:
                return (0, 0)
            case _:
                raise AssertionError(f"executed {op}")
        return None
