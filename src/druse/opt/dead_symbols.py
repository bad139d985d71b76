"""Removes the functions and globals that nothing exported can reach."""

from __future__ import annotations

from druse.analysis.references import reachable_symbols, root_symbols
from druse.ir.nodes import Module


def remove_dead_symbols(module: Module) -> int:
    live = reachable_symbols(root_symbols(module))
    before = len(module.functions) + len(module.globals)
    module.functions = {name: each for name, each in module.functions.items() if each in live}
    module.globals = {name: each for name, each in module.globals.items() if each in live}
    return before - len(module.functions) - len(module.globals)
