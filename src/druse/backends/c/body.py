"""Translates the body of one function."""

from __future__ import annotations

from typing import Final

from druse.backends.c import accesses, assembly, atomics, calls, control, values, vectors
from druse.backends.c.writer import Writer
from druse.ir import ops
from druse.ir.flow import reverse_postorder
from druse.ir.nodes import Block, Function, Op

_TRANSLATORS: Final = {
    **values.TRANSLATORS,
    **vectors.TRANSLATORS,
    **accesses.TRANSLATORS,
    **atomics.TRANSLATORS,
    **control.TRANSLATORS,
    **calls.TRANSLATORS,
    **assembly.TRANSLATORS,
}
_WITHOUT_CODE: Final = (ops.DECLARE, ops.EXPOSE, ops.SHARE)
_OBSERVABLE: Final = ops.WRITES | ops.ENDS | ops.RAISES


def translate_body(writer: Writer) -> str:
    """The text between the braces."""
    order = reverse_postorder(writer.function)
    live = _find_live(writer, order)
    if any(_returns_twice(op) for op in live):
        writer.qualifier = "volatile "  # or `longjmp` would leave variables indeterminate
    if any(op.code is ops.STACK_RESTORE for op in live):
        accesses.start_stack(writer)
    calls.receive(writer)
    starts: list[int] = []
    for index, block in enumerate(order):
        writer.block = block
        writer.next_block = order[index + 1] if index + 1 < len(order) else None
        starts.append(len(writer.lines))
        writer.lines.append("")
        for op in block.ops:
            if op in live and op.code is not ops.PHI:
                _translate(writer, op)
    for start, block in zip(starts, order, strict=True):
        if block in writer.labels:
            writer.lines[start] = f"{writer.labels[block]}:"
    opening = [*writer.declarations, *[f"(void)sizeof {name};" for name in writer.unread]]
    return "\n".join([*[f"    {each}" for each in opening], *filter(None, writer.lines)])


def _translate(writer: Writer, op: Op) -> None:
    if op.code.effects & ops.RAISES and op.targets:
        raise writer.refusal(op, "catching an exception")
    if op.code not in _TRANSLATORS:
        raise writer.refusal(op, f"the operation '{op.code.name}', which needs Druse's runtime")
    _TRANSLATORS[op.code](writer, op)


def _returns_twice(op: Op) -> bool:
    callee = op.args[0] if op.code is ops.CALL else None
    return isinstance(callee, Function) and "returns_twice" in callee.flags


def _is_observable(op: Op) -> bool:
    if op.code is ops.LOAD:
        return bool(op.attr.volatile or op.attr.ordering or op.attr.segment)
    return bool(op.code.effects & _OBSERVABLE) and op.code not in _WITHOUT_CODE


def _find_live(writer: Writer, order: list[Block]) -> set[Op]:
    """Also notes which values are used, and where the live phis' come from."""
    reachable = set(order)
    pending = [op for block in order for op in block.ops if _is_observable(op)]
    live = set(pending)
    while pending:
        op = pending.pop()
        args = op.args
        if op.code is ops.PHI:
            pairs = zip(op.targets, args, strict=True)
            writer.incoming[op] = {block: arg for block, arg in pairs if block in reachable}
            args = list(writer.incoming[op].values())
        writer.used.update(args)
        for arg in args:
            if isinstance(arg, Op) and arg not in live:
                live.add(arg)
                pending.append(arg)
    return live
