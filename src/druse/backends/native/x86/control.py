"""Patterns for indirect control, the stack, and thread-local storage.

On i686, which takes those that it does not replace, a register's 8-byte name is its 4-byte one.
"""

from __future__ import annotations

from typing import Final

from druse.backends.native.calls import require_variadic
from druse.backends.native.code import CALL, CONSTANT, UNIQUE
from druse.backends.native.description import Pattern
from druse.backends.native.selector import Selector
from druse.backends.native.x86.accesses import load, store, store_register
from druse.backends.native.x86.operands import Operand, any_operand, combine, immediate, memory
from druse.backends.native.x86.registers import GENERAL, NAMES, RAX, RBP, RDX, RSP, SUFFIX, VECTOR
from druse.ir import ops
from druse.ir.nodes import Op, Symbol, const, is_defined
from druse.ir.types import I32, PTR

INTEGER_SAVE_BYTES: Final = 48
SAVE_BYTES: Final = 176


def _switch(s: Selector, op: Op) -> None:
    table, target = s.constant(f"leaq {s.jump_table(op)}(%rip), {{0[8]}}", PTR), s.new(PTR)
    s.emit("movslq ({1[8]},{2[8]},4), {0[8]}", [target, table, s.reg(op.args[0])])
    s.update("addq {1[8]}, {0[8]}", [target, table])
    s.end("jmp *{0[8]}", [target])


def _jump_indirect(s: Selector, op: Op) -> None:
    for target in op.targets:
        s.label(target)
    s.end("jmp *{0[8]}", [s.reg(op.args[0])])


def _label_address(s: Selector, op: Op) -> None:
    block = op.targets[0]
    text = f"leaq {s.label(block)}(%rip), {{0[8]}}" if block in s.blocks else "movl $1, {0[4]}"
    s.emit(text, [s.result(op)]).kind = CONSTANT


def _word_move(s: Selector) -> str:
    return f"mov{SUFFIX[s.target.word.size]}"


def _grow_stack(s: Selector, op: Op) -> None:
    """The room for outgoing arguments moves down, and stays below what is added."""
    word = s.target.word.size
    suffix, top = SUFFIX[word], NAMES[RSP][word]
    result, size = s.result(op), any_operand(s, op.args[0], word)
    s.emit(f"lea{suffix} {s.outgoing}({top}), {{0[8]}}", [result])
    combine(s, f"sub{suffix}", size, result, word)
    align = max(op.attr.align, s.frame.align, 16)
    text = f"and{suffix} $-{align}, {{0[8]}}\nlea{suffix} {-s.outgoing}({{0[8]}}), {top}"
    s.update(text, [result])


def _save_stack(s: Selector, op: Op) -> None:
    s.emit(f"{_word_move(s)} {s.target.names[RSP][8]}, {{0[8]}}", [s.result(op)])


def _restore_stack(s: Selector, op: Op) -> None:
    s.emit(f"{_word_move(s)} {{0[8]}}, {s.target.names[RSP][8]}", [s.reg(op.args[0])], 0)


def _start_arguments(s: Selector, op: Op) -> None:
    require_variadic(s)
    taken, state = s.parameters, op.args[0]
    store(s, memory(s, state), const(I32, 8 * taken.integers))
    store(s, memory(s, state, 4), const(I32, INTEGER_SAVE_BYTES + 16 * taken.floats))
    on_stack = f"{s.target.incoming_offset + taken.stack}(%rbp)"
    for offset, address in ((8, on_stack), (16, f"{s.save_area}({NAMES[s.base][8]})")):
        register = s.constant(f"leaq {address}, {{0[8]}}", PTR, hoist=False)
        store_register(s, memory(s, state, offset), register, PTR)


