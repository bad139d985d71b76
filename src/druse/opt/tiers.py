"""What each of `-O0` to `-O3` runs, and in which order."""

from __future__ import annotations

from druse.ir.nodes import Module
from druse.opt.pipeline import lower_to_mir, optimise
from druse.opt.runner import PassRunner


def optimise_tier(module: Module, runner: PassRunner, level: int, before_llvm: bool) -> None:
    """Takes HIR or MIR, and leaves MIR. `before_llvm` says that LLVM's optimiser follows."""
    lower_to_mir(module)
    if level:
        optimise(module, runner)
