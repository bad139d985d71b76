"""The sets of type ids that `narrow` names."""

from __future__ import annotations

from functools import lru_cache

from druse.ir.attributes import IdRange


def range_of(ids: list[int]) -> IdRange:
    """Exactly these, which must rise."""
    if not ids:
        return IdRange(1, 0)
    is_whole = ids[-1] - ids[0] + 1 == len(ids)
    return IdRange(ids[0], ids[-1], () if is_whole else tuple(ids))


def admits(span: IdRange, type_id: int) -> bool:
    return span.low <= type_id <= span.high and (not span.only or type_id in span.only)


def common_ids(one: IdRange, other: IdRange) -> IdRange:
    """If there are none, `low` is above `high`."""
    low, high = max(one.low, other.low), min(one.high, other.high)
    if low > high or not (one.only or other.only):
        return IdRange(low, high)
    return _common_listed(one, other) if one.only else _common_listed(other, one)


@lru_cache(maxsize=1 << 16)
def _common_listed(listed: IdRange, other: IdRange) -> IdRange:
    return range_of([each for each in listed.only if admits(other, each)])
