"""The LLVM back end: a module in, units of LLVM text out, and objects from those."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from druse.analysis.cold import cold_functions
from druse.backends.llvm.debug_info import DebugInfo
from druse.backends.llvm.global_options import set_global_options
from druse.backends.llvm.machine import compile_text
from druse.backends.llvm.symbols import is_defined, name_symbols
from druse.backends.llvm.unit import UnitWriter
from druse.ir.nodes import Function, Module, Symbol


@dataclass(frozen=True)
class CodegenOptions:
    opt_level: int = 0
    stats: bool = False
    debug: bool = False  # write DWARF for what the module says of its source
    libraries: tuple[str, ...] = ()  # folders whose inlined calls debuggers are not told of


@dataclass(frozen=True)
class Unit:
    text: str
    opt_level: int


def emit_units(module: Module, options: CodegenOptions) -> list[Unit]:
    """Units that can be compiled at the same time. The second, if any, is never optimised."""
    functions = module.defined()
    apart = cold_functions(module) if options.opt_level else _second_half(functions)
    first = [*_variables(module), *(function for function in functions if function not in apart)]
    second = [function for function in functions if function in apart]
    groups: list[tuple[Sequence[Symbol], int]] = [(first, options.opt_level)]
    if second:
        groups.append((second, 0))
    return _emit(module, groups, options, whole_program=True)


def emit_text(module: Module, options: CodegenOptions) -> str:
    """The whole module as one unit."""
    symbols = [*_variables(module), *module.defined()]
    return _emit(module, [(symbols, options.opt_level)], options, whole_program=False)[0].text


def compile_unit(unit: Unit, assembly: bool = False) -> bytes:
    """A position-independent object for x86-64, or its assembly."""
    set_global_options()
    return compile_text(unit.text, unit.opt_level, assembly)


def _variables(module: Module) -> list[Symbol]:
    return [variable for variable in module.globals.values() if is_defined(variable)]


def _second_half(functions: list[Function]) -> set[Function]:
    sizes = [function.size() for function in functions]
    excess = sum(sizes) // 2
    for index, size in enumerate(sizes):
        if excess <= 0:
            return set(functions[index:])
        excess -= size
    return set()


def _emit(
    module: Module,
    groups: list[tuple[Sequence[Symbol], int]],
    options: CodegenOptions,
    whole_program: bool,
) -> list[Unit]:
    names = name_symbols(module)
    writers = []
    for symbols, level in groups:
        debug = DebugInfo(module, level > 0, options.libraries) if options.debug else None
        writers.append(UnitWriter(module, names, symbols, level > 0, options.stats, debug))
    units = []
    for writer, (_, level) in zip(writers, groups, strict=True):
        used_elsewhere = {value for other in writers if other is not writer for value in other.uses}
        units.append(Unit(writer.text(used_elsewhere, whole_program), level))
    return units
