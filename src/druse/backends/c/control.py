"""Branches, the copies that stand for phis, and the checks that call a handler."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.c.calls import call_handler
from druse.backends.c.values import overflow_test, wrapped_result
from druse.backends.c.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Block, Const, Op, const
from druse.ir.ops import Opcode


def _copies(writer: Writer, target: Block) -> list[str]:
    """All at once: a variable is saved first if a later copy reads it."""
    saves: list[str] = []
    copies: list[str] = []
    written: set[str] = set()
    for phi in target.ops:
        if phi.code is not ops.PHI:
            break
        if phi in writer.incoming and (value := writer.incoming[phi][writer.block]) is not phi:
            source, variable = writer.value(value), writer.variable(phi)
            if source in written:
                saved = writer.fresh("t")
                saves.append(f"{writer.prelude.type(phi.type)} {saved} = {source};")
                source = saved
            copies.append(f"{variable} = {source};")
            written.add(variable)
    return saves + copies


def edge(writer: Writer, target: Block) -> str:
    """One statement that goes there."""
    copies, jump = _copies(writer, target), f"goto {writer.label(target)};"
    return f"{{ {' '.join(copies)} {jump} }}" if copies else jump


def go_to(writer: Writer, target: Block) -> None:
    if target is not writer.next_block:
        writer.emit(edge(writer, target))
    elif copies := _copies(writer, target):
        writer.emit(f"{{ {' '.join(copies)} }}")


def _jump(writer: Writer, op: Op) -> None:
    go_to(writer, op.targets[0])


def _branch(writer: Writer, op: Op) -> None:
    taken, other = op.targets
    condition = writer.value(op.args[0])
    if taken is writer.next_block:
        taken, other, condition = other, taken, "!" + condition
    writer.emit(f"if ({condition}) {edge(writer, taken)}")
    go_to(writer, other)


def _choose(writer: Writer, subject: str, cases: dict[Block, list[str]]) -> None:
    writer.emit(f"switch ({subject}) {{")
    for target, constants in cases.items():
        for each in constants[:-1]:
            writer.emit(f"case {each}:")
        writer.emit(f"case {constants[-1]}: {edge(writer, target)}")
    writer.emit("}")


def _switch(writer: Writer, op: Op) -> None:
    subject = op.args[0]
    cases: dict[Block, list[str]] = {}
    for value, target in zip(op.attr.values, op.targets[1:], strict=True):
        cases.setdefault(target, []).append(writer.prelude.constant(const(subject.type, value)))
    is_plain = isinstance(subject, Const)
    _choose(writer, writer.opaque(subject) if is_plain else writer.value(subject), cases)
    go_to(writer, op.targets[0])


def _label_number(writer: Writer, block: Block) -> str:
    return f"{writer.label_numbers.setdefault(block, len(writer.label_numbers) + 1)}u"


def _label_address(writer: Writer, op: Op) -> None:
    writer.define(op, _label_number(writer, op.targets[0]))


def _jump_indirect(writer: Writer, op: Op) -> None:
    cases = {target: [_label_number(writer, target)] for target in op.targets}
    _choose(writer, writer.opaque(op.args[0]), cases)
    _unreachable(writer, op)


def _unreachable(writer: Writer, op: Op) -> None:
    if "naked" not in writer.function.flags:
        writer.emit(f"{writer.prelude.need('DRUSE_TRAP')};")


def _checked(writer: Writer, op: Op) -> None:
    left, right, handler = op.args
    name = op.code.name.removesuffix(".checked")
    test = overflow_test(writer.prelude, name, op.type)
    call_handler(writer, f"{test}({writer.value(left)}, {writer.value(right)})", handler)
    writer.define(op, wrapped_result(writer, name, left, right))


def _guard(writer: Writer, op: Op) -> None:
    call_handler(writer, writer.value(op.args[0]), op.args[1])


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    **dict.fromkeys(ops.CHECKS - {ops.GUARD}, _checked),
    ops.GUARD: _guard,
    ops.LABEL_ADDRESS: _label_address,
    ops.JUMP: _jump,
    ops.BRANCH: _branch,
    ops.SWITCH: _switch,
    ops.JUMP_INDIRECT: _jump_indirect,
    ops.UNREACHABLE: _unreachable,
}
