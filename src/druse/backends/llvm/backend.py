"""The LLVM back end: a module in, units of LLVM text out, and objects from those."""

from __future__ import annotations

import os
from collections.abc import Iterator
from importlib import import_module
from typing import NamedTuple

from druse.backends.llvm.debug_info import DebugInfo
from druse.backends.llvm.global_options import Tuning
from druse.backends.llvm.partition import Part, optimised_parts, plain_parts, whole_part
from druse.backends.llvm.syntax import quoted
from druse.backends.llvm.unit import UnitWriter
from druse.ir.nodes import Global, Module, is_defined
from druse.target.images import encode
from druse.target.machines import X86_64, Machine, require_machine


class CodegenOptions(NamedTuple):
    opt_level: int = 0
    stats: bool = False
    debug: bool = False  # write DWARF for what the module says of its source
    libraries: tuple[str, ...] = ()  # folders whose inlined calls debuggers are not told of
    shared: bool = False  # the code may go into a shared library
    cpu: str = ""  # LLVM's name for the processor, if it is not any x86-64
    features: str = ""  # and for what is added to it, such as "+aes,+sse4.2"
    attributes: tuple[str, ...] = ()  # LLVM's, for each function
    tuning: Tuning = Tuning.CRYSTAL
    machine: Machine = X86_64  # for another, `foreign_assembly.py` must come before any object


class Unit(NamedTuple):
    text: str
    opt_level: int
    tuning: Tuning = Tuning.CRYSTAL
    target: str = ""  # as `Module.target`


def stream_units(module: Module, options: CodegenOptions) -> Iterator[Unit]:
    """Units that can be compiled at the same time, and cached apart.

    The slowest come first, so that the processors finish together. The last has the globals.
    """
    writer = _writer(module, options)
    if options.opt_level and options.tuning is not Tuning.BARE:
        parts = optimised_parts(module, _library_prefixes(options))
    else:
        parts = plain_parts(module, module.defined(), options.opt_level > 0)
    for part in sorted(parts, key=Part.cost, reverse=True):
        level = options.opt_level * part.optimised
        yield Unit(writer.text(part), level, options.tuning, module.target)
    if (variables := _variables(module)) or module.assembly:
        yield Unit(writer.text(Part([], False), variables), 0, target=module.target)


def emit_text(module: Module, options: CodegenOptions) -> str:
    """The whole module as one unit."""
    optimised = options.opt_level > 0
    part = Part(module.defined(), optimised)
    if options.tuning is Tuning.CRYSTAL:
        part = whole_part(module, optimised)
    return _writer(module, options).text(part, _variables(module), is_alone=True)


def whole_unit(module: Module, options: CodegenOptions) -> Unit:
    tuning = options.tuning
    if tuning is Tuning.C and any("oversized" in each.flags for each in module.defined()):
        tuning = Tuning.OVERSIZED_C
    return Unit(emit_text(module, options), options.opt_level, tuning, module.target)


def load_llvm() -> None:
    """For a process that forks to compile."""
    import_module("druse.backends.llvm.machine")


def compile_unit(unit: Unit, assembly: bool = False) -> bytes:
    """A position-independent object, or its assembly."""
    from druse.backends.llvm.machine import compile_text  # loading LLVM takes a tenth of a second

    return compile_text(unit.text, unit.opt_level, assembly, unit.tuning, unit.target)


def _writer(module: Module, options: CodegenOptions) -> UnitWriter:
    require_machine(module, "the LLVM back end", options.machine)
    debug = DebugInfo(module, _library_prefixes(options)) if options.debug else None
    return UnitWriter(module, options.stats, debug, options.shared, _attributes(options))


def _attributes(options: CodegenOptions) -> str:
    chosen = (
        ("tune-cpu", "generic"),
        ("target-cpu", options.cpu),
        ("target-features", options.features),
    )
    pairs = [f'"{name}"={quoted(encode(value))}' for name, value in chosen if value]
    return " ".join(["uwtable", *options.attributes, *pairs])


def _library_prefixes(options: CodegenOptions) -> tuple[str, ...]:
    return tuple([os.path.join(folder, "") for folder in options.libraries])


def _variables(module: Module) -> list[Global]:
    return [variable for variable in module.globals.values() if is_defined(variable)]
