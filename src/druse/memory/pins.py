"""Pins each object before a reference to it goes where counts cannot follow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from druse.analysis.alias import base_of
from druse.analysis.escape.addresses import AddressFlow
from druse.analysis.escape.function_flow import FunctionFlow
from druse.analysis.escape.graph import NODE_MASK
from druse.ir import ops
from druse.ir.contracts import clauses_of
from druse.ir.nodes import Const, Function, Global, Op, Symbol, Value, const
from druse.ir.types import I64, PTR, VOID
from druse.memory.barriers import is_synchronising, writes_pointers


class Pins:
    def __init__(self) -> None:
        self._addresses = AddressFlow()

    def rewrite(self, flow: FunctionFlow) -> int:
        function = flow.function
        if "naked" in function.flags:
            return 0
        holders = _slots_that_hold_pointers(function)
        changes = 0
        for block in function.blocks:
            pinned: list[Op] = []
            for op in block.ops:
                for value in dict.fromkeys(self._lost_by(flow, op)):
                    pinned += _pin(value, holders, op)
                if op.code is ops.COPY and op.attr.pointers and _is_unfollowed(flow, op.args[0]):
                    pinned.append(Op(ops.RC_PIN_CONTENTS, VOID, op.args[1:], None, op.pos))
                pinned.append(op)
            changes += len(pinned) - len(block.ops)
            block.ops = [op for op in pinned if op.code is not ops.SHARE]
        return changes

    def _lost_by(self, flow: FunctionFlow, op: Op) -> Sequence[Value]:
        """The operands that `op` may keep, or write through, unseen."""
        code = op.code
        if code is ops.CALL:
            return list(_lost_by_call(op))
        if code is ops.SHARE or code is ops.ASM or code is ops.ASM_GOTO:
            return op.args
        if code is ops.PTRTOINT:
            return op.args if self._addresses.is_kept(flow.function, op) else ()
        if code is ops.CMPXCHG or code is ops.ATOMICRMW or is_synchronising(op):
            return (op.args[0], op.args[-1]) if op.args[-1].type is PTR else ()
        if code is ops.STORE and op.args[1].type is PTR and _is_unfollowed(flow, op.args[0]):
            return op.args[1:]
        return ()


def _lost_by_call(call: Op) -> Iterator[Value]:
    callee, *arguments = call.args
    if not isinstance(callee, Function):
        if not call.attr.signature and not call.attr.own:
            yield from arguments
    elif callee.blocks:
        if "naked" not in callee.flags:
            yield from arguments[len(callee.params) :]
        elif "switches_fiber" not in callee.flags:
            yield from arguments
    elif not callee.contract:
        yield from arguments
    else:
        for _, holder in clauses_of(callee, len(arguments)).stores:
            yield arguments[holder]


def _is_unfollowed(flow: FunctionFlow, address: Value) -> bool:
    """Whether a pointer stored here may be missed by a tally, or be read back as bytes."""
    base = base_of(address)
    if isinstance(base, Global):
        return bool(base.flags & {"thread_local", "external"})
    nodes = flow.graph.nodes
    return any(
        node.exposed is not None and node.origin is not None and node.origin.code is ops.SLOT
        for node in (nodes[location & NODE_MASK] for location in flow.of(address))
    )


def _pin(value: Value, holders: set[Value], user: Op) -> list[Op]:
    base = base_of(value)
    if value.type is not PTR or isinstance(base, Const | Symbol):
        return []
    if isinstance(base, Op) and base.code is ops.SLOT:
        operands = [base, const(I64, base.attr.size)]
        return [Op(ops.RC_PIN_CONTENTS, VOID, operands, None, user.pos)] if base in holders else []
    return [Op(ops.RC_PIN, VOID, [value], None, user.pos)]


def _slots_that_hold_pointers(function: Function) -> set[Value]:
    """Includes any address that is given to other code, which may store through it."""
    holders: set[Value] = set()
    for op in function.ops():
        if writes_pointers(op):
            holders.add(base_of(op.args[0]))
        elif op.code is ops.CALL and not (
            isinstance(op.args[0], Function) and not op.args[0].blocks
        ):
            holders.update(map(base_of, op.args[1:]))
    return holders
