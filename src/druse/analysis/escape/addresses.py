"""Follows integers made from addresses, to see whether one could become a pointer again."""

from __future__ import annotations

from typing import Final

from druse.ir import ops
from druse.ir.nodes import Function, Op, Value

# After these the address is gone, as far as even a conservative collector can tell.
_ENDS_THE_FLOW: Final = frozenset(
    {
        *(ops.EQ, ops.NE, ops.SLT, ops.SLE, ops.ULT, ops.ULE, ops.SWITCH),
        *(ops.MUL, ops.SMUL_CHECKED, ops.UMUL_CHECKED, ops.SDIV, ops.UDIV, ops.SREM, ops.UREM),
        *(ops.SITOFP, ops.UITOFP),
    }
)
_PASSES_IT_ON: Final = frozenset(
    {
        *(ops.ADD, ops.SUB, ops.AND, ops.OR, ops.XOR, ops.SHL, ops.LSHR, ops.ASHR),
        *(ops.SADD_CHECKED, ops.UADD_CHECKED, ops.SSUB_CHECKED, ops.USUB_CHECKED),
        *(ops.SELECT, ops.ZEXT, ops.SEXT, ops.TRUNC),
    }
)
_MAX_CALL_DEPTH: Final = 8


class AddressFlow:
    """An integer is kept if it is stored, returned, carried by a phi or made a pointer."""

    def __init__(self) -> None:
        self._users: dict[Function, dict[Value, list[Op]]] = {}
        self._kept: dict[Value, bool] = {}

    def is_kept(self, function: Function, address: Value, depth: int = 0) -> bool:
        if address not in self._kept:
            self._kept[address] = True  # the answer for a recursive call
            self._kept[address] = depth > _MAX_CALL_DEPTH or self._follow(function, address, depth)
        return self._kept[address]

    def _follow(self, function: Function, address: Value, depth: int) -> bool:
        users = self._users_in(function)
        seen = {address}
        pending = [address]
        while pending:
            value = pending.pop()
            for op in users.get(value, ()):
                if op.code in _ENDS_THE_FLOW or (op.code is ops.TRUNC and op.type.bits < 64):
                    continue
                # Where the address was taken, a phi could carry it past the object's life, to be
                # compared with that of the next object in the same place.
                if (
                    op.code in _PASSES_IT_ON
                    or _is_declared_call(op)
                    or (depth and op.code is ops.PHI)
                ):
                    if op not in seen:
                        seen.add(op)
                        pending.append(op)
                elif op.code is not ops.CALL or self._callee_keeps(op, value, depth):
                    return True
        return False

    def _callee_keeps(self, call: Op, value: Value, depth: int) -> bool:
        callee = call.args[0]
        if not isinstance(callee, Function) or not callee.blocks or "variadic" in callee.flags:
            return True
        return any(
            argument is value and self.is_kept(callee, param, depth + 1)
            for argument, param in zip(call.args[1:], callee.params, strict=True)
        )

    def _users_in(self, function: Function) -> dict[Value, list[Op]]:
        users = self._users.get(function)
        if users is None:
            users = self._users[function] = {}
            for op in function.ops():
                for argument in op.args:
                    if argument.type.bits >= 64 and argument.type.is_int:
                        users.setdefault(argument, []).append(op)
        return users


def _is_declared_call(op: Op) -> bool:
    """Such a function keeps nothing, though its result may be made of its arguments."""
    return op.code is ops.CALL and isinstance(op.args[0], Function) and bool(op.args[0].contract)
