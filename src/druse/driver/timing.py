"""The table that --time-passes prints."""

from __future__ import annotations

from typing import NamedTuple


class StageTime(NamedTuple):
    name: str
    seconds: float
    passes: dict[str, float]  # parts of `seconds`


def render_times(stages: list[StageTime]) -> str:
    total = sum(stage.seconds for stage in stages)
    rows = []
    for stage in stages:
        rows.append((stage.name, stage.seconds))
        rows.extend((f"  {name}", seconds) for name, seconds in stage.passes.items())
    rows.append(("total", total))
    width = max(len(name) for name, _ in rows)
    return "\n".join(
        f"{name:<{width}}  {seconds:8.3f} s  {seconds / total:4.0%}" for name, seconds in rows
    )
