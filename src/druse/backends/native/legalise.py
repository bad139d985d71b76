"""Rewrites a function, in place, into operations that the target has patterns for."""

from __future__ import annotations

from typing import Final

from druse.backends.native.addresses import LARGEST_OFFSET
from druse.backends.native.description import Target
from druse.backends.native.edges import join_indirect_jumps, return_after_calls, split_edges
from druse.backends.native.square_roots import inline_square_roots
from druse.backends.native.switches import lower_switches
from druse.backends.native.unit import Unit
from druse.backends.native.unused import remove_unused
from druse.ir import ops
from druse.ir.attributes import Access, Offset
from druse.ir.integers import COMPARISONS, calculate
from druse.ir.nodes import Const, Function, Global, Op, Value, const
from druse.ir.types import I1, I8, I32, I64, I128, PTR, V128, VOID, Type
from druse.target.expansion import Expander, keep_reachable
from druse.target.intrinsics import expand_intrinsics, intrinsic_name
from druse.target.scalar_vectors import scalarise_vectors
from druse.target.wide_integers import split_wide_integers

THREAD_ADDRESS: Final = "llvm.threadlocal.address"

_MOST_PIECES: Final = 8  # of a copy or a fill that is done in line
_MOST_HELD: Final = 4  # of an overlapping copy, whose pieces are all read first
_SIGNED: Final = frozenset({ops.SDIV, ops.SREM, ops.ASHR, ops.SLT, ops.SLE, ops.SITOFP})
_ARITHMETIC: Final = frozenset({ops.ADD, ops.SUB, ops.MUL, ops.AND, ops.OR, ops.XOR, ops.SHL})
_DIVISIONS: Final = frozenset({ops.SDIV, ops.SREM, ops.UDIV, ops.UREM})
# Their results depend on the bits above those of a narrow operand.
_SEE_HIGH_BITS: Final = _DIVISIONS | {ops.LSHR, ops.ASHR, ops.SITOFP, ops.UITOFP}


def legalise(function: Function, unit: Unit, target: Target, opt_level: int) -> None:
    module = unit.module
    lower_switches(function, target.word)
    keep_reachable(function)
    has_root = "sqrt" in target.intrinsics or "sqrt.f64" in target.intrinsics
    if opt_level and has_root and ("sqrt" in module.functions or "sqrtf" in module.functions):
        inline_square_roots(function, Expander(module))
    expand_intrinsics(function, module, target.intrinsics)
    scalarise_vectors(function, module, target.has_vector_pattern)
    target.legalise(function, Expander(module))
    legaliser = _Legaliser(unit, target)
    legaliser.expander.rewrite(function, legaliser.visit)
    for wide in (I128,) if target.word is I64 else (I128, I64):
        if split_wide_integers(function, module, wide):
            expand_intrinsics(function, module, target.intrinsics)
            remove_unused(function)
    if opt_level > 1:
        return_after_calls(function)
    join_indirect_jumps(function)
    split_edges(function, critical=opt_level > 0)
    if unit.has_thread_locals:
        _address_thread_locals(function, legaliser.expander)


