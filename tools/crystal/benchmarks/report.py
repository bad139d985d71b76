"""The workloads' tables, as docs/benchmarks.md and the README hold them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Final, NamedTuple

from tools.figures import Figures, Samples, means, medians, ratios, table, with_ratios

BASELINE: Final = "stock"
KEPT, COUNTED = "kept_percent", "counted_percent"
# What the summary and the chart show.
HEADLINES: Final = {
    "cpu_seconds": "CPU time",
    "peak_mb": "Peak memory",
    "pause_ms": "Longest pause",
}

_DEFAULT_MODE: Final = "conservative"


class Metric(NamedTuple):
    title: str
    digits: int
    controls: tuple[str, ...] = ()  # other columns that the means are also taken against
    is_summed: bool = False


_COMPARED: Final = {
    "cpu_seconds": Metric("CPU time, s", 2, ("gc", "balanced", "C")),
    "wall_seconds": Metric("Wall time, s", 2),
    "peak_mb": Metric("Peak RSS, MB", 1),
    "pause_ms": Metric("Longest pause, ms", 2, is_summed=True),
    "total_pause_ms": Metric("All pauses, ms", 1, is_summed=True),
    "build_cpu_seconds": Metric("Cold build, CPU time, s", 1),
    "build_wall_seconds": Metric("Cold build, wall time, s", 1),
    "build_peak_mb": Metric("Cold build, peak memory of the largest process, MB", 0),
}


def summarise(name: str, samples: Samples) -> dict[str, object]:
    figures = medians(samples)
    summary: dict[str, object] = {"samples": samples, "medians": figures}
    if name in _COMPARED:
        summary |= {"ratios": ratios(figures, BASELINE), "means": means(figures, BASELINE)}
    return summary


def headline_figures(results: Mapping[str, Samples]) -> dict[str, Figures]:
    """The medians of those that were measured, by title."""
    return {title: medians(results[name]) for name, title in HEADLINES.items() if name in results}


def render(results: Mapping[str, Samples], modes: Sequence[str]) -> str:
    tables = {
        metric.title: _comparison(metric, medians(results[name]))
        for name, metric in _COMPARED.items()
        if name in results
    }
    if KEPT in results:
        kept, counted = medians(results[KEPT]), medians(results[COUNTED])
        tables["Bytes kept from the collector, %"] = _placement(kept, counted)
    tables["Geometric means, with the worst program in brackets"] = _summary(results, modes)
    return "\n\n".join(f"## {title}\n\n{text}" for title, text in tables.items())


def _comparison(metric: Metric, figures: Figures) -> str:
    columns = list(next(iter(figures.values())))
    rows = [[name, *with_ratios(row, BASELINE, metric.digits)] for name, row in figures.items()]
    for base in (BASELINE, *metric.controls):
        if base in columns:
            mean = means(figures, base)
            cells = [f"**{mean[column]:.2f}**" for column in columns]
            rows.append([f"**Geometric mean, against {base}**", *cells])
    if metric.is_summed:
        sums = {column: sum(row[column] for row in figures.values()) for column in columns}
        rows.append([f"**{cell}**" for cell in ("Sum", *with_ratios(sums, BASELINE, 0))])
    return table(["Program", *columns], rows)


def _placement(kept: Figures, counted: Figures) -> str:
    """A mode that counts has a second column."""
    columns: list[tuple[str, Figures, str]] = []
    for mode in next(iter(kept.values())):
        columns.append((mode, kept, mode))
        if any(row[mode] for row in counted.values()):
            columns.append(("by counts alone", counted, mode))
    rows = [[name, *(f"{shares[name][mode]:.1f}" for _, shares, mode in columns)] for name in kept]
    return table(["Program", *(head for head, _, _ in columns)], rows)


def _summary(results: Mapping[str, Samples], modes: Sequence[str]) -> str:
    rows = []
    for title, figures in headline_figures(results).items():
        mean, shares = means(figures, BASELINE), ratios(figures, BASELINE).values()
        cells = [f"{mean[mode]:.2f} ({max(row[mode] for row in shares):.2f})" for mode in modes]
        rows.append([title, *cells])
    heads = ["Default mode" if mode == _DEFAULT_MODE else f"`--mm={mode}`" for mode in modes]
    return table(["", *heads], rows)
