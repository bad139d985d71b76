"""Reads the clauses of `Function.contract`."""

from __future__ import annotations

import re
from typing import Final, NamedTuple

from druse.errors import UserError
from druse.ir.nodes import Function

_CLAUSE: Final = re.compile(r"returns=([0-9]{1,9})|stores=([0-9]{1,9})>([0-9]{1,9})")


class Clauses(NamedTuple):
    """Arguments go by their places."""

    returns: int | None  # the result points into this one
    stores: list[tuple[int, int]]  # a pointer into the first is stored at the second


def clauses_of(callee: Function, arguments: int) -> Clauses:
    returns: int | None = None
    stores: list[tuple[int, int]] = []
    for clause in callee.contract.split()[1:]:
        found = _CLAUSE.fullmatch(clause)
        places = [int(each) for each in found.groups() if each] if found else []
        if not places or max(places) >= arguments:
            raise UserError(f"Error: '{clause}' in the contract of {callee} does not fit its call")
        if len(places) == 1:
            returns = places[0]
        else:
            stores.append((places[0], places[1]))
    return Clauses(returns, stores)
