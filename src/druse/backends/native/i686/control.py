"""Patterns that need the global table or the ABI, where x86-64's do not serve."""

from __future__ import annotations

from typing import Final

from druse.backends.native.calls import require_variadic
from druse.backends.native.code import CALL, UNIQUE
from druse.backends.native.description import Pattern
from druse.backends.native.i686.registers import EAX, EBP, EBX, GENERAL, VECTOR
from druse.backends.native.selector import Selector
from druse.backends.native.x86.accesses import store_register
from druse.backends.native.x86.operands import global_table, in_frame, memory, near, produce
from druse.ir import ops
from druse.ir.nodes import Op, Symbol, const, is_defined
from druse.ir.types import PTR


def _switch(s: Selector, op: Op) -> None:
    target, table = s.new(PTR), s.jump_table(op)
    index, base = s.reg(op.args[0]), global_table(s)
    s.emit(f"movl {table}@GOTOFF({{1[4]}},{{2[4]}},4), {{0[4]}}", [target, base, index])
    s.update(f"leal {table}@GOTOFF({{1[4]}},{{0[4]}}), {{0[4]}}", [target, base])
    s.end("jmp *{0[4]}", [target])


def _label_address(s: Selector, op: Op) -> None:
    if op.targets[0] in s.blocks:
        produce(s, "leal", near(s, s.label(op.targets[0])), s.result(op), 4)
    else:
        s.move_value(s.result(op), const(PTR, 1))


def _start_arguments(s: Selector, op: Op) -> None:
    require_variadic(s)
    first = in_frame(s, EBP, s.target.incoming_offset + s.parameters.stack)
    register = s.constant(f"leal {first}), {{0[4]}}", PTR, hoist=False)
    store_register(s, memory(s, op.args[0]), register, PTR)


def _set_jump(s: Selector, op: Op) -> None:
    """The buffer's words are the frame, where to go on, the stack and the base register."""
    s.move_value(EAX, op.args[1])
    text = "call 2f\njmp 1f\n2:\npopl 4(%eax)\nmovl %esi, 12(%eax)\nxorl %eax, %eax\n1:"
    inst = s.update(text, [EAX])
    inst.kind, inst.clobbers = UNIQUE, (GENERAL | VECTOR) & ~s.code.reserved
    s.move(s.result(op), EAX)


def _long_jump(s: Selector, op: Op) -> None:
    s.move_value(EAX, op.args[1])
    s.emit(
        "movl 4(%eax), %edx\nmovl 12(%eax), %esi\nmovl (%eax), %ebp\nmovl 8(%eax), %esp\n"
        "movl $1, %eax\njmp *%edx",
        [EAX],
        0,
    )


def _thread_address(s: Selector, op: Op) -> None:
    variable, result = op.args[1], s.result(op)
    assert isinstance(variable, Symbol)
    name = s.unit.name(variable)
    if s.unit.shared:  # the linker knows just this sequence
        s.move(EBX, global_table(s))
        text = f"leal {name}@tlsgd(,%ebx,1), %eax\ncall ___tls_get_addr@PLT"
        s.emit(text, [EAX, EBX]).kind = CALL
        s.frame.calls = True
        s.move(result, EAX)
    elif is_defined(variable):
        s.emit(f"movl %gs:0, {{0[4]}}\nleal {name}@ntpoff({{0[4]}}), {{0[4]}}", [result])
    else:
        text = f"movl {name}@gotntpoff({{1[4]}}), {{0[4]}}\naddl %gs:0, {{0[4]}}"
        s.emit(text, [result, global_table(s)])


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    ops.SWITCH: _switch,
    ops.LABEL_ADDRESS: _label_address,
    ops.VA_START: _start_arguments,
}
INTRINSICS: Final[dict[str, Pattern]] = {
    "eh.sjlj.setjmp": _set_jump,
    "eh.sjlj.longjmp": _long_jump,
    "threadlocal": _thread_address,
}
