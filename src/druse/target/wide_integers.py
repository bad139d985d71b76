"""Splits i128 into halves and calls of libgcc, and i64 too for a machine of 32 bits.

A wide parameter or argument becomes two, passing `low` and `high`, and a wide result two parts.
Products call `llvm.umulh` and `llvm.smulh`, so `expand_intrinsics` must run before and after.
Once i64 is split, `index`, `ptrtoint` and the like work on i32, which the verifier does not accept.
"""

from __future__ import annotations

from typing import Any, Final

from druse.errors import UserError
from druse.ir import ops
from druse.ir.attributes import Access, Cases, Offset, Part, Slot
from druse.ir.integers import COMPARISONS
from druse.ir.nodes import Block, Const, Function, Module, Op, Param, Value, const, resolved
from druse.ir.types import (
    I1,
    I8,
    I32,
    I128,
    INT_OF_BITS,
    PTR,
    V128,
    VOID,
    Type,
    parts_of,
    result_type,
)
from druse.target import wide_arithmetic
from druse.target.expansion import Expander, keep_reachable
from druse.target.libgcc import MODES
from druse.target.wide_arithmetic import Pair

_DIVISIONS: Final = {ops.SDIV: "div", ops.UDIV: "udiv", ops.SREM: "mod", ops.UREM: "umod"}
_TAKE_LOW_HALF: Final = (ops.INDEX, ops.INTTOPTR, ops.STACK_GROW, ops.COPY, ops.FILL)
_SEQUENTIALLY_CONSISTENT: Final = const(I32, 5)


def split_wide_integers(function: Function, module: Module, wide: Type = I128) -> bool:
    """Says whether there were any. The signatures of the declarations that it calls change too."""
    if not _mentions(function, wide):
        return False
    keep_reachable(function)
    _Splitter(module, wide).split(function)
    return True


def _mentions(function: Function, wide: Type) -> bool:
    for block in function.blocks:
        for op in block.ops:
            if op.type is wide or wide in op.type.fields:
                return True
            for arg in op.args:
                if arg.type is wide:
                    return True
    return wide in parts_of(function.result) or any(each.type is wide for each in function.params)


