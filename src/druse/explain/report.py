"""The memory plan as text or JSON."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Sequence

from druse.explain.mallocs import MALLOC
from druse.explain.sites import Site, Step, collect_sites
from druse.memory.barriers import KEPT
from druse.memory.planner import Plan


def render_json(
    plan: Plan, everything: bool, libraries: Sequence[str] = (), mallocs: Sequence[Site] = ()
) -> str:
    sites = [
        {**site._asdict(), "reason": [step._asdict() for step in site.reason]}
        for site in (*collect_sites(plan, everything, libraries), *mallocs)
    ]
    counts = {"count_operations": dict(plan.barriers.uses)} if plan.barriers else {}
    return json.dumps({"sites": sites, **counts}, indent=1)


def render_text(
    plan: Plan, everything: bool, libraries: Sequence[str] = (), mallocs: Sequence[Site] = ()
) -> str:
    sites = [*collect_sites(plan, everything, libraries), *mallocs]
    lines = []
    for site in sites:
        lines.append(f"{_place(site)}: {site.type}: {site.strategy} ({site.escape})")
        if site.taints:
            lines[-1] += f" [{', '.join(site.taints)}]"
        lines += [f"    {_place(step)}: {step.text}" for step in site.reason[1:]]
    counts = Counter(site.strategy for site in sites)
    names = ["stack", "arena", *(name for name in ("arc", "atomic_arc") if counts[name]), "gc"]
    names += [MALLOC] * bool(counts[MALLOC])
    totals = ", ".join(f"{counts[name]} {name}" for name in names)
    lines.append(f"{len(sites)} {'site' if len(sites) == 1 else 'sites'}: {totals}")
    if plan.barriers and (total := plan.barriers.uses.total()):
        removed = total - plan.barriers.uses[KEPT]
        lines.append(f"count operations removed: {removed} of {total} ({removed / total:.0%})")
    return "\n".join(lines)


def _place(where: Site | Step) -> str:
    file = where.file.removeprefix(os.path.join(os.getcwd(), ""))
    return f"{file}:{where.line}:{where.column}"
