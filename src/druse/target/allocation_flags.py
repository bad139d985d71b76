"""The flags that an allocation passes to the runtime, as runtime/druse.h declares them."""

from __future__ import annotations

from typing import Final

from druse.ir.attributes import Site

SCANNED: Final = 1
BUFFER: Final = 2
ZEROED: Final = 4
EXACT: Final = 8
LAYOUT_SHIFT: Final = 4

PLAIN_LAYOUT: Final = 1  # the row of the layout table that has no pointers
MAX_LAYOUT: Final = 382


def flags_of(site: Site) -> int:
    return (
        (SCANNED if site.scanned else 0)
        | (BUFFER if site.type_id == -1 else 0)
        | (ZEROED if site.zeroed or site.scanned else 0)
        | (EXACT if site.exact and site.layout else 0)
        | site.layout << LAYOUT_SHIFT
    )
