"""`setjmp` and `longjmp`, through WebAssembly's exceptions.

`longjmp` throws the address of its buffer. A function that calls `setjmp` catches that round its
whole body and, if the buffer names its own frame, dispatches to the block after the call.
"""

from __future__ import annotations

from typing import Final, NamedTuple

from druse.backends.wasm.calls import THROW
from druse.backends.wasm.code import JUMP_TAG, Code
from druse.backends.wasm.encoding import WORD
from druse.backends.wasm.refusals import refusal_at
from druse.backends.wasm.symbols import library, named_callee
from druse.backends.wasm.writer import Writer
from druse.ir import ops
from druse.ir.attributes import Access, Slot
from druse.ir.builder import Builder
from druse.ir.nodes import Block, Function, Module, Op, Param, Value, const
from druse.ir.types import I32, PTR, VOID
from druse.target.calls import SETJMPS
from druse.target.expansion import Expander

_LONGJMP: Final = ("longjmp", "_longjmp", "siglongjmp", "llvm.eh.sjlj.longjmp")

# The words of a `jmp_buf`.
_OWNER: Final = 0
_LABEL: Final = 4
_STACK: Final = 8
_VALUE: Final = 12


class Resumption(NamedTuple):
    answer: Op  # the slot for `setjmp`'s result, whose address also tells one call from another
    blocks: list[Block]


def define_long_jumps(module: Module) -> None:
    for name in _LONGJMP:
        function = module.functions.get(name)
        if function is None or function.blocks:
            continue
        del module.functions[name]
        function.name = name.removeprefix("llvm.")
        module.add_function(function)
        function.params, function.result, function.flags = [Param(PTR), Param(I32)], VOID, set()
        buffer, value = function.params
        builder = Builder(function)
        is_zero = builder.binary(ops.EQ, value, const(I32, 0))
        builder.store(buffer, builder.select(is_zero, const(I32, 1), value), _VALUE)
        builder.call(library(module, THROW, [PTR], VOID), [buffer], VOID)
        builder.unreachable()


def split_at_setjmp(function: Function, module: Module) -> Resumption | None:
    if not any(map(_is_setjmp, function.ops())):
        return None
    resumption = Resumption(Op(ops.SLOT, PTR, [], Slot(4, 4), function.pos), [])
    x = Expander(module)
    tails: dict[Block, Block] = {}
    for head in list(function.blocks):
        originals, head.ops = head.ops, []
        x.out = head.ops
        for op in originals:
            if not _is_setjmp(op):
                x.out.append(op)
                continue
            if op.type is not I32 or len(op.args) < 2 or op.args[1].type is not PTR:
                raise refusal_at(function, op, "a 'setjmp' of this type")
            after = tails[head] = Block()
            x.pos = op.pos
            _fill_buffer(x, op.args[1], resumption.answer, after)
            x.out = after.ops
            op.replacement = x.emit(ops.LOAD, I32, [resumption.answer], Access())
            resumption.blocks.append(after)
    function.blocks += resumption.blocks
    function.blocks[0].ops.insert(0, resumption.answer)
    for op in function.ops():
        if op.code is ops.PHI:
            op.targets = tuple([tails.get(each, each) for each in op.targets])
    function.resolve()
    return resumption


def _is_setjmp(op: Op) -> bool:
    callee = named_callee(op) if op.code is ops.CALL else None
    return callee is not None and not callee.blocks and callee.name in SETJMPS


def _fill_buffer(x: Expander, buffer: Value, answer: Op, after: Block) -> None:
    label = x.emit(ops.LABEL_ADDRESS, PTR, [])
    label.targets = (after,)
    for offset, word in (
        (_OWNER, answer),
        (_LABEL, label),
        (_STACK, x.emit(ops.STACK_SAVE, PTR, [])),
    ):
        x.emit(ops.STORE, VOID, [buffer, word], Access(offset))
    x.emit(ops.STORE, VOID, [answer, const(I32, 0)], Access())
    x.emit(ops.JUMP, VOID, []).targets = (after,)


def start_catching(code: Code) -> None:
    code.open("block", WORD)
    code.open("try_table")
    code.number(1)  # one clause,
    code.number(0)  # which catches
    code.relocated(JUMP_TAG, None)
    code.number(0)  # and leaves the block above


def catch(writer: Writer, resumption: Resumption, label: int, restart: int) -> None:
    code = writer.code
    code.close()
    code.emit("unreachable")
    code.close()
    buffer = code.new_local(WORD)
    code.set(buffer)

    def read(offset: int) -> None:
        code.get(buffer)
        code.access("i32.load", offset)

    read(_OWNER)
    writer.push(resumption.answer)
    code.emit("i32.ne")
    code.open("if")
    code.get(buffer)
    code.rare("throw")
    code.relocated(JUMP_TAG, None)
    code.close()
    writer.push(resumption.answer)
    read(_VALUE)
    code.access("i32.store", 0)
    read(_STACK)
    code.stack_pointer("global.set")
    read(_LABEL)
    code.set(label)
    code.branch("br", restart)
