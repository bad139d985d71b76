"""Works out which part of an object each expression of an initialiser is for.

libclang shows initialisers as they are written, with designators and without the braces that may
be left out.
"""

from __future__ import annotations

from druse.frontends.c import internals, syntax, types
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType, Field, Types


class Item:
    """With `bits`, `offset` is that of the record. With no `value`, the part is zero again."""

    __slots__ = ("bits", "offset", "type", "value")

    def __init__(self, offset: int, type: CType, bits: Field | None, value: Node | None) -> None:
        self.offset = offset
        self.type = type
        self.bits = bits
        self.value = value


class _Level:
    """An object that is being filled, and the index of its next part."""

    __slots__ = ("count", "index", "offset", "type")

    def __init__(self, type: CType, offset: int) -> None:
        self.type = type
        self.offset = offset
        self.index = 0
        self.count = len(type.fields) if type.kind == types.RECORD else type.count

    def is_full(self) -> bool:
        if self.type.kind == types.RECORD:
            while self.index < self.count and self.type.fields[self.index].is_padding:
                self.index += 1
        return 0 <= self.count <= self.index

    def part(self, value: Node | None) -> Item:
        if self.type.kind != types.RECORD:
            element = self.type.target
            return Item(self.offset + self.index * element.size, element, None, value)
        field = self.type.fields[self.index]
        return Item(
            self.offset + field.offset, field.type, field if field.width > 0 else None, value
        )

    def advance(self) -> None:
        self.index = self.count if self.type.is_union else self.index + 1


class Initialiser:
    """`items` are in the source's order. If it `may_override`, some may cover earlier ones."""

    def __init__(self, known: Types, type: CType, value: Node) -> None:
        self.items: list[Item] = []
        self.may_override = False
        self._types = known
        self._end = 0  # of all that has been set
        self._chosen: dict[tuple[int, int], int] = {}  # the member of each union
        self._add(Item(0, type, None, value))

    def _add(self, item: Item) -> None:
        value, type = item.value, item.type
        assert value is not None
        literal = value.unconverted() if type.is_in_memory or type.kind == types.VECTOR else value
        is_literal = literal.kind == syntax.COMPOUND_LITERAL
        if is_literal and self._types.of(literal).identity == type.identity:
            value = literal.children[-1]  # it needs no object of its own
        is_braced = value.kind == syntax.BRACES
        if (is_braced or type.kind == types.ARRAY) and item.bits is None:
            self._clear(item)
        if not is_braced:
            self._append(item)
            return
        entries = value.children
        if entries and self._takes_whole(type, entries[0], len(entries) == 1):
            self._add(Item(item.offset, type, item.bits, entries[0]))
        elif entries:
            self._fill(_Level(type, item.offset), entries)

    def _append(self, item: Item) -> None:
        start = 8 * item.offset + (item.bits.bit if item.bits else 0)
        self.may_override |= start < self._end
        self._end = max(self._end, start + (item.bits.width if item.bits else 8 * item.type.size))
        self.items.append(item)

    def _clear(self, part: Item) -> None:
        if 8 * part.offset < self._end:
            self.may_override = True
            self.items.append(Item(part.offset, part.type, None, None))

    def _takes_whole(self, type: CType, entry: Node, is_alone: bool) -> bool:
        """Whether the first entry between an object's own braces is for all of it."""
        if type.kind == types.RECORD or self._is_designated(entry):
            return False
        if type.kind in (types.ARRAY, types.VECTOR):
            return entry.kind != syntax.BRACES and self._fits(type, entry)
        return is_alone or type.kind != types.COMPLEX

    def _is_designated(self, entry: Node) -> bool:
        is_other = entry.kind == syntax.OTHER_EXPRESSION
        return is_other and self._types.written(entry).kind == types.NOTHING

    def _fits(self, type: CType, value: Node) -> bool:
        if type.kind not in (types.ARRAY, types.RECORD, types.VECTOR):
            return True
        given = self._types.of(value)
        if type.kind == types.RECORD:
            return given.identity == type.identity
        return given.kind == type.kind and (type.kind == types.VECTOR or type.target.is_integer)

    def _fill(self, outermost: _Level, entries: list[Node]) -> None:
        levels = [outermost]
        for entry in entries:
            repeats: list[tuple[int, int]] = []
            if self._is_designated(entry):
                del levels[1:]
                repeats = self._designate(levels, entry)
                entry = entry.children[-1]
            first = len(self.items)
            self._place(levels, entry)
            for count, stride in reversed(repeats):
                self._repeat(first, count, stride)

    def _place(self, levels: list[_Level], value: Node) -> None:
        while True:
            level = levels[-1]
            if level.is_full():
                if len(levels) == 1:
                    return  # clang has warned of the excess
                levels.pop()
                levels[-1].advance()
                continue
            self._choose(level)
            part = level.part(value)
            if value.kind == syntax.BRACES or self._fits(part.type, value):
                self._add(part)
                level.advance()
                return
            levels.append(_Level(part.type, part.offset))

    def _choose(self, level: _Level) -> None:
        """Setting another member of a union starts it afresh."""
        if level.type.is_union:
            key = level.offset, level.type.identity
            if self._chosen.get(key, level.index) != level.index:
                self._clear(Item(level.offset, level.type, None, None))
            self._chosen[key] = level.index

    def _designate(self, levels: list[_Level], entry: Node) -> list[tuple[int, int]]:
        """Moves to the last part that is named. Gives the length and stride of each range."""
        parts = iter(entry.children)
        repeats = []
        is_first = True
        for kind in internals.designator_kinds(entry):
            start = next(parts)
            type = levels[-1].type if is_first else levels[-1].part(None).type
            if kind == internals.FIELD:
                path = self._types.path_to(type, start.referenced)
            else:
                path = ((next(parts) if kind == internals.RANGE else start).evaluated(),)
            if kind == internals.RANGE:
                repeats.append((path[0] - start.evaluated() + 1, type.target.size))
            for index in path:
                if not is_first:
                    inner = levels[-1].part(None)
                    levels.append(_Level(inner.type, inner.offset))
                is_first = False
                levels[-1].index = index
                self._choose(levels[-1])
        return repeats

    def _repeat(self, first: int, count: int, stride: int) -> None:
        last = self.items[first:]
        self.may_override |= first > 0
        self.items += [
            Item(item.offset - back * stride, item.type, item.bits, item.value)
            for back in range(1, count)
            for item in last
        ]
