"""Edits the entries of phis, and removes those that merge only one value."""

from __future__ import annotations

from collections import deque

from druse.ir.flow import phis_of
from druse.ir.nodes import Block, Function, Op, Value, resolved
from druse.ir.ops import PHI


class PhiEntries:
    """Holds entries in tables until `write_back`, since a join may have thousands."""

    def __init__(self) -> None:
        self._tables: dict[Op, dict[Block, Value]] = {}

    def of(self, phi: Op) -> dict[Block, Value]:
        table = self._tables.get(phi)
        if table is None:
            table = self._tables[phi] = dict(zip(phi.targets, phi.args, strict=True))
        return table

    def write_back(self) -> None:
        for phi, table in self._tables.items():
            phi.targets = tuple(table)
            phi.args = list(table.values())


def only_value(phi: Op, operands: list[Value]) -> Value | None:
    """The one value other than `phi` itself among `operands`, if there is just one."""
    only = None
    for operand in operands:
        if operand.replacement is not None:
            operand = resolved(operand)
        if operand is not only and operand is not phi:
            if only is not None:
                return None
            only = operand
    return only


def replace_trivial_phis(phis: list[Op]) -> int:
    """Sets the replacement of each trivial phi, and of those that this makes trivial."""
    users: dict[Value, list[Op]] = {phi: [] for phi in phis}
    for phi in phis:
        for arg in phi.args:
            found = users.get(arg if arg.replacement is None else resolved(arg))
            if found is not None:
                found.append(phi)

    replaced = 0
    queue = deque(phis)
    queued = set(phis)
    while queue:
        phi = queue.popleft()
        queued.remove(phi)
        value = only_value(phi, phi.args)
        if value is None:
            continue
        phi.replacement = value
        replaced += 1
        affected = [user for user in users.pop(phi) if user.replacement is None]
        if value in users:
            users[value].extend(affected)
        for user in affected:
            if user not in queued:
                queued.add(user)
                queue.append(user)
    return replaced


def remove_trivial_phis(function: Function) -> int:
    joins = [block for block in function.blocks if block.ops[0].code is PHI]
    if not joins:
        return 0
    replaced = replace_trivial_phis([phi for block in joins for phi in phis_of(block)])
    if replaced:
        for block in joins:
            block.ops = [op for op in block.ops if op.replacement is None]
        function.resolve()
    return replaced
