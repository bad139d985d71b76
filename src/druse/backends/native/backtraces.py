"""What a program needs to print its own backtraces: names, and positions for return addresses."""

from __future__ import annotations

from typing import Final

from druse.backends.native.unit import Unit, quoted_text
from druse.ir import ops
from druse.ir.nodes import Function, Module, Op, Position
from druse.target.debug import outermost_call, return_position

_DWARF_VERSION: Final = 4
_C_PLUS_PLUS: Final = 4  # debuggers know it best, and take names with `::` in it
# Each row is a code, a tag, whether it has children, and pairs of an attribute and its form.
_ABBREVIATIONS: Final = (
    # A unit: its name, language, line table, start and length.
    ".byte 1, 0x11, 1, 0x03, 0x08, 0x13, 0x0b, 0x10, 0x17, 0x11, 0x01, 0x12, 0x06, 0, 0",
    # A function: its name, linkage name, start and length.
    ".byte 2, 0x2e, 0, 0x03, 0x0e, 0x6e, 0x0e, 0x11, 0x01, 0x12, 0x06, 0, 0",
    ".byte 0",
)
TEXT_START: Final = ".Ltext"


def settle_positions(function: Function, module: Module) -> None:
    """Leaves each operation the very place that a backtrace should show for it."""
    own = function.pos
    if not own.file and "program" not in function.flags:
        first = next((op.pos for op in function.ops() if op.pos.file), own)
        own = outermost_call(first) or first
    if not own.file or own.line < 1:
        own = Position(own.file or module.source, 1, 0)
    function.pos = own
    for op in function.ops():
        op.pos = _place_of(op, own)


def _place_of(op: Op, own: Position) -> Position:
    pos = op.pos
    if op.code is ops.CALL:
        callee = op.args[0]
        if isinstance(callee, Function) and "stands_in" in callee.flags:
            pos = return_position(outermost_call(pos) or pos)  # it holds the inlined frames
        elif pos.return_column and pos.callee is None:
            pos = return_position(pos)
    if pos.file and pos.callee is None:
        return pos
    link: Position | None = pos
    while link is not None and link.callee is None:
        link = link.caller
    if link is None or link.callee is None or not link.callee.file:
        return own
    return Position(link.callee.file, link.callee.line, link.callee.column)


def function_names(unit: Unit, pointer_size: int) -> list[str]:
    """A DWARF unit with the functions in `unit.ends`. The assembler fills its line table."""
    address = f".{pointer_size}byte"
    text_end, abbreviations, table, first, last = [unit.new_label() for _ in range(5)]
    lines = [".text", f"{text_end}:", '.section .debug_line,"",@progbits', f"{table}:"]
    lines += ['.section .debug_abbrev,"",@progbits', f"{abbreviations}:", *_ABBREVIATIONS]
    lines += ['.section .debug_info,"",@progbits', f".long {last}-{first}", f"{first}:"]
    lines += [f".short {_DWARF_VERSION}", f".long {abbreviations}", f".byte {pointer_size}, 1"]
    lines += [f".asciz {_string(unit.module.source)}", f".byte {_C_PLUS_PLUS}", f".long {table}"]
    lines += [f"{address} {TEXT_START}", f".long {text_end}-{TEXT_START}"]
    names: dict[str, str] = {}
    # Backwards, since Crystal takes the first match and counts a function's end as part of it.
    for function, end in reversed(list(unit.ends.items())):
        start = unit.name(function)
        label = names.setdefault(function.source_name or function.name, unit.new_label())
        lines += [".byte 2", f".long {label}, {label}", f"{address} {start}"]
        lines.append(f".long {end}-{start}")
    lines += [".byte 0", f"{last}:", '.section .debug_str,"MS",@progbits,1']
    for name, label in names.items():
        lines += [f"{label}:", f".asciz {_string(name)}"]
    return lines


def _string(text: str) -> str:
    return quoted_text(text.replace("\0", "."))
