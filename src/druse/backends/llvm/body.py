"""Translates the body of one function."""

from __future__ import annotations

from typing import Final, NamedTuple

from druse.backends.llvm import (
    accesses,
    allocation,
    assembly,
    control,
    counts,
    profiling,
    values,
    vectors,
)
from druse.backends.llvm.debug_info import DebugInfo, Locations
from druse.backends.llvm.debug_lines import LineMarker
from druse.backends.llvm.syntax import TYPE
from druse.backends.llvm.targets import Target
from druse.backends.llvm.writer import Writer
from druse.errors import InternalError
from druse.ir import ops
from druse.ir.nodes import Block, Function, Op, Symbol
from druse.ir.types import VOID


def _declare(writer: Writer, op: Op) -> None:
    if writer.locations:
        writer.emit(writer.locations.declaration(op, writer.operands[op.args[0]]))


TRANSLATORS: Final = {
    **values.TRANSLATORS,
    **accesses.TRANSLATORS,
    **allocation.TRANSLATORS,
    **assembly.TRANSLATORS,
    **control.TRANSLATORS,
    **vectors.TRANSLATORS,
    **counts.TRANSLATORS,
    **profiling.TRANSLATORS,
    ops.DECLARE: _declare,
}


class Body(NamedTuple):
    """The text between the braces. Parameters are `%p0`, `%p1` and so on."""

    text: str
    symbols: list[Symbol]  # those that it refers to
    has_landing: bool
    has_region: bool
    locations: Locations | None


def translate_body(
    function: Function,
    names: dict[Symbol, str],
    optimised: bool,
    stats: bool,
    debug: DebugInfo | None,
    weighed: bool,
    target: Target,
) -> Body:
    locations = debug.locations(function, optimised) if debug else None
    writer = Writer(function, names, optimised, stats, locations, weighed, target.extends)
    try:
        _translate_blocks(writer)
    except (LookupError, ValueError) as error:
        raise InternalError(str(error), function=function.name, stage="llvm") from error
    if writer.scoped_allocas and writer.returns:
        _end_lifetimes(writer)
    writer.lines[1:1] = writer.frame
    text = "\n".join(writer.lines + writer.last_lines)
    return Body(text, writer.operands.symbols, writer.has_landing, writer.has_region, locations)


def _translate_blocks(writer: Writer) -> None:
    for index, param in enumerate(writer.function.params):
        writer.operands[param] = f"%p{index}"
    phis: list[tuple[int, Block, Op]] = []
    marker = LineMarker(writer, writer.locations) if writer.locations else None
    for block in writer.order:
        writer.block = block
        writer.start(writer.labels[block])
        for op in block.ops:
            if op.code is ops.PHI:
                phis.append((len(writer.lines), block, op))
                writer.define(op, f"phi {TYPE[op.type]} ")
            elif marker:
                marker.translate(op, TRANSLATORS[op.code])
            else:
                TRANSLATORS[op.code](writer, op)
    for line, block, phi in phis:
        incoming = writer.incoming(phi)
        writer.lines[line] += ", ".join(
            [
                f"[{writer.operands[incoming[source]]}, %{label}]"
                for source, label in writer.edges.get(block, ())
            ]
        )


def _end_lifetimes(writer: Writer) -> None:
    """Joins the returns and ends lifetimes there, so that inlined copies can share storage."""
    for line, _, _ in writer.returns:
        _, tag, location = writer.lines[line].rpartition(", !dbg ")
        writer.lines[line] = "br label %exit" + (tag and tag + location)
    writer.start("exit")
    type = TYPE[writer.function.result]
    result = ""
    if writer.function.result is not VOID:
        incoming = ", ".join(f"[{value}, %{label}]" for _, value, label in writer.returns)
        result = writer.value(f"phi {type} {incoming}")
    for name in writer.scoped_allocas:
        writer.emit(f"call void @llvm.lifetime.end.p0(ptr {name})")
    writer.emit(f"ret {type} {result}")
