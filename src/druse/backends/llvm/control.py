"""Branches, calls, unwinding, and the checks that may raise."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.llvm.hints import wraps_negative_index
from druse.backends.llvm.syntax import TYPE, constant, parameter, result
from druse.backends.llvm.weights import branch_weights
from druse.backends.llvm.writer import FIRST_IS_UNLIKELY, Writer
from druse.ir import ops
from druse.ir.nodes import Function, Op, Value, const
from druse.ir.ops import Opcode
from druse.ir.types import VOID
from druse.target.calls import is_intrinsic, passing_of

# A larger function that never returns may be the program's main loop, and not an error path.
_LARGEST_ERROR_PATH: Final = 200


def _jump(writer: Writer, op: Op) -> None:
    writer.emit(f"br {writer.edge(op.targets[0])}{writer.loop_hint}")


def _branch(writer: Writer, op: Op) -> None:
    if_true, if_false = map(writer.edge, op.targets)
    weights = branch_weights(op.attr.counts) if writer.weighed else ""
    if not weights and wraps_negative_index(op):
        weights = f", {FIRST_IS_UNLIKELY}"
    weights += writer.loop_hint
    writer.emit(f"br i1 {writer.operands[op.args[0]]}, {if_true}, {if_false}{weights}")


def _switch(writer: Writer, op: Op) -> None:
    type = op.args[0].type
    default, *targets = map(writer.edge, op.targets)
    cases = " ".join(
        f"{type.name} {constant(const(type, value))}, {target}"
        for value, target in zip(op.attr.values, targets, strict=True)
    )
    weights = branch_weights(op.attr.counts) if writer.weighed else ""
    writer.emit(f"switch {writer.typed(op.args[0])}, {default} [{cases}]{weights}")


def _label_address(writer: Writer, op: Op) -> None:
    label = writer.labels.get(op.targets[0])
    if label is None:  # nothing jumps there
        writer.operands[op] = "inttoptr (i64 1 to ptr)"
    else:
        writer.operands[op] = f"blockaddress({writer.operands[writer.function]}, %{label})"


def _jump_indirect(writer: Writer, op: Op) -> None:
    targets = ", ".join(map(writer.edge, op.targets))
    writer.emit(f"indirectbr {writer.typed(op.args[0])}, [{targets}]")


def _return(writer: Writer, op: Op) -> None:
    type = TYPE[writer.function.result]
    value = writer.operands[op.args[0]] if op.args else ""
    if len(op.args) > 1:
        value = "poison"
        for index, part in enumerate(op.args):
            value = writer.value(f"insertvalue {type} {value}, {writer.typed(part)}, {index}")
    writer.returns.append((len(writer.lines), value, writer.label))
    writer.emit(f"ret {type} {value}")


def _landing(writer: Writer, op: Op) -> None:
    writer.has_landing = True
    writer.define(op, f"landingpad {TYPE[op.type] if op.type.fields else '{ptr, i32}'} cleanup")


def _checked(writer: Writer, op: Op) -> None:
    left, right, handler = op.args
    type = op.type.name
    intrinsic = f"@llvm.{op.code.name.removesuffix('.checked')}.with.overflow.{type}"
    pair = writer.value(
        f"call {{{type}, i1}} {intrinsic}({writer.typed(left)}, {writer.typed(right)})"
    )
    writer.define(op, f"extractvalue {{{type}, i1}} {pair}, 0")
    _trap_if(writer, op, writer.value(f"extractvalue {{{type}, i1}} {pair}, 1"), handler)


def _guard(writer: Writer, op: Op) -> None:
    _trap_if(writer, op, writer.operands[op.args[0]], op.args[1])


def _trap_if(writer: Writer, op: Op, condition: str, handler: Value) -> None:
    start = f"br i1 {condition}, label %{_trap(writer, op, handler)}"
    if op.targets:
        writer.emit(f"{start}, {writer.edge(op.targets[0])}, {FIRST_IS_UNLIKELY}")
    else:
        passed = writer.fresh("ok")
        writer.emit(f"{start}, label %{passed}, {FIRST_IS_UNLIKELY}")
        writer.start(passed)


def _trap(writer: Writer, op: Op, handler: Value) -> str:
    """The block that calls `handler`, shared by checks that give a landing's phis equal values."""
    location = writer.locations.of_transfer(op.pos, handler) if writer.locations else ""
    key: list[object] = [handler, "" if writer.optimised else location]
    if op.targets:
        key.append(op.targets[1])
        for phi in op.targets[1].ops:
            if phi.code is not ops.PHI:
                break
            key.append(writer.incoming(phi)[writer.block])
    label = writer.traps.get(tuple(key))
    if label is None:
        label = writer.traps[tuple(key)] = writer.fresh("trap")
        call = f"void {writer.operands[handler]}() cold noreturn"
        if op.targets:
            landing = writer.edge(op.targets[1], label)
            call = f"invoke {call} to label %{label}.end unwind {landing}{location}\n{label}.end:"
        else:
            call = f"call {call}{location}"
        writer.last_lines.append(f"{label}:\n{call}\nunreachable{location}")
    return label


def _call(writer: Writer, op: Op) -> None:
    callee, *args = op.args
    attr = op.attr
    operands = writer.operands
    fixed = attr.fixed
    attributes = " noinline" if attr.no_inline else ""
    if isinstance(callee, Function):
        if "variadic" in callee.flags:
            fixed = len(callee.params)
        if "no_return" in callee.flags and _is_small(callee):
            attributes += " cold"

    type = result(op.type, writer.extends)
    if fixed >= 0:
        type += " (" + "".join(f"{TYPE[arg.type]}, " for arg in args[:fixed]) + "...)"
    arguments = ", ".join(
        [
            f"{parameter(arg.type, how, writer.extends)} {operands[arg]}"
            for arg, how in zip(args, passing_of(op), strict=True)
        ]
    )
    call = f"{type} {operands[callee]}({arguments}){attributes}"

    if op.targets and not is_intrinsic(callee):
        normal, landing = map(writer.edge, op.targets)
        writer.perform(op, f"invoke {call} to {normal} unwind {landing}")
    elif attr.tail:
        writer.perform(op, f"musttail call {call}")
        writer.emit("ret void" if op.type is VOID else f"ret {writer.typed(op)}")
        writer.start(writer.fresh("dead"))  # for the rest of the block, which returns the same
    else:
        writer.perform(op, f"call {call}")
    if op.targets and is_intrinsic(callee):
        _jump(writer, op)


def _is_small(function: Function) -> bool:
    return len(function.blocks) <= _LARGEST_ERROR_PATH and function.size() <= _LARGEST_ERROR_PATH


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    **dict.fromkeys(ops.CHECKS - {ops.GUARD}, _checked),
    ops.GUARD: _guard,
    ops.CALL: _call,
    ops.LANDING: _landing,
    ops.LABEL_ADDRESS: _label_address,
    ops.JUMP: _jump,
    ops.BRANCH: _branch,
    ops.SWITCH: _switch,
    ops.JUMP_INDIRECT: _jump_indirect,
    ops.RET: _return,
    ops.UNREACHABLE: lambda writer, op: writer.emit("unreachable"),
}
