"""What every benchmark does with its samples: medians, ratios, and the Markdown of the manual."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import geometric_mean, median
from typing import Final, TypeVar

Item = TypeVar("Item")

Samples = dict[str, dict[str, list[float]]]  # by program, then column
Figures = dict[str, dict[str, float]]

MEAN: Final = "**Geometric mean**"

# Stands for a smaller figure in a ratio, since one zero would make a whole mean zero.
_SMALLEST: Final = 0.001


def in_turn(columns: Sequence[Item], round_number: int) -> list[Item]:
    """Each round starts one column later, so that the same one is not always first."""
    first = round_number % len(columns)
    return [*columns[first:], *columns[:first]]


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


def with_ratios(row: dict[str, float], base: str, digits: int) -> list[str]:
    """The cells of a row. All but that of `base` have their ratio to it in brackets."""
    shares = ratios({"": row}, base)[""]
    return [
        f"{value:.{digits}f}" + f" ({shares[column]:.2f})" * (column != base and row[base] > 0)
        for column, value in row.items()
    ]


def table(heads: Sequence[str], rows: Iterable[Sequence[str]] = (), labels: int = 1) -> str:
    """The first `labels` columns are text, and the rest figures."""
    rule = "|" + "---|" * labels + "--:|" * (len(heads) - labels)
    return "\n".join([table_row(heads), rule, *map(table_row, rows)])


def table_row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def machine() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else os.uname().machine}"
