"""The tables from which a personality function finds landing blocks."""

from __future__ import annotations

from typing import Final

from druse.backends.native.code import Code
from druse.backends.native.unit import Unit

# DWARF's encodings of pointers.
_RELATIVE: Final = 0x1B
_RELATIVE_INDIRECT: Final = 0x9B
_OMITTED: Final = 0xFF
_ULEB128: Final = 1


def add_landing_table(lines: list[str], code: Code, unit: Unit, start: str) -> None:
    """`lines` are those of a function that begins at `start`, up to its `.cfi_endproc`."""
    if unit.module.personality is None:
        raise LookupError("the module has no personality")
    unit.personality = unit.personality or unit.new_label()
    table, first, last = unit.new_label(), unit.new_label(), unit.new_label()
    lines.append(f".cfi_personality {_RELATIVE_INDIRECT}, {unit.personality}")
    lines.append(f".cfi_lsda {_RELATIVE}, {table}")
    rows = unit.landing_tables
    rows += [f"{table}:", f".byte {_OMITTED}, {_OMITTED}, {_ULEB128}"]
    rows += [f".uleb128 {last}-{first}", f"{first}:"]
    calls = {call[0]: call for call in code.landings}
    for line in lines:  # a personality may rely on the order of addresses
        if (call := calls.get(line.partition(":")[0])) is not None:
            before, after, landing = call
            rows.append(f".uleb128 {before}-{start}, {after}-{before}, {landing}-{start}, 0")
    rows.append(f"{last}:")


def landing_data(unit: Unit, pointer_size: int) -> list[str]:
    personality = unit.module.personality
    if personality is None or not unit.personality:
        return []
    return [
        '.section .gcc_except_table,"a",@progbits',
        *unit.landing_tables,
        '.section .data.rel.ro,"aw"',
        f".balign {pointer_size}",
        f"{unit.personality}:",
        f".{pointer_size}byte {unit.name(personality)}",
    ]
