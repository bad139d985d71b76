"""What every calling convention has in common.

A convention counts registers as the machine's ABI does. It turns each value into scalars that the
back end's plain rule, in docs/ir.md, then puts where the ABI wants them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from druse.frontends.c import types
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.nodes import Value
from druse.ir.types import I32, I64, INT_OF_BITS, PTR, Type

if TYPE_CHECKING:
    from druse.frontends.c.context import Context

Pieces = list[tuple[int, Type]]  # offsets in a value, and what carries the bytes there


class Passing:
    """A value travels as its `pieces`, or, if those are None, as an address aligned to `align`.

    `word` is the IR's `passing` for each. An address with no word is that of a copy which the
    caller makes. `padding` goes first, and uses up the registers that the ABI skips.
    """

    __slots__ = ("align", "padding", "pieces", "type", "word")

    def __init__(self, type: CType, pieces: Pieces | None, word: str = "") -> None:
        self.type = type
        self.pieces = pieces
        self.word = word
        self.align = type.align
        self.padding: list[Type] = []

    @property
    def params(self) -> list[tuple[Type, str]]:
        carriers = [PTR] if self.pieces is None else [carrier for _, carrier in self.pieces]
        return [(each, "") for each in self.padding] + [(each, self.word) for each in carriers]


class Convention:
    """Each places the values of one signature: first the result, then the arguments in order."""

    def result(self, type: CType) -> Passing:
        raise NotImplementedError

    def argument(self, type: CType, is_named: bool) -> Passing:
        raise NotImplementedError

    def list_bytes(self) -> int:
        """The size of a `va_list`."""
        raise NotImplementedError

    def next_argument(self, cx: Context, state: Value, type: CType) -> Value:
        """Moves the `va_list` at `state` past an argument, and gives that argument's value."""
        raise NotImplementedError


def whole(type: CType, word: str = "") -> Passing:
    return Passing(type, [(0, type.scalar)], word)


def extended(type: CType) -> Passing:
    """A scalar argument. The caller extends a narrow integer."""
    is_narrow = type.is_integer and type.size < 4
    return whole(type, ("sext" if type.is_signed else "zext") if is_narrow else "")


def widened(type: CType) -> Passing:
    """A scalar result, or none. Results have no `passing`, so a narrow integer becomes an i32."""
    if type.kind == types.NOTHING:
        return Passing(type, [])
    return Passing(type, [(0, I32)]) if type.is_integer and type.size < 4 else whole(type)


def on_stack(type: CType, align: int) -> Passing:
    passing = Passing(type, None, f"byval:{type.size}:{align}")
    passing.align = align
    return passing


def through_memory(type: CType) -> Passing:
    """A result that is written where a hidden first argument points."""
    return Passing(type, None, f"sret:{type.size}:{type.align}")


def words(size: int) -> Pieces:
    """For 64-bit general registers."""
    return [(offset, narrowed(I64, size - offset)) for offset in range(0, size, 8)]


def narrowed(carrier: Type, bytes_left: int) -> Type:
    return INT_OF_BITS[8 * bytes_left] if carrier is I64 and bytes_left in (1, 2, 4) else carrier


def rounded_up(size: int, multiple: int) -> int:
    return size + -size % multiple


def take_from_stack(cx: Context, cursor: Value, size: int, align: int, slot: int) -> Value:
    """Gives the address of the next argument, and moves the pointer at `cursor` past it."""
    address = cx.read(PTR, cursor)
    if align > slot:
        bits = cx.emit(ops.BITCAST if cx.word is I64 else ops.PTRTOINT, I64, [address])
        backwards = cx.apply_constant(ops.MUL, bits, -1)
        address = cx.indexed(address, cx.apply_constant(ops.AND, backwards, align - 1), 1)
    cx.write(cursor, cx.displaced(address, rounded_up(size, slot)))
    return address


def own_value(cx: Context, address: Value, type: CType) -> Value:
    return cx.copied(cx.value_at(address, type), type)


def padded_size(type: CType, pieces: Pieces) -> int:
    """The last piece may reach past the value's end."""
    ends = [offset + carrier.size for offset, carrier in pieces if carrier is not PTR]
    return max([type.size, *ends])