class _Splitter:
    def __init__(self, module: Module, wide: Type) -> None:
        self.x = Expander(module)
        self.wide = wide
        self.half = INT_OF_BITS[wide.bits // 2]
        self.mode = MODES[wide]
        self.pairs: dict[Value, Pair] = {}
        self.tuples: dict[Value, list[Pair]] = {}  # a part that is not wide stands there twice
        self.block = Block()
        self.edges: list[tuple[Block, Block]] = []  # new blocks, and the blocks that lead to them

    def split(self, function: Function) -> None:
        self._split_signature(function)
        phis = [op for op in function.ops() if op.code is ops.PHI and op.type is self.wide]
        made = [[Op(ops.PHI, self.half, [], None, op.pos, op.targets) for _ in "lh"] for op in phis]
        for phi, (low, high) in zip(phis, made, strict=True):
            self.pairs[phi] = low, high
        for block in function.blocks:
            self.x.out, self.block = [], block
            for op in block.ops:
                self.x.pos = op.pos
                self._visit(op)
            block.ops = self.x.out
        for source, edge in self.edges:
            function.blocks.append(edge)
            for op in edge.successors[0].ops:
                if op.code is ops.PHI:
                    op.targets = tuple([edge if each is source else each for each in op.targets])
        for phi, (low, high) in zip(phis, made, strict=True):
            low.args = [self._pair(arg)[0] for arg in phi.args]
            high.args = [self._pair(arg)[1] for arg in phi.args]
        function.resolve()

    def _split_signature(self, function: Function) -> None:
        params: list[Param] = []
        for param in function.params:
            if param.type is self.wide:
                low, high = Param(self.half, passing="low"), Param(self.half, passing="high")
                self.pairs[param] = low, high
                params += [low, high]
            else:
                params.append(param)
        function.params, function.result = params, self._split_type(function.result)

    def _split_type(self, type: Type) -> Type:
        parts: list[Type] = []
        for part in parts_of(type):
            parts += [self.half, self.half] if part is self.wide else [part]
        return result_type(parts)

    def _pair(self, value: Value) -> Pair:
        if isinstance(value, Const):
            return const(self.half, value.value), const(self.half, value.value >> self.half.bits)
        return self.pairs[value]

    def _flat(self, values: list[Value]) -> list[Value]:
        flat: list[Value] = []
        for value in values:
            flat += self._pair(value) if value.type is self.wide else (resolved(value),)
        return flat

    def _visit(self, op: Op) -> None:
        x, code, wide = self.x, op.code, self.wide
        if code is ops.EXTRACT and op.args[0] in self.tuples:
            part = self.tuples[op.args[0]][op.attr.index]
            if op.type is wide:
                self.pairs[op] = part
            else:
                op.replacement = part[0]
        elif wide not in parts_of(op.type) and all(arg.type is not wide for arg in op.args):
            x.out.append(op)
        elif code is ops.PHI:
            x.out += [each for each in self.pairs[op] if isinstance(each, Op)]
        elif code is ops.CALL:
            self._call(op)
        elif code is ops.CMPXCHG:
            self._compare_and_swap(op)
        elif op.type is wide:
            self.pairs[op] = self._wide_result(op)
        elif code is ops.RET:
            op.args = self._flat(op.args)
            x.out.append(op)
        elif code is ops.SWITCH:
            self._switch(op)
        elif code in _TAKE_LOW_HALF:
            op.args = [self._pair(arg)[0] if arg.type is wide else arg for arg in op.args]
            x.out.append(op)
        elif code is ops.STORE:
            self._store(op.args[0], op.args[1], op.attr)
        else:
            op.replacement = self._narrow_result(op)

    def _wide_result(self, op: Op) -> Pair:
        x, code, args, half = self.x, op.code, op.args, self.half
        if code is ops.ZEXT or code is ops.SEXT:
            low = x.resize(args[0], half, code is ops.SEXT)
            if code is ops.ZEXT:
                return low, const(half, 0)
            return low, x.apply_constant(ops.ASHR, low, half.bits - 1)
        if code is ops.LOAD:
            return self._load(args[0], op.attr)
        if code is ops.SELECT:
            a, b = self._pair(args[1]), self._pair(args[2])
            return x.choose(args[0], a[0], b[0]), x.choose(args[0], a[1], b[1])
        if code is ops.FPTOSI or code is ops.FPTOUI:
            name = f"__fix{'uns' * (code is ops.FPTOUI)}{MODES[args[0].type]}{self.mode}"
            return self.pairs[self._library(name, self.wide, args)]
        if code in _DIVISIONS:
            return self.pairs[self._library(f"__{_DIVISIONS[code]}{self.mode}3", self.wide, args)]
        if code is ops.ATOMICRMW:
            operator = op.attr.operator
            if "m" in operator:
                raise self._refusal(op)
            name = f"__atomic_{'exchange' if operator == 'xchg' else 'fetch_' + operator}"
            return self.pairs[self._atomic(name, self.wide, args)]
        if code is ops.PTRTOINT or (code is ops.BITCAST and args[0].type is PTR):
            return x.emit(ops.PTRTOINT, half, args), const(half, 0)
        if code is ops.PTRDIFF:
            low = x.emit(code, half, args)
            return low, x.apply_constant(ops.ASHR, low, half.bits - 1)
        if code is ops.LANE_GET or (code is ops.BITCAST and args[0].type is V128):
            first = 2 * op.attr.index if code is ops.LANE_GET else 0
            low = x.emit(ops.LANE_GET, half, args[:], Part(first))
            return low, x.emit(ops.LANE_GET, half, args[:], Part(first + 1))
        if code is ops.BITCAST:
            is_same = args[0].type is self.wide
            return self._pair(args[0]) if is_same else self._load(x.stored(args[0]), Access())
        if code.operands != ("I", "I"):
            raise self._refusal(op)
        a, b = self._pair(args[0]), self._pair(args[1])
        if code is ops.ADD:
            return wide_arithmetic.add(x, a, b)
        if code is ops.SUB:
            return wide_arithmetic.subtract(x, a, b)
        if code is ops.MUL:
            return wide_arithmetic.multiply(x, a, b)
        if code is ops.SHL or code is ops.LSHR or code is ops.ASHR:
            return wide_arithmetic.shift(x, code, a, b[0])
        return x.apply(code, a[0], b[0]), x.apply(code, a[1], b[1])

    def _narrow_result(self, op: Op) -> Value:
        x, code, args = self.x, op.code, op.args
        if code in COMPARISONS:
            return wide_arithmetic.compare(x, code, self._pair(args[0]), self._pair(args[1]))
        if code is ops.TRUNC:
            return x.resize(self._pair(args[0])[0], op.type)
        if code is ops.SITOFP or code is ops.UITOFP:
            name = f"__float{'un' * (code is ops.UITOFP)}{self.mode}{MODES[op.type]}"
            return self._library(name, op.type, args)
        if code is ops.BITCAST and op.type is PTR:
            return x.emit(ops.INTTOPTR, PTR, [self._pair(args[0])[0]])
        if code is ops.LANE_SET or (code is ops.BITCAST and op.type is V128):
            vector = args[0] if code is ops.LANE_SET else const(V128, 0)
            first = 2 * op.attr.index if code is ops.LANE_SET else 0
            for index, half in enumerate(self._pair(args[-1]), first):
                vector = x.emit(ops.LANE_SET, V128, [vector, half], Part(index))
            return vector
        if code is ops.BITCAST:
            return x.emit(ops.LOAD, op.type, [self._stored(args[0])], Access())
        raise self._refusal(op)

    def _refusal(self, op: Op) -> UserError:
        where = f"{op.pos}: error" if op.pos.file else "Error"
        return UserError(f"{where}: this target does not support '{op.code.name}' on {self.wide}")

    def _switch(self, op: Op) -> None:
        """On the number of the case."""
        x, value = self.x, self._pair(op.args[0])
        number: Value = const(I32, 0)
        for index, case in enumerate(op.attr.values, 1):
            is_it = wide_arithmetic.compare(x, ops.EQ, value, self._pair(const(self.wide, case)))
            number = x.choose(is_it, const(I32, index), number)
        op.args, op.attr = [number], Cases(tuple(range(1, len(op.targets))), op.attr.counts)
        x.out.append(op)

    # Memory

    def _accesses(self, access: Any) -> list[Any]:
        low = access._replace(align=min(access.align, self.half.size))
        return [low, low._replace(offset=access.offset + self.half.size)]

    def _exact_address(self, address: Value, access: Any) -> Value:
        return self.x.emit(ops.FIELD, PTR, [address], Offset(access.offset))

    def _load(self, address: Value, access: Any) -> Pair:
        if access.ordering:
            exact = self._exact_address(address, access)
            return self.pairs[self._atomic("__atomic_load", self.wide, [exact])]
        low, high = [
            self.x.emit(ops.LOAD, self.half, [address], at) for at in self._accesses(access)
        ]
        return low, high

    def _store(self, address: Value, value: Value, access: Any) -> None:
        if access.ordering:
            self._atomic("__atomic_store", VOID, [self._exact_address(address, access), value])
            return
        for half, at in zip(self._pair(value), self._accesses(access), strict=True):
            self.x.emit(ops.STORE, VOID, [address, half], at)

    def _stored(self, value: Value) -> Value:
        slot = self.x.emit(ops.SLOT, PTR, [], Slot(self.wide.size, self.wide.size))
        self._store(slot, value, Access())
        return slot

    def _compare_and_swap(self, op: Op) -> None:
        address, expected, new = op.args
        slot = self._stored(expected)
        args = [address, slot, new, _SEQUENTIALLY_CONSISTENT]
        swapped = self.x.resize(self._atomic("__atomic_compare_exchange", I8, args), I1)
        self.tuples[op] = [self._load(slot, Access()), (swapped, swapped)]

    def _atomic(self, name: str, result: Type, args: list[Value]) -> Value:
        """These are libatomic's."""
        return self._library(f"{name}_{self.wide.size}", result, [*args, _SEQUENTIALLY_CONSISTENT])

    # Calls

    def _library(self, name: str, result: Type, args: list[Value]) -> Value:
        self.x.call(name, result, args)
        call = self.x.out.pop()
        self._call(call)
        return resolved(call)

    def _call(self, op: Op) -> None:
        x, callee, args, attr = self.x, op.args[0], op.args[1:], op.attr
        given, fixed = list(attr.passing), attr.fixed
        if isinstance(callee, Function):
            named = [each.passing for each in callee.params if each.passing != "high"]
            given = given or ["" if word == "low" else word for word in named]
            if "variadic" in callee.flags and fixed < 0:
                fixed = len(named)
            if not callee.blocks:
                self._split_signature(callee)
        passing: list[str] = []
        for arg, word in zip(args, given + [""] * len(args), strict=False):
            passing += ["low", "high"] if arg.type is self.wide else [word]
        if fixed >= 0:
            fixed += sum(arg.type is self.wide for arg in args[:fixed])
        attr = attr._replace(passing=tuple(passing), fixed=fixed)
        call = x.emit(ops.CALL, self._split_type(op.type), [callee, *self._flat(args)], attr)
        call.targets = op.targets
        if call.type is op.type:
            op.replacement = call
            return
        first = len(x.out)
        parts: list[Pair] = []
        for type in parts_of(op.type):
            low = x.part(call, len(x.out) - first)
            parts.append((low, x.part(call, len(x.out) - first) if type is self.wide else low))
        self.tuples[op], self.pairs[op] = parts, parts[0]
        if op.targets:
            self._continue_with(call, x.out[first:])
            del x.out[first:]

    def _continue_with(self, call: Op, parts: list[Op]) -> None:
        """The result exists only past the normal edge, so its parts get a block on that edge."""
        normal, edge = call.targets[0], Block()
        edge.ops = [*parts, Op(ops.JUMP, VOID, [], None, call.pos, (normal,))]
        call.targets = edge, call.targets[1]
        self.edges.append((self.block, edge))
