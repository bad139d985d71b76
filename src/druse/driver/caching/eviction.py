"""Keeps the cache within its limit, without looking at every entry on every build.

The ledger is a file whose length is the size of the entries in KB, or a little more. Adding to it
is one append, which needs no lock, and it has no contents that could be damaged.
"""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import Final

from druse.driver.caching.cache_files import (
    ENTRIES,
    EXPORTERS,
    list_entries,
    list_exporters,
    list_settings,
    locked,
)

_UNIT: Final = 1024
_LOW_WATER: Final = 0.9  # of the limit, so that many builds pass before the next survey


def ledger_of(cache: Path) -> str:
    return f"{cache}/{ENTRIES}/druse.ledger"


def charge(ledger: str, size: int) -> None:
    try:
        descriptor = os.open(ledger, os.O_WRONLY | os.O_APPEND)
    except FileNotFoundError:  # the next survey makes it
        return
    try:
        os.write(descriptor, bytes(_units(size)))
    finally:
        os.close(descriptor)


def evict(cache: Path, limit: int) -> None:
    """The exporter used last always stays, since it takes so long to build."""
    exporters = list_exporters(cache)
    charged = _length(ledger_of(cache))
    if charged is not None and charged * _UNIT + sum(item.size for item in exporters) <= limit:
        return
    entries = list_entries(cache) + list_settings(cache)
    left = sum(item.size for item in entries)
    excess = left + sum(item.size for item in exporters) - int(limit * _LOW_WATER)
    for item in sorted(entries + exporters[:-1]):
        if excess <= 0:
            break
        excess -= item.size
        if item in exporters:
            with locked(cache / EXPORTERS) as unused:  # or else it is left for next time
                if unused:
                    item.remove()
        elif item.remove():
            left -= item.size
    with suppress(OSError), open(ledger_of(cache), "ab") as ledger:
        stored_meanwhile = max(ledger.tell() - (charged or 0), 0)
        ledger.truncate(_units(left) + stored_meanwhile)


def _units(size: int) -> int:
    return -(-size // _UNIT)


def _length(path: str) -> int | None:
    try:
        return os.stat(path).st_size
    except OSError:
        return None
