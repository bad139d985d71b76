"""What inline fast paths know of runtime/druse.h, internal.h and counts.h."""

from __future__ import annotations

from typing import Final

# Before a buffer in an arena or on the stack.
HEADER_BYTES: Final = 8
HEADER_SIZE_SHIFT: Final = 2

# The fields of a region.
PLAIN_CURSOR: Final = 0
PLAIN_LIMIT: Final = 8
SCANNED_CURSOR: Final = 16
SCANNED_LIMIT: Final = 24
RECORD: Final = 32
REGION_BYTES: Final = 40

# Of the collector's free lists and of counted cells alike.
GRANULE: Final = 16
SIZE_CLASSES: Final = 32

# In the tags of counted cells.
FREE_HEAD: Final = 31
TAG_VALUE: Final = 64
QUIET: Final = 3

LAST_CLASS_STARTS: Final = 128  # of those that `profile.classify` counts
