"""Turns a function of the IR into a function of Python's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from druse.backends.interp.abi import byval_extent
from druse.backends.interp.accesses import variable_name
from druse.backends.interp.control import Body
from druse.backends.interp.layout import Layout
from druse.backends.interp.linker import Linker
from druse.backends.interp.scalars import zero_of
from druse.backends.interp.survey import Survey
from druse.backends.interp.traps import Listing
from druse.backends.interp.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Const, Function, Op, Position, Value

_REGION_HANDLE_BYTES = 8


class TailCall(NamedTuple):
    """Returned in place of a result, so that the caller's frame is gone before the call."""

    callee: Any
    arguments: tuple[Any, ...]


def translate(function: Function, linker: Linker) -> Callable[..., Any]:
    layout = Layout(function)
    writer = Writer(function, Survey(layout.order), linker, layout.resumes)
    operations = [op for block in layout.order for op in block.ops]
    parameters = [writer.fresh() for _ in function.params]
    writer.names.update(zip(function.params, parameters, strict=True))
    with writer.under(
        f"def run({','.join(parameters + ['va'] * ('variadic' in function.flags))}):"
    ):
        if "switches_fiber" in function.flags:
            writer.refuse("a switch between fibers")
        else:
            _write_body(writer, layout, operations)
    listing = Listing(function, writer.positions, writer.frame.size if writer.slots else 0)
    run = linker.define("\n".join(writer.lines), listing)
    has_tail_call = any(op.code is ops.CALL and op.attr.tail for op in operations)
    return _making_tail_calls(run) if has_tail_call else run


def _write_body(writer: Writer, layout: Layout, operations: list[Op]) -> None:
    if writer.linker.counts_steps:
        writer.emit("global steps_left")
    if layout.resumes:
        writer.emit("activation=next(activations)")
    copies = _place_storage(writer, operations)
    # However the call ends: by returning, unwinding or longjmp.
    last_lines = [
        f"regions.end({writer.names[op]},{writer.constant(op.pos)})"
        if op.attr.speculative
        else f"if {writer.names[op]} in used_regions:regions.end({writer.names[op]},None)"
        for op in operations
        if op.code is ops.REGION_OPEN
    ]
    if any(op.code in (ops.STACK_GROW, ops.STACK_SAVE, ops.STACK_RESTORE) for op in operations):
        writer.emit("grown=[]")
        last_lines.append("shrink_stack(grown,0,None)")
    if writer.slots:
        enter, leave = map(writer.constant, writer.linker.memory.frames.keepers(writer.frame))
        writer.emit(f"fp={enter}()")
        last_lines.append(f"{leave}(fp)")
    if not last_lines:
        Body(writer, layout).write()
        return
    with writer.under("try:"):
        for line in copies:
            writer.emit(line)
        Body(writer, layout).write()
    writer.position = writer.function.pos
    with writer.under("finally:"):
        for line in last_lines:
            writer.emit(line)


def _place_storage(writer: Writer, operations: list[Op]) -> list[str]:
    """Gives the lines that copy the arguments that are passed by value."""
    copies = []
    for param in writer.function.params:
        if extent := byval_extent(param.passing):
            source = writer.names[param]
            _add_slot(writer, param, *extent, param.name, writer.function.pos)
            copies.append(f"copy({writer.names[param]},{source},{extent[0]})")
    for op in operations:
        if op in writer.survey.variables:
            name = writer.names[op] = writer.fresh()
            for offset, type in writer.survey.variables[op].items():
                writer.emit(f"{variable_name(name, offset)}={zero_of(type)}")
        elif op.code is ops.SLOT:
            _add_slot(writer, op, op.attr.size, op.attr.align, op.attr.name, op.pos)
        elif op.code is ops.STACK_ALLOC:
            assert isinstance(op.args[0], Const), "the size of a stack allocation is not constant"
            _add_slot(writer, op, op.args[0].value, 8, "", op.pos)
        elif op.code is ops.REGION_OPEN:
            _add_slot(writer, op, _REGION_HANDLE_BYTES, 8, "", op.pos)
    return copies


def _add_slot(writer: Writer, value: Value, size: int, align: int, name: str, at: Position) -> None:
    offset = writer.frame.add(size, align, name, at)
    writer.slots[value] = offset, size
    writer.names[value] = f"(fp+{offset})"


def _making_tail_calls(body: Callable[..., Any]) -> Callable[..., Any]:
    def run(*arguments: Any) -> Any:
        result = body(*arguments)
        while type(result) is TailCall:
            result = getattr(result.callee, "body", result.callee)(*result.arguments)
        return result

    vars(run)["body"] = body
    return run
