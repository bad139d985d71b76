"""What the functions of `clojure.core` do with a sequence, where their bodies do not show it."""

from __future__ import annotations

from enum import Enum, auto
from typing import Final, NamedTuple


class Use(Enum):
    KEEP = auto()  # anything may happen to it
    TEST = auto()  # only its truth or class matters
    PEEK = auto()  # its first cell is realised
    WALK = auto()  # each cell is realised and advanced at most once
    # Of an argument, whose fate is that of the call's result.
    SEQ = auto()
    NEXT = auto()
    REST = auto()
    TAIL = auto()  # of a new cell
    # Of a `fn` form, whose result is walked.
    CALL = auto()
    CALL_ONCE = auto()


class Result(Enum):
    UNKNOWN = auto()
    EAGER = auto()  # no Cons, LazySeq or Iterate
    LAZY = auto()  # new


class Summary(NamedTuple):
    uses: tuple[Use, ...]
    result: Result


def _each(names: str, uses: str, result: Result) -> dict[tuple[str, int], Summary]:
    summary = Summary(tuple(Use[each] for each in uses.split()), result)
    return {(f"clojure.core/{name}", len(summary.uses)): summary for name in names.split()}


_UNKNOWN, _EAGER, _LAZY = Result

# By name and number of arguments.
SUMMARIES: Final = {
    **_each("seq? chunked-seq? sequential? coll?", "TEST", _EAGER),
    **_each("first empty? chunk-first walk-chunk", "PEEK", _UNKNOWN),
    **_each("walk-item", "PEEK KEEP KEEP", _UNKNOWN),
    **_each("seq", "SEQ", _UNKNOWN),
    **_each("next chunk-next", "NEXT", _UNKNOWN),
    **_each("walk-next nthnext", "NEXT KEEP", _UNKNOWN),
    **_each("rest chunk-rest", "REST", _UNKNOWN),
    **_each("nthrest", "REST KEEP", _UNKNOWN),
    **_each("cons", "KEEP TAIL", _UNKNOWN),
    **_each("walk-of iterating-walk count dorun second fnext", "WALK", _UNKNOWN),
    **_each("reduce take-last", "KEEP WALK", _UNKNOWN),
    **_each("reduce", "KEEP KEEP WALK", _UNKNOWN),
    **_each("nth", "WALK KEEP", _UNKNOWN),
    **_each("nth", "WALK KEEP KEEP", _UNKNOWN),
    **_each("list range", "KEEP", _EAGER),
    **_each("list range", "KEEP KEEP", _EAGER),
    **_each("list range", "KEEP KEEP KEEP", _EAGER),
    **_each("list", "", _EAGER),
    **_each("make-lazy-seq", "CALL_ONCE", _LAZY),
    **_each("lazily", "KEEP KEEP KEEP", _LAZY),
    **_each("iterate", "KEEP KEEP", _LAZY),
    **_each("concat-all distinct", "WALK", _LAZY),
    **{("clojure.core/concat", n): Summary((Use.WALK,) * n, _LAZY) for n in range(1, 9)},
    **_each("concat-many", "WALK KEEP WALK", _LAZY),
    **_each("map filter for-items interpose sequence", "KEEP WALK", _LAZY),
    **_each("take take-while take-nth drop drop-while", "KEEP WALK", _LAZY),
    **_each("for-nested", "CALL WALK", _LAZY),
}
# Every cell of these is new, so what follows the first is a new sequence too.
NEW_THROUGHOUT: Final = frozenset(
    _each("iterate map filter for-items take take-while", "KEEP KEEP", _LAZY)
)
# The classes of which an owned sequence may be.
OWNED_CLASSES: Final = ("LazySeq", "Iterate", "Cons", "ChunkedCons")
# With more, `apply` hides an owned sequence behind too many cells.
MAX_ARGUMENTS_BEFORE_APPLIED: Final = 2
