"""Gives types ids that depend on their names, and not on what else the program holds.

Crystal numbers types in order, so one new class would change most of a program's machine code.
Here the ids of a class's subtypes still form a range that ends with its own. Within a range the
library's types stand where their names hash to, and the user's stand side by side, which keeps
their dispatch compact. A class's metaclass has its id plus `METACLASS`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Final, NamedTuple

from druse.target.slots import hashed_slots

NIL_ID: Final = 0
METACLASS: Final = 1 << 29
FIRST_UNUSED_ID: Final = 1 << 31

_TOP_FAMILIES: Final = 1024
_INNER_FAMILIES: Final = 16

Span = tuple[int, int]


class Name(NamedTuple):
    text: str
    in_library: bool


def renumber_types(export: dict[str, Any]) -> None:
    """Changes every id in `export`, and lists under `each_id` those that a type's ranges hold."""
    entries = export["types"]
    metaclasses: dict[int, int] = dict(export["metaclass_ids"])
    instance_of = {metaclass: id for id, metaclass in metaclasses.items()}
    spans = {span for entry in entries for span in map(tuple, entry["ids"]) if span[0] != span[1]}
    last = max([*metaclasses, *(high for _, high in spans)], default=NIL_ID)
    names = _names(entries, instance_of)
    numbering = Numbering(names)
    numbering.place((1, last), sorted(spans, key=lambda span: (span[0], -span[1])))
    new = numbering.ids
    new.update({metaclass: new[id] + METACLASS for metaclass, id in instance_of.items()})
    rest = {high for entry in entries for _, high in entry["ids"]}.union(names).difference(new)
    others = sorted((names[id].text if id in names else str(id), id) for id in rest)
    slots = hashed_slots([text for text, _ in others], 2 * METACLASS)
    new.update({id: 2 * METACLASS + slot for (_, id), slot in zip(others, slots, strict=True)})

    for entry in entries:
        old: list[Span] = [(low, high) for low, high in entry["ids"]]
        entry["each_id"] = [new[id] for low, high in old for id in range(low, high + 1)]
        entry["ids"] = [numbering.spans.get(span) or (new[span[0]],) * 2 for span in old]
        if "base_id" in entry:
            entry["base_id"] = new[entry["base_id"]]
    if "type_names" in export:
        used = {id for entry in entries for id in entry["each_id"]}
        named = [(new.get(id), text) for id, text in export["type_names"]]
        export["type_names"] = sorted((id, text) for id, text in named if id in used)


def _names(entries: list[dict[str, Any]], instance_of: dict[int, int]) -> dict[int, Name]:
    names: dict[int, Name] = {}
    for entry in entries:
        if entry["ids"]:
            id = entry.get("base_id", entry["ids"][-1][1])
            text = entry["name"]
            if id in instance_of:
                id, text = instance_of[id], text.removesuffix(".class")
            names.setdefault(id, Name(text.removesuffix("+"), entry["library"]))
    return names


class _Block(NamedTuple):
    """Old ids that must stay together, and the spans among them, outermost first."""

    low: int
    high: int
    spans: list[Span]

    @property
    def size(self) -> int:
        return self.high - self.low + 1


class Numbering:
    """`ids` and `spans` lead from old to new."""

    def __init__(self, names: dict[int, Name]) -> None:
        self.ids = {NIL_ID: NIL_ID}
        self.spans: dict[Span, Span] = {}
        self._names = names

    def place(self, whole: Span, spans: list[Span]) -> None:
        everything = _Block(*whole, spans)
        if not self._spread(everything, 1, METACLASS - 1, _TOP_FAMILIES):
            self._in_order(everything, 1)

    def _spread(self, block: _Block, start: int, room: int, slots: int) -> bool:
        """A quarter of the room for single types, half for families, a quarter for the rest."""
        quarter = room // 4
        slot_size = 2 * quarter // slots
        singles: list[_Block] = []
        families: list[_Block] = []
        users: list[_Block] = []
        unnamed: list[_Block] = []
        for part in _blocks(block):
            name = self._names.get(part.high)
            if name is None:
                unnamed.append(part)
            elif name.in_library and not part.spans:
                singles.append(part)
            elif name.in_library and part.size <= slot_size and len(families) < slots // 2:
                families.append(part)
            else:
                users.append(part)
        if len(singles) > quarter // 2 or sum(part.size for part in users + unnamed) > quarter:
            return False
        for part, slot in self._slotted(singles, quarter):
            self.ids[part.high] = start + slot
        for part, slot in self._slotted(families, slots):
            self._family(part, start + quarter + slot * slot_size, slot_size)
        next_id = start + 3 * quarter
        for part in users + unnamed:
            self._in_order(part, next_id)
            next_id += part.size
        return True

    def _family(self, block: _Block, start: int, room: int) -> None:
        whole, *inner = block.spans
        # Generic classes can make ranges overlap, and those keep their order.
        is_nested = whole == (block.low, block.high) and all(high < block.high for _, high in inner)
        below = _Block(block.low, block.high - 1, inner)
        if is_nested and self._spread(below, start, room - 1, _INNER_FAMILIES):
            self.ids[block.high] = start + room - 1
            self.spans[whole] = start, start + room - 1
        else:
            self._in_order(block, start)

    def _in_order(self, block: _Block, start: int) -> None:
        shift = start - block.low
        self.ids.update({id: id + shift for id in range(block.low, block.high + 1)})
        self.spans.update({(low, high): (low + shift, high + shift) for low, high in block.spans})

    def _slotted(self, blocks: list[_Block], slots: int) -> list[tuple[_Block, int]]:
        blocks = sorted(blocks, key=lambda block: self._names[block.high].text)
        texts = [self._names[block.high].text for block in blocks]
        return list(zip(blocks, hashed_slots(texts, slots), strict=True))


def _blocks(block: _Block) -> Iterator[_Block]:
    index, id = 0, block.low
    while id <= block.high:
        first, high = index, id
        while index < len(block.spans) and block.spans[index][0] <= high:
            high = max(high, block.spans[index][1])
            index += 1
        yield _Block(id, high, block.spans[first:index])
        id = high + 1
