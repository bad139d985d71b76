"""Branches on an integer: tables where the cases are dense, and a binary search between them."""

from __future__ import annotations

from typing import Final

from druse.backends.wasm.code import Code
from druse.backends.wasm.encoding import LONG

Case = tuple[int, int, int]  # the lowest and highest value, unsigned, and the scope to branch to

_ENTRIES_FOR_A_CASE: Final = 8
_LONGEST_TABLE: Final = 65_000  # V8 takes 65,520 entries
_MOST_COMPARISONS: Final = 3


def branch_on(code: Code, local: int, cases: list[Case], default: int) -> None:
    """`cases` rise. Control never falls out of the end."""
    _search(code, local, _clusters(cases), default)


def _clusters(cases: list[Case]) -> list[list[Case]]:
    """Each is one case, or the cases of a table."""
    runs: list[list[Case]] = []
    for case in cases:
        run = runs[-1] if runs else []
        if run and case[1] - run[0][0] < min(_ENTRIES_FOR_A_CASE * (len(run) + 1), _LONGEST_TABLE):
            run.append(case)
        else:
            runs.append([case])
    clusters: list[list[Case]] = []
    for run in runs:
        clusters += [run] if len(run) >= _MOST_COMPARISONS else [[case] for case in run]
    return clusters


def _search(code: Code, local: int, clusters: list[list[Case]], default: int) -> None:
    if len(clusters) <= _MOST_COMPARISONS and all(len(each) == 1 for each in clusters):
        for each in clusters:
            low, high, scope = each[0]
            if low == high:
                code.get(local)
                _apply(code, local, "eq", low)
            else:
                _push_from(code, local, low)
                _apply(code, local, "le_u", high - low)
            code.branch("br_if", scope)
        code.branch("br", default)
    elif len(clusters) == 1:
        _table(code, local, clusters[0], default)
    else:
        middle = len(clusters) // 2
        code.get(local)
        _apply(code, local, "lt_u", clusters[middle][0][0])
        code.open("if")
        _search(code, local, clusters[:middle], default)
        code.close()
        _search(code, local, clusters[middle:], default)


def _table(code: Code, local: int, cases: list[Case], default: int) -> None:
    first, last = cases[0][0], cases[-1][1]
    entries = [default] * (last - first + 1)
    for low, high, scope in cases:
        entries[low - first : high - first + 1] = [scope] * (high - low + 1)
    _push_from(code, local, first)
    if code.local_types[local] == LONG:
        _apply(code, local, "gt_u", last - first)
        code.branch("br_if", default)
        _push_from(code, local, first)
        code.emit("i32.wrap_i64")
    code.emit("br_table")
    code.number(len(entries))
    for scope in (*entries, default):
        code.scope(scope)


def _push_from(code: Code, local: int, origin: int) -> None:
    code.get(local)
    if origin:
        _apply(code, local, "sub", origin)


def _apply(code: Code, local: int, name: str, number: int) -> None:
    """With a constant as wide as `local` for its second operand."""
    if code.local_types[local] == LONG:
        code.long(number)
        code.emit(f"i64.{name}")
    else:
        code.with_word(f"i32.{name}", number)
