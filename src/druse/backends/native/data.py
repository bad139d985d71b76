"""Directives: sections, the linkage of symbols, and the contents of globals."""

from __future__ import annotations

from typing import Final

from druse.backends.native.unit import Unit, quoted, quoted_text
from druse.ir.nodes import Function, Global, Symbol, is_defined
from druse.target.images import runs_of

# The linker and the loader know these by their names, or by how the names start.
_SECTION_TYPES: Final = {
    ".init_array": "init_array",
    ".fini_array": "fini_array",
    ".preinit_array": "preinit_array",
    ".bss": "nobits",
    ".tbss": "nobits",
    ".note": "note",
}


def named_section(name: str, flags: str) -> str:
    kind = (
        _SECTION_TYPES.get("." + name[1:].partition(".")[0], "progbits") if name[0] == "." else ""
    )
    return f'.section {quoted_text(name)},"{flags}",@{kind or "progbits"}'


def linkage(unit: Unit, symbol: Symbol) -> list[str]:
    flags, name = symbol.flags, unit.linker_name(symbol)
    lines = []
    if "exported" in flags or not is_defined(symbol):
        if "weak" in flags:
            lines.append(f".weak {name}")
        elif is_defined(symbol):
            lines.append(f".globl {name}")
        if "hidden" in flags:
            lines.append(f".hidden {name}")
    elif unit.reads_backtraces and not unit.shared and name.startswith(('"*', '"~')):
        # A crash report finds it in the dynamic symbol table. No name in C can clash with it.
        lines += [f".globl {name}"] * isinstance(symbol, Function)
    return lines


def global_definitions(unit: Unit, pointer_size: int) -> list[str]:
    variables = [each for each in unit.module.globals.values() if is_defined(each)]
    writable = {each.section for each in variables if _is_written(each)}
    lines: list[str] = []
    for variable in variables:
        name = unit.linker_name(variable)
        contents = _contents(unit, variable, pointer_size)
        is_zero = all(line.startswith(".zero") for line in contents)
        lines.append(_section(variable, is_zero, variable.section in writable))
        lines += linkage(unit, variable)
        lines.append(f".type {name}, @object")
        lines.append(f".size {name}, {variable.size}")
        lines.append(f".balign {variable.align}")
        lines.append(f"{name}:")
        lines += contents
    return lines


def read_only_data(unit: Unit) -> list[str]:
    lines = [".section .rodata", *unit.tables] if unit.pool or unit.tables else []
    for data, label in unit.pool.items():
        lines += [f".balign {len(data)}", f"{label}:", f".ascii {quoted(data)}"]
    return lines


def _is_written(variable: Global) -> bool:
    """By the program, or by the loader when it relocates addresses."""
    return "constant" not in variable.flags or any(
        isinstance(item, Symbol) for _, item in variable.contents
    )


def _section(variable: Global, is_zero: bool, is_shared_with_writable: bool) -> str:
    is_local = "thread_local" in variable.flags
    if variable.section:
        flags = "awT" if is_local else "aw" if is_shared_with_writable else "a"
        return named_section(variable.section, flags)
    if is_local:
        return '.section .tbss,"awT",@nobits' if is_zero else '.section .tdata,"awT",@progbits'
    if "constant" in variable.flags:
        return '.section .data.rel.ro,"aw"' if _is_written(variable) else ".section .rodata"
    return ".bss" if is_zero else ".data"


def _contents(unit: Unit, variable: Global, pointer_size: int) -> list[str]:
    lines: list[str] = []
    end = 0
    for offset, item in runs_of(variable, pointer_size):
        if offset > end:
            lines.append(f".zero {offset - end}")
        if isinstance(item, Symbol):
            addend = variable.addends.get(offset, 0)
            address = f"{unit.name(item)}{addend:+}" if addend else unit.name(item)
            lines.append(f"{'.quad' if pointer_size == 8 else '.long'} {address}")
            end = offset + pointer_size
        else:
            lines.append(f".ascii {quoted(item)}" if any(item) else f".zero {len(item)}")
            end = offset + len(item)
    size = max(variable.size, 1)  # an empty global still has an address of its own
    if end < size:
        lines.append(f".zero {size - end}")
    return lines
