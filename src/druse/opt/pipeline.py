"""The table of passes, and the order in which `optimise` runs them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Final

from druse.analysis.call_graph import strongly_connected
from druse.analysis.cold import cold_functions, warm_references
from druse.analysis.references import all_symbols, references
from druse.errors import UserError
from druse.ir.nodes import MIR, Function, Module
from druse.opt.address_modes import fold_address_modes
from druse.opt.algebra import apply_algebra
from druse.opt.clone_blocks import clone_blocks
from druse.opt.constants import propagate_constants
from druse.opt.copies import propagate_copies
from druse.opt.dead_code import remove_dead_code
from druse.opt.dead_stores import remove_dead_stores
from druse.opt.dead_symbols import remove_dead_symbols
from druse.opt.divide import expand_divisions
from druse.opt.gvn import number_values
from druse.opt.heap_to_stack import HeapToStack
from druse.opt.hoist import hoist_invariants
from druse.opt.if_convert import convert_ifs
from druse.opt.infer_flags import infer_flags
from druse.opt.inline import Inliner
from druse.opt.inline_calls import SpeedInliner
from druse.opt.mark_aliases import mark_aliases
from druse.opt.narrow import narrow_widths
from druse.opt.promote_slots import promote_slots
from druse.opt.propagate_arguments import propagate_arguments
from druse.opt.restore_frames import restore_frames
from druse.opt.runner import PassRunner
from druse.opt.simplify import simplify
from druse.opt.split_slots import split_slots
from druse.opt.spread_no_debug import spread_no_debug
from druse.opt.strength_reduce import reduce_strength

# Cleaning a function may reveal direct calls and free more slots, which earns it another round.
MAX_ROUNDS: Final = 3

ModulePass = Callable[[Module, PassRunner], int]


def optimise(
    module: Module, runner: PassRunner, inline: bool = True, profiled: bool = False
) -> None:
    """Turns HIR into clean MIR. If it is `profiled`, that is worth more inlining."""
    lower_to_mir(module)
    with runner.timed("call-order"):
        order = bottom_up(module)
        inliner = Inliner(cold_functions(module), profiled) if inline else None
    for function in order:
        for round_ in range(MAX_ROUNDS):
            changes = 0
            if inliner is not None:
                changes += runner.on_function("inline", inliner.inline_into, function, module)
            changes += runner.on_function("promote-slots", promote_slots, function, module)
            if round_ and not changes:
                break
            changes += runner.on_function("simplify", simplify, function, module)
            changes += runner.on_function("dead-code", remove_dead_code, function, module)
            if not changes:
                break
        runner.on_function("infer-flags", infer_flags, function, module)
        if inliner is not None:
            inliner.finish(function)
    runner.on_module("dead-symbols", remove_dead_symbols, module)
    runner.on_module("spread-no-debug", spread_no_debug, module)


def run_passes(module: Module, names: Sequence[str], runner: PassRunner) -> int:
    """Runs the named passes in order, each over the whole module, and counts their changes."""
    for name in names:
        if name not in PASSES:
            raise UserError(f"unknown pass '{name}'; the passes are {', '.join(PASSES)}")
    if names:
        lower_to_mir(module)
    return sum(PASSES[name](module, runner) for name in names)


def lower_to_mir(module: Module) -> None:
    module.level = MIR
    for function in module.functions.values():
        for block in function.blocks:
            block.scope = None


def bottom_up(module: Module) -> list[Function]:
    """The defined functions, each after those it refers to wherever recursion allows.

    Error paths tie much of a library into one cycle, so within a cycle they are ignored.
    """
    order = []
    for cycle in strongly_connected(all_symbols(module), references):
        parts = strongly_connected(cycle, warm_references) if len(cycle) > 1 else [cycle]
        order += [symbol for part in parts for symbol in part]
    return [symbol for symbol in order if isinstance(symbol, Function) and symbol.blocks]


def _each_function(name: str, pass_: Callable[[Function], int]) -> ModulePass:
    def run(module: Module, runner: PassRunner) -> int:
        return sum(runner.on_function(name, pass_, each, module) for each in bottom_up(module))

    return run


def _whole_module(name: str, pass_: Callable[[Module], int]) -> ModulePass:
    return lambda module, runner: runner.on_module(name, pass_, module)


def _inline(module: Module, runner: PassRunner) -> int:
    inliner = Inliner(cold_functions(module))
    changes = 0
    for function in bottom_up(module):
        changes += runner.on_function("inline", inliner.inline_into, function, module)
        inliner.finish(function)
    return changes


def _inline_calls(module: Module, runner: PassRunner) -> int:
    inliner = SpeedInliner(module)
    changes = 0
    for function in bottom_up(module):
        changes += runner.on_function("inline-calls", inliner.inline_into, function, module)
        inliner.finish(function)
    return changes


def _heap_to_stack(module: Module, runner: PassRunner) -> int:
    return _each_function("heap-to-stack", HeapToStack(module).promote)(module, runner)


FUNCTION_PASSES: Final[dict[str, Callable[[Function], int]]] = {
    "promote-slots": promote_slots,
    "split-slots": split_slots,
    "simplify": simplify,
    "constants": propagate_constants,
    "copies": propagate_copies,
    "algebra": apply_algebra,
    "narrow": narrow_widths,
    "divide": expand_divisions,
    "gvn": number_values,
    "dead-stores": remove_dead_stores,
    "dead-code": remove_dead_code,
    "infer-flags": infer_flags,
    "clone-blocks": clone_blocks,
    "if-convert": convert_ifs,
    "licm": hoist_invariants,
    "strength-reduce": reduce_strength,
    "address-modes": fold_address_modes,
}

_MODULE_PASSES: Final[dict[str, Callable[[Module], int]]] = {
    "ip-constants": propagate_arguments,
    "dead-symbols": remove_dead_symbols,
    "spread-no-debug": spread_no_debug,
    "restore-frames": restore_frames,
    "alias": mark_aliases,
}
PASSES: Final[dict[str, ModulePass]] = {
    **{name: _each_function(name, pass_) for name, pass_ in FUNCTION_PASSES.items()},
    "inline": _inline,
    "inline-calls": _inline_calls,
    "heap-to-stack": _heap_to_stack,
    **{name: _whole_module(name, pass_) for name, pass_ in _MODULE_PASSES.items()},
}
