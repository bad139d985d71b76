"""Extends the flag `no_debug` to the functions that only flagged ones lead to."""

from __future__ import annotations

from druse.analysis.references import reachable_symbols, references, root_symbols
from druse.ir.nodes import Module, Symbol


def spread_no_debug(module: Module) -> int:
    def followed(symbol: Symbol) -> list[Symbol]:
        return [] if "no_debug" in symbol.flags else references(symbol)

    functions = module.defined()
    if not any("no_debug" in function.flags for function in functions):
        return 0
    seen = reachable_symbols(root_symbols(module), followed)
    unseen = [each for each in functions if each not in seen and "no_debug" not in each.flags]
    for function in unseen:
        function.flags.add("no_debug")
    return len(unseen)
