"""--mm=profile-gen: makes a planned module count, and tells runtime/profile.c how to write it."""

from __future__ import annotations

import os
import struct
from collections.abc import Sequence

from druse.ir.builder import Builder
from druse.ir.nodes import Function, Global, Module
from druse.ir.types import PTR
from druse.profile.counters import COUNTER_BYTES, Counters, FunctionCounters
from druse.profile.file_format import encode_preamble
from druse.profile.points import Probe
from druse.profile.records import PROFILE_PLAN


def instrument(module: Module, probes: Sequence[Probe], program: str, path: str) -> int:
    """`probes` were found before planning. The profile of `program` goes to `path` by default."""
    # Each thread has its own. They are then no root for the collector to read, either.
    array = Global("~profile counters", 0, COUNTER_BYTES, ["thread_local"])
    counters = Counters(array)
    placed: dict[Function, FunctionCounters] = {}
    terms: list[int] = []
    for probe in probes:
        if probe.function not in placed:
            placed[probe.function] = FunctionCounters(probe.function, counters)
        for each in placed[probe.function].sums(probe):
            terms += (*each, 0)
    for function in placed.values():
        function.finish()
    module.add_global(array)

    locator = Function("druse_profile_counters", [], PTR, ["exported", "no_inline", "no_unwind"])
    Builder(module.add_function(locator)).ret([array])

    # As `struct profile_plan` in runtime/profile.c.
    preamble = encode_preamble([program], [probe.point for probe in probes])
    sizes = [array.size // COUNTER_BYTES, len(terms), len(preamble)]
    data = struct.pack(f"<3I{len(terms)}i", *sizes, *terms) + preamble + os.fsencode(path) + b"\0"
    plan = Global(PROFILE_PLAN, len(data), COUNTER_BYTES, ["constant", "exported"])
    plan.contents = [(0, data)]
    module.add_global(plan)
    return len(probes)
