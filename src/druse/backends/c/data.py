"""The types and initial contents of globals."""

from __future__ import annotations

import re
from typing import Final, NamedTuple

from druse.backends.c.names import Names, is_memory_function, refusal, string
from druse.backends.c.prelude import Prelude
from druse.ir.nodes import NOWHERE, Function, Global, Symbol
from druse.target.images import bytes_of

_LONGEST_STRING: Final = 4095  # that C11 promises to take
_LONGEST_GAP: Final = 32  # of zeros that are written out
_TEXT: Final = re.compile(rb"[\t\n -~]*")
_NUMBERS_A_LINE: Final = 20
_CHARACTERS_A_LINE: Final = 80

Runs = list[tuple[int, bytearray]]


class Layout(NamedTuple):
    """A global is declared as `before NAME after`."""

    before: str
    after: str
    align: int
    initialiser: str  # empty if it is all zero


def lay_out(variable: Global, prelude: Prelude, names: Names) -> Layout:
    """An array of bytes or, if it holds addresses, a struct of those and arrays between them."""
    step = prelude.machine.pointer_size
    members: list[str] = []
    values: list[str] = []
    runs: Runs = []
    start = 0
    is_packed = bool(variable.section) and (variable.align < step or variable.size % step > 0)

    def end_bytes(end: int) -> None:
        if end > start:
            members.append(f"unsigned char at{start}[{end - start}];")
            values.append(_bytes(runs, end - start) or "{0}")
            runs.clear()

    for offset, item in variable.contents:
        if isinstance(item, Symbol):
            end_bytes(offset)
            member, value = _address(variable, offset, item, prelude, names)
            members.append(member)
            values.append(value)
            is_packed = is_packed or offset % step > 0
            start = offset + step
        else:
            _add(runs, offset - start, bytes_of(item, step))
    if not members:
        size = max(variable.size, 1)
        return Layout("unsigned char", f"[{size}]", variable.align, _bytes(runs, size))
    end_bytes(variable.size)
    type = f"struct druse_of_{names.of(variable)}"
    packing = " __attribute__((__packed__))" * is_packed
    prelude.add(type, f"{type} {{\n    " + "\n    ".join(members) + f"\n}}{packing};")
    align = variable.align if is_packed else max(variable.align, step)
    return Layout(type, "", align, "{\n    " + ",\n    ".join(values) + "\n}")


def _address(
    variable: Global, offset: int, item: Symbol, prelude: Prelude, names: Names
) -> tuple[str, str]:
    if "thread_local" in item.flags:
        raise refusal(NOWHERE, f"the address of a thread-local in {variable.name!r}")
    if is_memory_function(item):
        prelude.need(item.name)
    addend, name = variable.addends.get(offset, 0), names.of(item)
    if isinstance(item, Function) and not addend:
        return f"void (*at{offset})(void);", f"(void (*)(void)){name}"
    sum = f" {'-' if addend < 0 else '+'} {abs(addend)}" if addend else ""
    return f"void *at{offset};", f"(unsigned char *)&{name}{sum}"


def _add(runs: Runs, offset: int, data: bytes) -> None:
    if runs and offset - runs[-1][0] - len(runs[-1][1]) <= _LONGEST_GAP:
        start, run = runs[-1]
        run += bytes(offset - start - len(run)) + data
    else:
        runs.append((offset, bytearray(data)))


def _bytes(runs: Runs, size: int) -> str:
    kept = [(offset, data) for offset, run in runs if (data := bytes(run).rstrip(b"\0"))]
    if len(kept) == 1 and not kept[0][0]:
        text = kept[0][1]
        if len(text) < min(size, _LONGEST_STRING) and _TEXT.fullmatch(text):
            starts = range(0, len(text), _CHARACTERS_A_LINE)
            return "\n    ".join([string(text[at : at + _CHARACTERS_A_LINE]) for at in starts])
    lines = [
        (f"[{offset}] = " if offset and not at else "")
        + ", ".join(map(str, data[at : at + _NUMBERS_A_LINE]))
        for offset, data in kept
        for at in range(0, len(data), _NUMBERS_A_LINE)
    ]
    return "{" + ",\n    ".join(lines) + "}" if lines else ""
