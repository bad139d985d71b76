"""Scalar replacement for the slots that `promote-slots` cannot take as they are.

Those are read and written in overlapping pieces (unions, bit-fields, a struct passed as an
integer), or copied both into and out of. Their accesses are rewritten here to pieces that lie
apart. A word that may hold a pointer stays whole and of type `ptr`, so that neither the collector
nor escape analysis loses sight of it.

A slot that only ever holds a copy of a constant global gives way to that global.
"""

from __future__ import annotations

from bisect import bisect_right
from typing import Final

from druse.ir import ops
from druse.ir.attributes import Access
from druse.ir.nodes import Const, Function, Global, Op, Symbol, Value, const
from druse.ir.ops import COPY, FILL, LOAD, STORE
from druse.ir.types import I1, I64, INT_OF_BITS, PTR, VOID, Type
from druse.opt.effects import Memory, Place, is_known_global
from druse.opt.known_bits import all_ones
from druse.opt.rewriter import Rewriter
from druse.opt.slot_uses import has_slots

MAX_TRANSFER: Final = 128  # bytes copied or filled piece by piece
_WORD: Final = 8

_Accesses = list[tuple[Op, Place]]


def split_slots(function: Function) -> int:
    if not has_slots(function):
        return 0
    slots = _private_slots(function)
    expansions: dict[Op, list[Op]] = {}
    for slot, accesses in slots.items():
        copy = _only_constant_copy(slot, accesses)
        if copy is not None:
            slot.replacement = copy.args[1]
            expansions[slot] = expansions[copy] = []
    if not expansions:
        for slot, accesses in slots.items():
            if _can_split(slot, accesses):
                _expand_transfers(accesses, expansions)
    if expansions:
        for block in function.blocks:
            block.ops = [new for op in block.ops for new in expansions.get(op, (op,))]
        function.resolve()
        slots = _private_slots(function)
    cutter = _Cutter()
    for slot, accesses in slots.items():
        if _can_split(slot, accesses) and all(_is_scalar(op) for op, _ in accesses):
            cutter.plan(accesses)
    if not cutter.plans:
        return len(expansions)
    rewriter = Rewriter(function, {LOAD: cutter.load, STORE: cutter.store})
    return len(expansions) + rewriter.run()


def _private_slots(function: Function) -> dict[Op, _Accesses]:
    memory = Memory(function)
    slots: dict[Op, _Accesses] = {}
    for block in function.blocks:
        for op in block.ops:
            if op.code.effects:
                for place in (memory.read_by(op), memory.written_by(op)):
                    if place is not None and place.private and isinstance(place.base, Op):
                        slots.setdefault(place.base, []).append((op, place))
    return slots


def _only_constant_copy(slot: Op, accesses: _Accesses) -> Op | None:
    """The copy of a constant global that fills a slot which is otherwise only loaded from."""
    others = [op for op, _ in accesses if op.code is not LOAD]
    if len(others) != 1 or others[0].code is not COPY:
        return None
    target, source, size = others[0].args
    if target is not slot or not isinstance(size, Const) or size.value != slot.attr.size:
        return None
    if not isinstance(source, Global) or not is_known_global(source):
        return None
    is_fixed = "constant" in source.flags and "thread_local" not in source.flags
    return others[0] if is_fixed and source.align >= slot.attr.align else None


def _can_split(slot: Op, accesses: _Accesses) -> bool:
    return all(
        place.root is slot
        and 0 <= place.offset <= slot.attr.size - place.size
        and _can_cut(op, place)
        for op, place in accesses
    )


def _may_copy_pointers(op: Op) -> bool:
    if op.code is not COPY or not op.attr.pointers:
        return False
    source = op.args[1]
    if isinstance(source, Global) and is_known_global(source) and "constant" in source.flags:
        return any(isinstance(item, Symbol) for _, item in source.contents)
    return True


def _moved_type(access: Op) -> Type:
    return access.type if access.code is LOAD else access.args[1].type


def _is_scalar(access: Op) -> bool:
    return access.code is LOAD or access.code is STORE


def _can_cut(access: Op, place: Place) -> bool:
    if _is_scalar(access):
        type = _moved_type(access)
        return type is not I1 and (type.is_int or type.size <= _WORD)
    return place.size <= MAX_TRANSFER and (access.code is COPY or isinstance(access.args[1], Const))