class _Legaliser:
    def __init__(self, unit: Unit, target: Target) -> None:
        self.target = target
        self.expander = Expander(unit.module)

    def visit(self, op: Op) -> Value | None:
        code, x = op.code, self.expander
        if code is ops.LOAD or code is ops.STORE:
            if abs(op.attr.offset) > LARGEST_OFFSET:
                op.args[0] = x.emit(ops.FIELD, PTR, op.args[:1], Offset(op.attr.offset))
                op.attr = op.attr._replace(offset=0)
            return None
        if not op.args:
            return None
        if code is ops.COPY or code is ops.FILL:
            return self._transfer(op)
        first = op.args[0]
        type = first.type
        is_comparison = code in COMPARISONS
        if isinstance(first, Const) and type.is_int:
            if code is ops.SEXT or code is ops.ZEXT or code is ops.TRUNC:
                return x.resize(first, op.type, code is ops.SEXT)
            second = op.args[-1]
            if isinstance(second, Const) and (is_comparison or code in _ARITHMETIC):
                folded = calculate(code, first, second)
                if folded is not None:
                    return folded
        if code is ops.FPTOSI or code is ops.FPTOUI:
            if op.type.bits < 32:
                return x.resize(x.emit(ops.FPTOSI, I32, [first]), op.type)
        elif type.is_int and type.bits < 32:
            if is_comparison and type.bits < self.target.narrowest_comparison:
                return self._widened(op)
            if code in _SEE_HIGH_BITS or code is ops.SHL or (type is I1 and code in _ARITHMETIC):
                is_bitwise = code is ops.AND or code is ops.OR or code is ops.XOR
                return None if is_bitwise else self._widened(op)
        elif code in _DIVISIONS:
            divisor = op.args[1]
            if isinstance(divisor, Const) and divisor.signed > 1 and divisor.value.bit_count() == 1:
                return self._by_shifting(code, first, divisor.value)
        rewrite = self.target.rewrites.get(code)
        return None if rewrite is None else rewrite(x, op)

    def _by_shifting(self, code: ops.Opcode, value: Value, divisor: int) -> Value:
        x, bits, shift = self.expander, value.type.bits, divisor.bit_length() - 1
        if code is ops.UDIV:
            return x.apply_constant(ops.LSHR, value, shift)
        if code is ops.UREM:
            return x.apply_constant(ops.AND, value, divisor - 1)
        signs = x.apply_constant(ops.ASHR, value, bits - 1)
        toward_zero = x.apply(ops.ADD, value, x.apply_constant(ops.LSHR, signs, bits - shift))
        if code is ops.SDIV:
            return x.apply_constant(ops.ASHR, toward_zero, shift)
        return x.apply(ops.SUB, value, x.apply_constant(ops.AND, toward_zero, -divisor))

    def _widened(self, op: Op) -> Value:
        code, x = op.code, self.expander
        args = [x.resize(arg, I32, code in _SIGNED) for arg in op.args]
        if code is ops.SITOFP or code is ops.UITOFP:
            return x.emit(ops.SITOFP, op.type, args)
        if code is ops.SHL or code is ops.LSHR or code is ops.ASHR:
            args[1] = x.apply_constant(ops.AND, args[1], op.type.bits - 1)
        return x.resize(x.apply(code, args[0], args[1]), op.type)

    def _transfer(self, op: Op) -> Value:
        x = self.expander
        to, source, size = op.args
        if isinstance(size, Const):
            is_fill = op.code is ops.FILL
            pieces = self._pieces(
                size.value, op.attr.align, isinstance(source, Const) or not is_fill
            )
            if len(pieces) <= (_MOST_HELD if op.attr.overlap else _MOST_PIECES):
                held: list[tuple[Value, Access]] = []
                for offset, type in pieces:
                    access = Access(offset, volatile=op.attr.volatile)
                    if is_fill:
                        held.append((self._repeated(source, type), access))
                    else:
                        held.append((x.emit(ops.LOAD, type, [source], access), access))
                    if not op.attr.overlap:
                        x.emit(ops.STORE, VOID, [to, held[-1][0]], held.pop()[1])
                for value, access in held:
                    x.emit(ops.STORE, VOID, [to, value], access)
                return to
        size = x.resize(size, self.target.word)
        if op.code is ops.FILL:
            return x.call("memset", PTR, [to, x.resize(source, I32), size])
        return x.call("memmove" if op.attr.overlap else "memcpy", PTR, [to, source, size])

    def _pieces(self, size: int, align: int, may_be_vector: bool) -> list[tuple[int, Type]]:
        """Offsets and types that cover so many bytes. It gives up after too many."""
        pieces: list[tuple[int, Type]] = []
        offset = 0
        for type in self.target.copy_types:
            is_aligned = self.target.allows_misalignment or type.size <= align
            if is_aligned and (may_be_vector or type is not V128):
                while size - offset >= type.size and len(pieces) <= _MOST_PIECES:
                    pieces.append((offset, type))
                    offset += type.size
        return pieces

    def _repeated(self, byte: Value, type: Type) -> Value:
        ones = ((1 << type.bits) - 1) // 255
        if isinstance(byte, Const):
            return const(type, byte.value * ones)
        if type is I8:
            return byte
        return self.expander.apply_constant(ops.MUL, self.expander.resize(byte, type), ones)


def _address_thread_locals(function: Function, x: Expander) -> None:
    """Finding such an address may take a call, so it becomes an operation of its own."""
    for block in function.blocks:
        for op in list(block.ops):
            if op.code is ops.PHI:
                for index, arg in enumerate(op.args):
                    if _is_thread_local(arg):
                        x.out, x.pos = [], op.pos
                        op.args[index] = x.call(THREAD_ADDRESS, PTR, [arg], "pure")
                        op.targets[index].ops[-1:-1] = x.out
    for block in function.blocks:
        x.out = []
        for op in block.ops:
            is_done = op.code is ops.CALL and f"llvm.{intrinsic_name(op)}" == THREAD_ADDRESS
            for index, arg in enumerate(op.args):
                if _is_thread_local(arg) and not is_done:
                    x.pos = op.pos
                    op.args[index] = x.call(THREAD_ADDRESS, PTR, [arg], "pure")
            x.out.append(op)
        block.ops = x.out


def _is_thread_local(value: Value) -> bool:
    return isinstance(value, Global) and "thread_local" in value.flags
