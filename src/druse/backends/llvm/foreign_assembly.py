"""Moves inline assembly out of a module for another machine, where llvmlite cannot parse it."""

from __future__ import annotations

from typing import Final

from druse.analysis.references import references
from druse.errors import UserError
from druse.ir import ops
from druse.ir.attributes import Access, Part, Slot
from druse.ir.builder import PLAIN_CALL
from druse.ir.nodes import Block, Const, Function, Module, Op, Param, Value
from druse.ir.types import PTR, VOID

_PREFIX: Final = "__druse_assembly_"
_OUTPUT_BYTES: Final = 16  # room for any scalar


def take_assembly(module: Module) -> Module:
    """Gives the functions to be assembled apart, of which `module` keeps declarations.

    A naked function moves whole. Any other assembly becomes a call of a function of its own.
    """
    apart = Module(module.source, module.level)
    apart.target = module.target
    for function in module.defined():
        if "naked" in function.flags:
            _move_whole(function, module, apart)
        elif any(map(_needs_parser, function.ops())):
            _outline_all(function, module, apart)
    return apart


def _needs_parser(op: Op) -> bool:
    return op.code is ops.ASM and bool(op.attr.text)


def _move_whole(function: Function, module: Module, apart: Module) -> None:
    if references(function):
        raise UserError(
            f"{function.pos}: Druse cannot compile for {module.target} a naked function that "
            "uses another function or a global"
        )
    if "exported" not in function.flags:
        del module.functions[function.name]
        function.name = f"{_PREFIX}{len(apart.functions)}"
        function.flags.add("hidden")
        module.add_function(function)
    flags = sorted(function.flags | {"exported"})
    moved = apart.add_function(Function(function.name, function.params, function.result, flags))
    moved.pos, moved.blocks, function.blocks = function.pos, function.blocks, []
    function.flags -= {"exported", "naked"}


def _outline_all(function: Function, module: Module, apart: Module) -> None:
    outputs: dict[Value, Op] = {}  # the slot of each statement that has several
    for statement in filter(_needs_parser, function.ops()):
        callee, arguments = _outline(statement, apart)
        if statement.type.fields:
            room = Slot(_OUTPUT_BYTES * len(statement.type.fields), _OUTPUT_BYTES)
            outputs[statement] = Op(ops.SLOT, PTR, [], room, statement.pos)
            arguments.append(outputs[statement])
        params = [Param(each.type) for each in callee.params]
        declared = Function(callee.name, params, callee.result, ["hidden", "no_unwind"])
        statement.code, statement.type, statement.attr = ops.CALL, callee.result, PLAIN_CALL
        statement.args = [module.add_function(declared), *arguments]
    for op in function.ops():
        if op.code is ops.EXTRACT and op.args[0] in outputs:
            op.code, op.args = ops.LOAD, [outputs[op.args[0]]]
            op.attr = Access(_OUTPUT_BYTES * op.attr.index)
    function.blocks[0].ops[:0] = outputs.values()


def _outline(statement: Op, apart: Module) -> tuple[Function, list[Value]]:
    """The function that runs `statement`, and the operands that it must be passed."""
    # Constants stay, since a constraint may ask for an immediate.
    operands: list[Value] = [
        each if isinstance(each, Const) else Param(each.type) for each in statement.args
    ]
    params = [each for each in operands if isinstance(each, Param)]
    copy = Op(ops.ASM, statement.type, operands, statement.attr, statement.pos)
    body = Block()
    body.ops.append(copy)
    fields = statement.type.fields
    if fields:
        params.append(Param(PTR))
    for index, type in enumerate(fields):
        part = Op(ops.EXTRACT, type, [copy], Part(index), statement.pos)
        store = Op(ops.STORE, VOID, [params[-1], part], Access(_OUTPUT_BYTES * index), copy.pos)
        body.ops += [part, store]
    result = VOID if fields else statement.type
    body.ops.append(Op(ops.RET, VOID, [] if result is VOID else [copy], None, statement.pos))
    function = Function(f"{_PREFIX}{len(apart.functions)}", params, result, ["exported", "hidden"])
    function.pos, function.blocks = statement.pos, [body]
    passed = [each for each in statement.args if not isinstance(each, Const)]
    return apart.add_function(function), passed