def _next_argument(s: Selector, op: Op) -> None:
    if op.type.size > 8:
        raise s.refusal(f"'va_arg' of {op.type}")
    is_float = op.type.is_float
    cursor, step, end = (4, 16, SAVE_BYTES) if is_float else (0, 8, INTEGER_SAVE_BYTES)
    address = s.new(PTR)
    s.emit(
        f"movl {cursor}({{1[8]}}), {{0[4]}}\ncmpl ${end}, {{0[4]}}\njae 1f\n"
        f"addq 16({{1[8]}}), {{0[8]}}\naddl ${step}, {cursor}({{1[8]}})\njmp 2f\n"
        "1:\nmovq 8({1[8]}), {0[8]}\naddq $8, 8({1[8]})\n2:",
        [address, s.reg(op.args[0])],
    ).early = True
    load(s, s.result(op), op.type, Operand("({A[8]})", [address]))


def _frame_address(s: Selector, op: Op) -> None:
    s.emit(f"{_word_move(s)} {s.target.names[RBP][8]}, {{0[8]}}", [s.result(op)])
    for _ in range(immediate(op.args[1]) or 0):
        s.update(f"{_word_move(s)} ({{0[8]}}), {{0[8]}}", [s.result(op)])


def _return_address(s: Selector, op: Op) -> None:
    _frame_address(s, op)
    s.update(f"{_word_move(s)} {s.target.word.size}({{0[8]}}), {{0[8]}}", [s.result(op)])


def _set_jump(s: Selector, op: Op) -> None:
    """The buffer's words are the frame, where to go on, the stack and the base register."""
    s.move_value(RAX, op.args[1])
    inst = s.update(
        "leaq 1f(%rip), %rdx\nmovq %rdx, 8(%rax)\nmovq %r15, 24(%rax)\nxorl %eax, %eax\n1:", [RAX]
    )
    inst.kind, inst.clobbers = UNIQUE, (GENERAL | VECTOR) & ~s.code.reserved
    s.move(s.result(op), RAX)


def _long_jump(s: Selector, op: Op) -> None:
    s.move_value(RAX, op.args[1])
    s.emit(
        "movq 8(%rax), %rdx\nmovq 24(%rax), %r15\nmovq (%rax), %rbp\nmovq 16(%rax), %rsp\n"
        "movl $1, %eax\njmp *%rdx",
        [RAX],
        0,
    )


def _thread_address(s: Selector, op: Op) -> None:
    variable, result = op.args[1], s.result(op)
    assert isinstance(variable, Symbol)
    name = s.unit.name(variable)
    if s.unit.shared:  # the linker knows this sequence by its padding
        text = f".byte 0x66\nleaq {name}@tlsgd(%rip), %rdi\n.byte 0x66, 0x66, 0x48\n"
        s.emit(text + "call __tls_get_addr@PLT", [RAX]).kind = CALL
        s.frame.calls = True
        s.move(result, RAX)
    elif is_defined(variable):
        s.emit(f"movq %fs:0, {{0[8]}}\nleaq {name}@tpoff({{0[8]}}), {{0[8]}}", [result])
    else:
        s.emit(f"movq {name}@gottpoff(%rip), {{0[8]}}\naddq %fs:0, {{0[8]}}", [result])


def read_cycles(s: Selector, op: Op) -> None:
    s.emit("rdtsc\nshlq $32, %rdx\norq %rdx, %rax", [RAX, RDX], 2)
    s.move(s.result(op), RAX)


def _plain(text: str) -> Pattern:
    def select(s: Selector, op: Op) -> None:
        s.emit(text, [], 0)

    return select


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    ops.SWITCH: _switch,
    ops.JUMP_INDIRECT: _jump_indirect,
    ops.LABEL_ADDRESS: _label_address,
    ops.STACK_GROW: _grow_stack,
    ops.STACK_SAVE: _save_stack,
    ops.STACK_RESTORE: _restore_stack,
    ops.VA_START: _start_arguments,
    ops.VA_ARG: _next_argument,
}
INTRINSICS: Final[dict[str, Pattern]] = {
    "frameaddress": _frame_address,
    "returnaddress": _return_address,
    "eh.sjlj.setjmp": _set_jump,
    "eh.sjlj.longjmp": _long_jump,
    "threadlocal": _thread_address,
    "trap": _plain("ud2"),
    "debugtrap": _plain("int3"),
    "x86.sse2.pause": _plain("pause"),
}
