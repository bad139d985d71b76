"""The table of passes, and the order in which `optimise` runs them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Final

from druse.errors import UserError
from druse.ir.nodes import MIR, Module
from druse.opt.runner import PassRunner

PASSES: Final[dict[str, Callable[[Module, PassRunner], int]]] = {}


def run_passes(module: Module, names: Sequence[str], runner: PassRunner) -> int:
    """Runs the named passes in order, each over the whole module, and counts their changes."""
    for name in names:
        if name not in PASSES:
            raise UserError(f"unknown pass '{name}'; the passes are {', '.join(PASSES)}")
    _lower_to_mir(module)
    return sum(PASSES[name](module, runner) for name in names)


def optimise(module: Module, runner: PassRunner, inline: bool = True) -> None:
    """Turns HIR into clean MIR."""
    _lower_to_mir(module)


def _lower_to_mir(module: Module) -> None:
    module.level = MIR
    for function in module.functions.values():
        for block in function.blocks:
            block.scope = None
