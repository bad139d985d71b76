"""`druse clean`: empties the cache, and says what that freed."""

from __future__ import annotations

import os
from contextlib import suppress

from druse.driver.caching.cache import cache_folder
from druse.driver.caching.cache_files import (
    EXPORTERS,
    list_entries,
    list_exporters,
    list_settings,
    locked,
    remove_abandoned,
)
from druse.driver.caching.cache_limit import describe_size
from druse.driver.caching.eviction import ledger_of
from druse.errors import UserError


def clean(everything: bool) -> int:
    """It writes nothing, so that it works on a full disk."""
    folder = cache_folder()
    freed = remove_abandoned(folder, at_once=True)
    outcomes = [(item.remove(), item.size) for item in list_entries(folder) + list_settings(folder)]
    with suppress(OSError):
        os.unlink(ledger_of(folder))
    with locked(folder / EXPORTERS) as unused:
        exporters = list_exporters(folder)
        unwanted = exporters if everything else exporters[:-1]
        if unused:
            outcomes += [(item.remove(), item.size) for item in unwanted]

    freed += sum(size for removed, size in outcomes if removed)
    print(f"Freed {describe_size(freed)} in {folder}")
    if unwanted and not unused:
        size = describe_size(sum(item.size for item in exporters))
        print(f"Kept {size} of exporters, because a build is running.")
    elif exporters and not everything:
        size = describe_size(exporters[-1].size)
        print(f"Kept the exporter ({size}), which is slow to build. --all removes it too.")
    if stuck := [size for removed, size in outcomes if not removed]:
        size = describe_size(sum(stuck))
        raise UserError(f"Error: cannot remove {size} from '{folder}'. Is it read-only?")
    return 0
