"""Medians, ratios and Markdown tables from the benchmark's samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from statistics import geometric_mean, median
from typing import Final, NamedTuple

BASELINE: Final = "stock"
CONTROLS: Final = ("gc", "balanced", "C")

Samples = dict[str, dict[str, list[float]]]  # by program, then column
Figures = dict[str, dict[str, float]]


class Metric(NamedTuple):
    title: str
    unit: str
    digits: int
    compared: bool = True

    def show(self, value: float) -> str:
        return f"{value:.{self.digits}f}"


METRICS: Final = {
    "cpu_seconds": Metric("CPU time", "s", 2),
    "wall_seconds": Metric("Wall time", "s", 2),
    "peak_mb": Metric("Peak RSS", "MB", 1),
    "pause_ms": Metric("Longest pause", "ms", 2),
    "total_pause_ms": Metric("All pauses", "ms", 1),
    "counted_percent": Metric("Bytes freed by counts", "%", 1, compared=False),
    "kept_percent": Metric("Bytes kept from the collector", "%", 1, compared=False),
    "build_cpu_seconds": Metric("Cold build, CPU time", "s", 1),
    "build_wall_seconds": Metric("Cold build, wall time", "s", 1),
    "build_peak_mb": Metric("Cold build, peak memory of the largest process", "MB", 0),
}

# Stands for a smaller figure in a ratio, since one zero would make a whole mean zero.
_SMALLEST: Final = 0.001


def medians(samples: Samples) -> Figures:
    return {
        program: {column: median(values) for column, values in columns.items()}
        for program, columns in samples.items()
    }


def ratios(figures: Figures, base: str) -> Figures:
    return {
        program: {
            column: max(value, _SMALLEST) / max(row[base], _SMALLEST)
            for column, value in row.items()
        }
        for program, row in figures.items()
    }


def means(figures: Figures, base: str) -> dict[str, float]:
    """Each column's geometric mean of its ratios to the column `base`."""
    rows = list(ratios(figures, base).values())
    return {column: geometric_mean([row[column] for row in rows]) for column in rows[0]}


def summarise(name: str, samples: Samples) -> dict[str, object]:
    figures = medians(samples)
    summary: dict[str, object] = {"samples": samples, "medians": figures}
    if METRICS[name].compared:
        summary |= {"ratios": ratios(figures, BASELINE), "means": means(figures, BASELINE)}
    return summary


def render(results: Mapping[str, Samples]) -> str:
    return "\n\n".join(
        _section(metric, medians(results[name]))
        for name, metric in METRICS.items()
        if name in results
    )


def _section(metric: Metric, figures: Figures) -> str:
    columns = list(next(iter(figures.values())))
    cells = {
        program: {column: metric.show(row[column]) for column in columns}
        for program, row in figures.items()
    }
    heading = f"### {metric.title}, {metric.unit}"
    if metric.compared:
        heading += f" (ratio to {BASELINE})"
        for program, row in ratios(figures, BASELINE).items():
            for column in columns:
                if column != BASELINE:
                    cells[program][column] += f" ({row[column]:.2f})"
        for base in (BASELINE, *CONTROLS):
            if base in columns:
                cells[f"**Geometric mean, against {base}**"] = {
                    column: f"**{mean:.2f}**" for column, mean in means(figures, base).items()
                }
    lines = [table_row(["Program", *columns]), "|---|" + "--:|" * len(columns)]
    lines += [
        table_row([label, *(row[column] for column in columns)]) for label, row in cells.items()
    ]
    return "\n".join([heading, "", *lines])


def table_row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"
