"""Finds out how each slot of a function is used, and divides it into scalar pieces."""

from __future__ import annotations

from typing import Final

from druse.ir.nodes import Block, Const, Function, Op, Value
from druse.ir.ops import COPY, FIELD, FILL, INDEX, LOAD, PHI, SLOT, STORE
from druse.ir.types import F32, F64, I32, I64, Type
from druse.opt.addresses import is_plain

MAX_BULK_PIECES: Final = 32  # a slot with more is split only if it is never copied or filled

# Types that may share a piece. Pointers share with none: escape analysis must see each of them.
_SAME_BITS: Final = {(I64, F64): I64, (F64, I64): I64, (I32, F32): I32, (F32, I32): I32}


def has_slots(function: Function) -> bool:
    for block in function.blocks:
        for op in block.ops:
            if op.code is SLOT:
                return True
    return False


class SlotUse:
    """`pieces` gives the type held at each offset. A `blocked` slot must stay in memory.

    `fills` (with zero) and the copies map each operation to the bytes of this slot that it covers.
    """

    __slots__ = (
        "accesses",
        "addresses",
        "block",
        "blocked",
        "copies_in",
        "copies_out",
        "fills",
        "holds_slot_address",
        "pieces",
        "size",
    )

    def __init__(self, slot: Op, block: Block) -> None:
        self.block = block
        self.size: int = slot.attr.size
        self.blocked = False
        self.holds_slot_address = False
        self.addresses = [slot]
        self.pieces: dict[int, Type] = {}
        self.accesses: list[tuple[Op, int, Block]] = []  # loads, stores and fills, as they run
        self.fills: dict[Op, range] = {}
        self.copies_in: dict[Op, range] = {}
        self.copies_out: dict[Op, range] = {}

    def add_piece(self, offset: int, type: Type) -> None:
        held = self.pieces.setdefault(offset, type)
        if held is not type:
            if (held, type) in _SAME_BITS:
                self.pieces[offset] = _SAME_BITS[held, type]
            else:
                self.blocked = True

    def splits_cleanly(self) -> bool:
        """Whether the pieces lie apart and inside the slot, and no copy or fill cuts one."""
        if self.blocked:
            return False
        pieces = self.pieces
        end = 0
        for offset in sorted(pieces):
            if offset < end:
                return False
            end = offset + pieces[offset].size
        if end > self.size:
            return False
        if not (self.fills or self.copies_in or self.copies_out):
            return True
        if len(pieces) > MAX_BULK_PIECES:
            return False
        inside = {
            at for start, type in pieces.items() for at in range(start + 1, start + type.size)
        }
        return not any(
            span.start in inside or span.stop in inside
            for spans in (self.fills, self.copies_in, self.copies_out)
            for span in spans.values()
        )


class SlotUses:
    """`places` gives the slot and offset of each address. `blocks` are in reverse postorder."""

    __slots__ = ("places", "slots")

    def __init__(self, blocks: list[Block]) -> None:
        self.slots: list[SlotUse] = []
        self.places: dict[Value, tuple[SlotUse, int]] = {}
        places = self.places
        phis = []
        for block in blocks:
            for op in block.ops:
                code = op.code
                if code is LOAD or code is STORE:
                    place = places.get(op.args[0])
                    moved = op.args[1] if code is STORE else op
                    if place is not None:
                        use, offset = place
                        access = op.attr
                        offset += access.offset
                        use.accesses.append((op, offset, block))
                        if use.pieces.get(offset) is not moved.type:
                            use.add_piece(offset, moved.type)
                        if access.volatile or access.ordering:
                            use.blocked = True
                    if moved in places:
                        places[moved][0].blocked = True
                        if place is not None:
                            place[0].holds_slot_address = True
                elif code is SLOT:
                    use = SlotUse(op, block)
                    self.slots.append(use)
                    places[op] = (use, 0)
                elif code is PHI:
                    phis.append(op)  # last, since an operand may be defined further on
                else:
                    for arg in op.args:
                        if arg in places:
                            self._add_other_use(op, block)
                            break
        for phi in phis:
            self._block_operands(phi)

    def _add_other_use(self, op: Op, block: Block) -> None:
        places = self.places
        count = op.args[-1]
        if op.code is FIELD or (op.code is INDEX and isinstance(count, Const)):
            use, offset = places[op.args[0]]
            use.addresses.append(op)
            steps = count.signed if isinstance(count, Const) else 1
            places[op] = (use, offset + steps * op.attr.bytes)
            return
        size = op.args[2] if op.code is COPY or op.code is FILL else None
        if not isinstance(size, Const) or not is_plain(op):
            self._block_operands(op)
        elif op.code is COPY:
            if op.args[0] in places:
                use, offset = places[op.args[0]]
                use.copies_in[op] = range(offset, offset + size.value)
            if op.args[1] in places:
                use, offset = places[op.args[1]]
                use.copies_out[op] = range(offset, offset + size.value)
        elif isinstance(op.args[1], Const) and op.args[1].value == 0:
            use, offset = places[op.args[0]]
            use.fills[op] = range(offset, offset + size.value)
            use.accesses.append((op, offset, block))
        else:
            self._block_operands(op)

    def _block_operands(self, op: Op) -> None:
        for arg in op.args:
            if arg in self.places:
                self.places[arg][0].blocked = True
