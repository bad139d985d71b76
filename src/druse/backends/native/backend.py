"""The native back end: a module in, text for the GNU assembler out."""

from __future__ import annotations

from dataclasses import dataclass

from druse.analysis.cold import cold_blocks, failure_handling
from druse.backends.native.allocation.check import check_allocation
from druse.backends.native.allocation.direct import allocate_directly
from druse.backends.native.allocation.greedy import allocate_globally
from druse.backends.native.backtraces import TEXT_START, function_names, settle_positions
from druse.backends.native.calls import select_function
from druse.backends.native.code import Code
from druse.backends.native.data import global_definitions, linkage, read_only_data
from druse.backends.native.description import Target
from druse.backends.native.legalise import legalise
from druse.backends.native.listing import Printer
from druse.backends.native.unit import Unit, quoted_text, refusal
from druse.backends.native.unwinding import landing_data
from druse.errors import InternalError, UserError
from druse.ir.nodes import Function, Module, is_defined
from druse.ir.ops import CHECKS
from druse.target.checks import expand_checks
from druse.target.runtime_calls import NEED_RUNTIME, expand_runtime_operations


@dataclass(frozen=True)
class NativeOptions:
    opt_level: int = 0
    shared: bool = False  # the code may go into a shared library
    debug: bool = False  # write line tables
    check: bool = False  # validate each register allocation
    frame_pointers: bool = False  # every function sets one up
    stats: bool = False  # the runtime counts allocations


def target_for(module: Module) -> Target:
    name = module.target or "x86_64"
    if name == "x86_64":
        from druse.backends.native.x86.description import X86_64

        return X86_64()
    if name == "aarch64":
        from druse.backends.native.aarch64.description import AArch64

        return AArch64()
    if name == "riscv64":
        from druse.backends.native.riscv.description import RiscV64

        return RiscV64()
    if name == "i686":
        from druse.backends.native.i686.description import I686

        return I686()
    raise UserError(f"Error: the native back end has no target '{name}'")


def emit_assembly(module: Module, options: NativeOptions) -> str:
    """It uses the module up: its functions are rewritten in place."""
    return emit_for(target_for(module), module, options)


def emit_for(target: Target, module: Module, options: NativeOptions) -> str:
    cold = failure_handling(module) if options.opt_level else set()
    levels = {each: 0 if each in cold else options.opt_level for each in module.defined()}
    for function, level in levels.items():
        _expand_managed(function, module, options, level)
    unit = Unit(module, options.shared)
    unit.walks_frames |= options.frame_pointers
    names_functions = options.debug and unit.reads_backtraces
    lines = [line for text in module.assembly for line in (".text", text)]
    lines += [".text", f"{TEXT_START}:"] * names_functions
    for function in module.defined():  # all first, since a new library call may rename a static
        legalise(function, unit, target, levels[function])
    for function in module.defined():
        try:
            code = allocated_code(function, unit, target, levels[function])
            if options.check:
                check_allocation(code, target)
            if code.landings and module.target:
                raise refusal("unwinding to a landing block on this machine", function.pos)
            lines += Printer(function, code, unit, target, options.debug).print(levels[function])
        except (LookupError, ValueError) as error:
            raise InternalError(repr(error), function=function.name, stage="native") from error
    lines += global_definitions(unit, target.word.size)
    lines += read_only_data(unit)
    lines += landing_data(unit, target.word.size)
    if names_functions:
        lines += function_names(unit, target.word.size)
    for symbol in (*module.functions.values(), *module.globals.values()):
        if unit.is_mentioned(symbol) and not is_defined(symbol):
            lines += linkage(unit, symbol)
    lines += target.file_ending()
    lines.append('.section .note.GNU-stack,"",@progbits\n')
    files = [f".file {number} {quoted_text(file)}" for file, number in unit.files.items()]
    return "\n".join([*files, *unit.aliases, *lines])


def _expand_managed(function: Function, module: Module, options: NativeOptions, level: int) -> None:
    """Rewrites what C never has: checks, and the operations that need Druse's runtime."""
    codes = {op.code for block in function.blocks for op in block.ops}
    if not (module.target or codes.isdisjoint(NEED_RUNTIME)):  # the runtime is for x86-64
        hot = set(function.blocks) - cold_blocks(function) if level else set()
        expand_runtime_operations(function, module, hot, options.stats)
    if not codes.isdisjoint(CHECKS):
        expand_checks(function, module, keeps_positions=not level)
    if options.debug and module.personality is not None:
        settle_positions(function, module)


def allocated_code(function: Function, unit: Unit, target: Target, opt_level: int) -> Code:
    """Of a function that has been legalised."""
    code = select_function(function, unit, target, opt_level)
    (allocate_globally if opt_level else allocate_directly)(code, target)
    return code
