"""The memory plan as text or JSON."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from druse.explain.excerpts import Sources, short_path
from druse.explain.folding import Entry, folded
from druse.explain.records import ARENA, GC, STACK, STRATEGIES, Hint, Site, Step, format_bytes
from druse.memory.barriers import KEPT


class Report(NamedTuple):
    sites: Sequence[Site]
    bytes: dict[str, int] | None = None  # by strategy, if there is a profile
    count_operations: dict[str, int] | None = None


def render_json(report: Report) -> str:
    sources = Sources()

    def quoted(step: Step | Hint) -> dict[str, object]:
        excerpt = sources.excerpt(*step[:3])
        return {**step._asdict(), "source": excerpt.text if excerpt else ""}

    def described(site: Site) -> dict[str, object]:
        fields = {**site._asdict(), "reason": [quoted(step) for step in site.reason]}
        fields["region"] = site.region._asdict() if site.region else None
        del fields["usage"], fields["hints"]
        if site.usage is not None:
            fields.update(site.usage._asdict(), hints=[quoted(hint) for hint in site.hints])
        return fields

    whole = {**report._asdict(), "sites": [described(site) for site in report.sites]}
    return json.dumps({key: value for key, value in whole.items() if value is not None}, indent=1)


def render_text(report: Report) -> str:
    sources = Sources()
    gc_bytes = report.bytes[GC] if report.bytes else 0
    lines: list[str] = []
    for entry in folded(report.sites):
        lines += (*site_lines(entry.site, sources, gc_bytes), *_folded_lines(entry))
    counts = Counter(site.strategy for site in report.sites)
    names = [name for name in STRATEGIES if counts[name] or name in (STACK, ARENA, GC)]
    totals = ", ".join(f"{counts[name]} {name}" for name in names)
    lines.append(f"{counts.total()} {'site' if counts.total() == 1 else 'sites'}: {totals}")
    if report.bytes is not None:
        shown = [name for name, count in report.bytes.items() if count or name in names]
        totals = ", ".join(f"{format_bytes(report.bytes[name])} {name}" for name in shown)
        lines.append(f"bytes by the profile: {totals}")
    if report.count_operations and (total := sum(report.count_operations.values())):
        removed = total - report.count_operations.get(KEPT, 0)
        lines.append(f"count operations removed: {removed} of {total} ({removed / total:.0%})")
    return "\n".join(lines)


def site_lines(site: Site, sources: Sources, gc_bytes: int = 0) -> Iterator[str]:
    """`gc_bytes` is what the whole program sends to the collector."""
    taints = f" [{', '.join(site.taints)}]" if site.taints else ""
    yield f"{_place(site)}: {site.type}: {site.strategy} ({site.escape}){taints}"
    yield from _excerpt(site, sources)
    quoted = {site[:3]}
    for step in site.reason[1:]:
        yield f"    {_place(step)}: {step.text}"
        if step[:3] not in quoted:
            quoted.add(step[:3])
            yield from _excerpt(step, sources)
    if site.usage and site.usage.objects:
        made = f"made {site.usage.objects:,}, of {format_bytes(site.usage.bytes)}"
        if sent := site.usage.gc_bytes:
            share = sent / max(gc_bytes, sent)
            made += f"; sent the collector {format_bytes(sent)}, {share:.0%} of all that it got"
        yield f"    profile: {made}"
    for hint in site.hints:
        yield f"    hint: {hint.text} Saves about {format_bytes(hint.saves)}."
        if hint[:3] != site[:3]:
            yield from _excerpt(hint, sources)


def _folded_lines(entry: Entry) -> Iterator[str]:
    if entry.beside:
        yield f"    also here: {', '.join(dict.fromkeys(site.type for site in entry.beside))}"
    lines: dict[str, dict[str, None]] = {}
    for site in entry.elsewhere:
        lines.setdefault(site.file, {})[str(site.line)] = None
    for file, numbers in lines.items():
        yield f"    also in {short_path(file)}: line{'s' * (len(numbers) > 1)} {', '.join(numbers)}"


def _excerpt(where: Site | Step | Hint, sources: Sources) -> Iterator[str]:
    if excerpt := sources.excerpt(where.file, where.line, where.column):
        yield f"{where.line:>10} | {excerpt.text}"
        yield f"{'':>10} | {' ' * excerpt.offset}^"


def _place(where: Site | Step) -> str:
    return f"{short_path(where.file)}:{where.line}:{where.column}"