def _pieces(accesses: _Accesses) -> dict[int, Type]:
    """Cuts, in rising order, wherever an access begins or ends, except within a pointer."""
    cuts: set[int] = set()
    exact: dict[tuple[int, int], Type] = {}
    pointers: set[int] = set()
    for op, place in accesses:
        start, end = place.offset, place.offset + place.size
        cuts.update((start, end))
        if _is_scalar(op):
            type = _moved_type(op)
            if exact.setdefault((start, end), type) is not type:
                exact[start, end] = INT_OF_BITS[type.bits]
            if type is PTR:
                pointers.add(start)
        elif _may_copy_pointers(op):
            pointers.update(range(start + -start % _WORD, end - _WORD + 1, _WORD))
    used = {at for _, place in accesses for at in range(place.offset, place.offset + place.size)}
    edges = sorted(cuts | pointers)
    pieces: dict[int, Type] = {}
    at = 0
    for end in edges:
        if at not in used:
            at = max(at, end)
        while at < end:
            type = PTR if at in pointers else exact.get((at, end)) or _integer_within(at, end)
            pieces[at] = type
            at += type.size
    return pieces


def _integer_within(start: int, end: int) -> Type:
    size = _WORD
    while start % size or start + size > end:
        size //= 2
    return INT_OF_BITS[8 * size]


def _expand_transfers(accesses: _Accesses, expansions: dict[Op, list[Op]]) -> None:
    transfers = [(op, place) for op, place in accesses if not _is_scalar(op)]
    if not transfers:
        return
    pieces = _pieces(accesses)
    for op, place in transfers:
        if op in expansions:
            continue
        loads: list[Op] = []  # all before the stores, since the two ends may overlap
        stores: list[Op] = []
        at, end = place.offset, place.offset + place.size
        while at < end:
            type = pieces.get(at)
            if type is None or at + type.size > end:
                type = _integer_within(at, end)
            if op.code is FILL:
                type = INT_OF_BITS[type.bits]
            elif at % _WORD == 0 and at + _WORD <= end and _may_copy_pointers(op):
                type = PTR
            offset = at - place.offset
            access = Access(offset, min(op.attr.align, offset & -offset or type.size, type.size))
            value = op.args[1]
            if op.code is COPY:
                value = Op(LOAD, type, [value], access, op.pos)
                loads.append(value)
            elif isinstance(value, Const):
                value = const(type, all_ones(type) // 0xFF * value.value)
            stores.append(Op(STORE, VOID, [op.args[0], value], access, op.pos))
            at += type.size
        expansions[op] = loads + stores


class _Cutter:
    """`plans` gives the place of each access that does not fit a piece, and those it overlaps."""

    def __init__(self) -> None:
        self.plans: dict[Op, tuple[Place, list[tuple[int, Type]]]] = {}

    def plan(self, accesses: _Accesses) -> None:
        pieces = _pieces(accesses)
        starts = list(pieces)
        for op, place in accesses:
            if pieces.get(place.offset) is not _moved_type(op):
                first = bisect_right(starts, place.offset) - 1
                last = bisect_right(starts, place.offset + place.size - 1)
                self.plans[op] = place, [(at, pieces[at]) for at in starts[first:last]]

    def load(self, r: Rewriter, op: Op) -> Value | None:
        if op not in self.plans:
            return None
        place, pieces = self.plans[op]
        whole = INT_OF_BITS[op.type.bits]
        bits: Value = const(whole, 0)
        for at, type in pieces:
            piece = _as_integer(r, r.emit(LOAD, type, [place.base], Access(at)))
            bits = r.binary(ops.OR, bits, _moved(r, piece, at - place.offset, whole))
        return _from_integer(r, bits, op.type)

    def store(self, r: Rewriter, op: Op) -> Value | None:
        if op not in self.plans:
            return None
        place, pieces = self.plans[op]
        bits = _as_integer(r, op.args[1])
        stored: Value | None = None
        for at, type in pieces:
            part = _moved(r, bits, place.offset - at, INT_OF_BITS[type.bits])
            covered = _moved(r, const(bits.type, -1), place.offset - at, part.type)
            assert isinstance(covered, Const)
            if covered.signed != -1:
                old = _as_integer(r, r.emit(LOAD, type, [place.base], Access(at)))
                part = r.binary(ops.OR, r.by(ops.AND, old, ~covered.value), part)
            stored = r.emit(STORE, VOID, [place.base, _from_integer(r, part, type)], Access(at))
        return stored


def _moved(r: Rewriter, bits: Value, distance: int, type: Type) -> Value:
    """`bits` as part of a `type`, so many bytes from its start."""
    if distance < 0:
        return r.resize(r.by(ops.LSHR, bits, -8 * distance), type)
    return r.by(ops.SHL, r.resize(bits, type), 8 * distance)


def _as_integer(r: Rewriter, value: Value) -> Value:
    if value.type is PTR:
        return r.emit(ops.PTRTOINT, I64, [value])
    return r.emit(ops.BITCAST, INT_OF_BITS[value.type.bits], [value])


def _from_integer(r: Rewriter, bits: Value, type: Type) -> Value:
    return r.emit(ops.INTTOPTR if type is PTR else ops.BITCAST, type, [bits])
