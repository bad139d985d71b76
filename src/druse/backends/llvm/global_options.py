"""The settings that LLVM takes only for the whole process."""

from __future__ import annotations

from enum import Enum
from typing import Final


class Tuning(Enum):
    CRYSTAL = "crystal"
    C = "c"
    # Without strength reduction, which surveys even the functions that it leaves alone.
    OVERSIZED_C = "oversized-c"
    BARE = "bare"  # LLVM does little but select instructions and allocate registers


# Each with LLVM's default, and the value for Crystal.
_FOR_CRYSTAL: Final = (
    # A call that never returns is then followed by a trap on its own line, where a backtrace
    # looks, and not by whichever block was laid out next.
    ("trap-unreachable", 0, 1),
    # Crystal's loops call small methods whose checks and error paths make them look large. By
    # default a call must be two loops deep to count as hot.
    ("hot-callsite-rel-freq", 60, 4),
    ("locally-hot-callsite-threshold", 525, 700),
    ("inlinehint-threshold", 325, 1000),
    # Most switches are on a type, of which few occur at one place: tests then beat a table.
    ("min-jump-table-entries", 4, 12),
)
# The optimisations within LLVM's code generator.
_DISABLED_WHEN_BARE: Final = (
    *("lsr", "cgp", "constant-hoisting", "mergeicmps", "partial-libcall-inlining"),
    *("machine-licm", "postra-machine-licm", "machine-cse", "machine-sink"),
    *("early-ifcvt", "early-taildup", "tail-duplicate"),
)
_UNSET_WHEN_BARE: Final = ("tail-dup-placement", "x86-cmov-converter", "x86-machine-combiner")


def global_options(tuning: Tuning, opt_level: int) -> list[str]:
    """Each is always given, since one process may compile units of several kinds."""
    is_bare = tuning is Tuning.BARE
    values = {
        name: crystals if tuning is Tuning.CRYSTAL else default
        for name, default, crystals in _FOR_CRYSTAL
    }
    values["trap-unreachable"] |= is_bare
    values.update({f"disable-{name}": is_bare for name in _DISABLED_WHEN_BARE})
    values["disable-lsr"] |= tuning is Tuning.OVERSIZED_C
    values.update(dict.fromkeys(_UNSET_WHEN_BARE, not is_bare))
    # Upgrading debug information would verify each module a second time.
    values["disable-auto-upgrade-debug-info"] = True
    # AArch64's default at -O0 keeps a position from one unit, and frees it again in the next.
    values["global-isel"] = False
    # Intel's Skylake family cannot cache decoded code where a jump meets a 32-byte boundary.
    values["x86-branches-within-32B-boundaries"] = opt_level > 1
    return [f"-{name}={value:d}" for name, value in values.items()]
