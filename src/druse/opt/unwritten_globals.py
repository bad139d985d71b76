"""Flags as `constant` the private globals that are only ever read."""

from __future__ import annotations

from typing import Final

from druse.analysis.call_graph import reachable
from druse.ir import ops
from druse.ir.nodes import Global, Module, Value
from druse.opt.addresses import is_plain

MOST_ZEROS: Final = 4096  # a constant's zeros take room in the file, and a variable's do not

_NOT_OURS: Final = frozenset({"constant", "external", "thread_local", "weak"})
_DERIVES: Final = frozenset({ops.FIELD, ops.INDEX, ops.NARROW, ops.PHI, ops.SELECT})
_COMPARES: Final = frozenset({ops.EQ, ops.NE, ops.SLT, ops.SLE, ops.ULT, ops.ULE})


def mark_unwritten_globals(module: Module) -> int:
    candidates = [each for each in module.globals.values() if _is_candidate(each)]
    if not candidates:
        return 0
    exposed: set[Value] = set()  # addresses that may be written through
    for variable in module.globals.values():
        exposed.update([item for _, item in variable.contents if isinstance(item, Global)])
    sources: dict[Value, list[Value]] = {}
    for function in module.defined():
        for op in function.ops():
            code = op.code
            if code in _DERIVES:
                sources[op] = op.args
            elif code is ops.COPY and is_plain(op):
                exposed.add(op.args[0])
            elif code not in _COMPARES and not (code is ops.LOAD and is_plain(op)):
                exposed.update(op.args)
    exposed = reachable(exposed, lambda value: sources.get(value, ()))
    unwritten = [each for each in candidates if each not in exposed]
    for variable in unwritten:
        variable.flags.add("constant")
    return len(unwritten)


def _is_candidate(variable: Global) -> bool:
    if variable.is_entry or variable.section or not _NOT_OURS.isdisjoint(variable.flags):
        return False
    return bool(variable.contents) or variable.size <= MOST_ZEROS
