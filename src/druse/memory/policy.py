"""What a memory mode, and the switches that narrow it, allow the planner to do."""

from __future__ import annotations

import zlib
from collections.abc import Container
from typing import Final, NamedTuple

from druse.ir.nodes import Function, Op

MODES: Final = ("gc", "conservative", "balanced", "aggressive")
# For --disable-pass. The last three need a profile.
SWITCHES: Final = (
    *("stack", "arena", "counts", "elide-counts"),
    *("speculate", "size-arenas", "trace-classes"),
)

MAX_STACK_OBJECT: Final = 4096
FRAME_BUDGET: Final = 16384  # for all of one function's stack objects
MAX_REGION_PARAMETERS: Final = 8


class Policy(NamedTuple):
    stack: bool = True
    arena: bool = True
    counts: bool = False
    elides_counts: bool = True
    weighs_counts: bool = True  # counts only what is expected to gain by it, and while it does
    # These three act only on what a profile has written into the module.
    speculates: bool = True
    sizes_arenas: bool = True
    traces_classes: bool = True
    max_stack_object: int = MAX_STACK_OBJECT
    frame_budget: int = FRAME_BUDGET
    max_region_parameters: int = MAX_REGION_PARAMETERS
    doubt_seed: int = 0  # unless 0, most escapes are guarded, whatever a profile says
    sites: str = ""  # the plan covers only the sites whose hash ends in these bits

    def covers(self, function: Function, origin: Op, type: str) -> bool:
        if not self.sites:
            return True
        places, position = [function.name, type], origin.pos.caller
        places.append(f"{origin.pos.line}:{origin.pos.column}")
        while position is not None:
            places.append(f"{position.line}:{position.column}")
            position = position.caller
        digest = zlib.crc32(" ".join(places).encode(errors="surrogateescape"))
        return f"{digest:032b}".endswith(self.sites)


def policy_for(
    mode: str, disabled: Container[str] = (), sites: str = "", doubt_seed: int = 0
) -> Policy:
    policy = Policy(
        # Without `regions` a stack object stays in the heap, where stores to it must be counted.
        stack="stack" not in disabled and "regions" not in disabled,
        arena="arena" not in disabled,
        counts=mode not in ("gc", "conservative") and "counts" not in disabled,
        elides_counts="elide-counts" not in disabled,
        speculates="speculate" not in disabled and "regions" not in disabled,
        sizes_arenas="size-arenas" not in disabled,
        traces_classes="trace-classes" not in disabled,
        doubt_seed=doubt_seed,
        sites=sites,
    )
    if mode != "aggressive":
        return policy
    return policy._replace(
        weighs_counts=False,
        max_stack_object=4 * MAX_STACK_OBJECT,
        frame_budget=4 * FRAME_BUDGET,
        max_region_parameters=2 * MAX_REGION_PARAMETERS,
    )
