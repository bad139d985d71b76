"""Inline assembly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Final

from druse.backends.llvm.syntax import TYPE, quoted
from druse.backends.llvm.writer import Writer
from druse.ir import ops
from druse.ir.attributes import Asm
from druse.ir.nodes import Op, Value
from druse.ir.ops import Opcode
from druse.ir.types import BY_NAME, result_type
from druse.target.images import encode


def _callee(writer: Writer, attr: Asm, args: Sequence[Value]) -> str:
    """The assembly with its arguments."""
    constraints = attr.constraints.split(",") if attr.constraints else []
    # Every constraint takes an argument but for clobbers, labels and outputs in registers.
    indirect = ["*" in each for each in constraints if "*" in each or each[:1] not in "=~!"]
    indirect += [False] * (len(args) - len(indirect))
    arguments = ", ".join(
        [
            f"ptr elementtype(i8) {writer.operands[arg]}" if in_memory else writer.typed(arg)
            for arg, in_memory in zip(args, indirect, strict=False)
        ]
    )
    naked = "naked" in writer.function.flags
    if naked:
        constraints.append("~{memory}")
    options = (
        ("sideeffect ", attr.volatile or naked),
        ("alignstack ", attr.align_stack and not naked),
        ("inteldialect ", attr.intel),
    )
    return (
        f"asm {''.join(word for word, wanted in options if wanted)}"
        f"{quoted(encode(attr.text))}, {quoted(encode(','.join(constraints)))}({arguments})"
        + " nounwind willreturn memory(none)"
        * attr.pure
    )


def _asm(writer: Writer, op: Op) -> None:
    writer.perform(op, f"call {TYPE[op.type]} {_callee(writer, op.attr, op.args)}")


def _asm_goto(writer: Writer, op: Op) -> None:
    """Each edge passes through a block of its own, which stores the outputs."""
    outputs = [BY_NAME[name] for name in op.attr.stored]
    type = TYPE[result_type(outputs)]
    labels = [writer.fresh("jumped") for _ in op.targets]
    others = ", ".join([f"label %{label}" for label in labels[1:]])
    callee = _callee(writer, op.attr, op.args[len(outputs) :])
    result = writer.fresh("%out")
    start = f"{result} = callbr" if outputs else "callbr"
    writer.emit(f"{start} {type} {callee} to label %{labels[0]} [{others}]")
    for label, target in zip(labels, op.targets, strict=True):
        writer.start(label)
        for index, output in enumerate(outputs):
            value = result
            if len(outputs) > 1:
                value = writer.value(f"extractvalue {type} {result}, {index}")
            writer.emit(f"store {TYPE[output]} {value}, {writer.typed(op.args[index])}, align 1")
        writer.emit(f"br {writer.edge(target)}")


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    ops.ASM: _asm,
    ops.ASM_GOTO: _asm_goto,
}
