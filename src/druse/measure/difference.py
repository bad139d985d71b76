"""Says how a run differs from what was expected."""

from __future__ import annotations

from itertools import zip_longest
from typing import NamedTuple

from druse.measure.meter import Run, describe_status


class Expectation(NamedTuple):
    stdout: bytes
    status: int


def find_difference(run: Run, expected: Expectation, ceiling_mb: int | None = None) -> str:
    """Empty if there is none."""
    if run.timed_out:
        return "timed out"
    if run.status != expected.status:
        return f"{run.ending}, expected {describe_status(expected.status)}\n{run.stderr}".rstrip()
    pairs = zip_longest(run.stdout.splitlines(True), expected.stdout.splitlines(True))
    for number, (got, wanted) in enumerate(pairs, 1):
        if got != wanted:
            return (
                f"output differs at line {number}\nexpected {_show(wanted)}\ngot      {_show(got)}"
            )
    if ceiling_mb is not None and run.peak_mb > ceiling_mb:
        return f"used {run.peak_mb:.0f} MB, over its ceiling of {ceiling_mb} MB"
    return ""


def _show(line: bytes | None) -> str:
    return "the end of the output" if line is None else repr(line[:200].decode(errors="replace"))
