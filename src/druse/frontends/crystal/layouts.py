"""Where allocated memory keeps its pointers, for the sites that may be reference counted.

A word is listed only if every write to it is a store of a pointer. Where that cannot be said of
a type, its sites have no layout and stay with the collector.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import Final

from druse.frontends.crystal.types import PAYLOAD, RECORDS, CrystalType
from druse.ir.attributes import Site
from druse.ir.types import PTR

WORD: Final = 8
MAX_POINTERS: Final = 64

Offsets = tuple[int, ...]
Members = Iterable[tuple[CrystalType, int]]  # each with its offset


def object_site(type: CrystalType) -> Site:
    site = Site(type.name, type.id, type.instance_has_pointers)
    members = [(field.type, field.offset) for field in type.fields.values()]
    return record_site(site, members, type.entry["instance_size"])


def record_site(site: Site, members: Members, size: int) -> Site:
    """`site`, for one record. Only an array in it gives pointers past its end."""
    members = list(members)
    exact = not any(type.in_memory for type, _ in members)
    return _laid_out(site._replace(exact=exact), _joined(members), size + -size % WORD)


def buffer_site(pointer: CrystalType) -> Site:
    element = pointer.element
    site = Site(pointer.name, scanned=element.has_pointers)
    while element.kind == "array":
        element = element.element
    return _laid_out(site, _pointers_in(element), element.size)


def bytes_site(name: str) -> Site:
    return Site(name, scanned=False, zeroed=False, stride=WORD)


def _laid_out(site: Site, pointers: Offsets | None, stride: int) -> Site:
    if pointers is None or (pointers and any(each % WORD for each in (stride, *pointers))):
        return site
    return site._replace(pointers=pointers, stride=stride if pointers else WORD)


def _joined(members: Members) -> Offsets | None:
    offsets: list[int] = []
    for type, start in members:
        inner = _pointers_in(type)
        if inner is None or len(offsets) + len(inner) > MAX_POINTERS:
            return None
        offsets += [start + each for each in inner]
    return tuple(sorted(offsets))


@lru_cache(maxsize=4096)
def _pointers_in(type: CrystalType) -> Offsets | None:
    if not type.has_pointers:
        return ()
    if type.kind in ("void", "c_union") or type.entry.get("packed"):
        return None
    if type.kind == "array":
        starts = range(0, type.size, type.element.size or 1)
        return _joined((type.element, start) for start in starts)
    if type.kind == "union" and (type.in_memory or _changes_a_pointer_as_data(type)):
        return None
    if type.kind not in RECORDS:
        return tuple(offset for offset, each in type.scalars if each is PTR)
    if any(map(type.holds_c_function, type.fields.values())):
        return None
    return _joined((field.type, field.offset) for field in type.fields.values())


def _changes_a_pointer_as_data(union: CrystalType) -> bool:
    """Whether a struct, changed in place, has a number where another member has a pointer."""
    pointers = {offset for offset, each in union.scalars if each is PTR}
    return any(
        each is not PTR and PAYLOAD + word in pointers
        for member in union.members
        if member.self_by_address
        for offset, each in member.scalars
        for word in range(offset - offset % WORD, offset + each.size, WORD)
    )
