"""The two halves of an atomic ordering."""

from __future__ import annotations

from typing import Final

# LLVM and C reject the half that an access has no use for.
FOR_READING: Final = {"release": "monotonic", "acq_rel": "acquire"}
FOR_WRITING: Final = {"acquire": "monotonic", "acq_rel": "release"}


def is_acquiring(ordering: str) -> bool:
    return ordering in ("acquire", "acq_rel", "seq_cst")


def is_releasing(ordering: str) -> bool:
    return ordering in ("release", "acq_rel", "seq_cst")
