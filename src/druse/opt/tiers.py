"""What each of `-O0` to `-O3` runs, and in which order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Final

from druse.ir import ops
from druse.ir.nodes import Function, Module
from druse.ir.ops import Opcode
from druse.opt.heap_to_stack import HeapToStack
from druse.opt.inline_calls import SpeedInliner
from druse.opt.pipeline import FUNCTION_PASSES, PASSES, bottom_up, lower_to_mir
from druse.opt.runner import PassRunner

_CHEAP_ROUND: Final = ("inline-calls", "promote-slots", "simplify", "algebra", "dead-code")
_FULL_ROUND: Final = (
    "inline-calls",
    "promote-slots",
    "split-slots",
    "promote-slots",
    "simplify",
    "constants",
    "copies",
    "algebra",
    "gvn",
    "narrow",
    "simplify",
    "dead-stores",
    "dead-code",
    "heap-to-stack",
)
# These shape code for the machine and would hide things from the others, so they come once all
# inlining is done.
_LAST_ROUND: Final = ("divide", "algebra", "gvn", "simplify", "dead-code")
_LEFT_TO_LLVM: Final = frozenset({"divide", "narrow", "split-slots"})
_MAX_ROUNDS: Final = {1: 1, 2: 4, 3: 8}

# A pass has no work in a function that has none of these operations.
_NEEDS: Final[dict[str, tuple[Opcode, ...]]] = {
    "promote-slots": (ops.SLOT,),
    "split-slots": (ops.SLOT,),
    "narrow": (ops.ZEXT, ops.SEXT, ops.SDIV, ops.UDIV, ops.SREM, ops.UREM),
    "divide": (ops.SDIV, ops.UDIV, ops.SREM, ops.UREM),
    "dead-stores": (ops.STORE, ops.COPY, ops.FILL),
}


def optimise_tier(module: Module, runner: PassRunner, level: int, before_llvm: bool) -> None:
    """Takes HIR or MIR, and leaves MIR. `before_llvm` says that LLVM's optimiser follows."""
    lower_to_mir(module)
    if not level:
        return
    PASSES["dead-symbols"](module, runner)
    with runner.timed("call-order"):
        inliner = SpeedInliner(module, eager=level > 1)
        order = bottom_up(module)
    passes = dict(FUNCTION_PASSES)
    passes["inline-calls"] = inliner.inline_into
    passes["heap-to-stack"] = HeapToStack(module).promote
    if before_llvm:
        passes = {name: each for name, each in passes.items() if name not in _LEFT_TO_LLVM}
    schedules = {function: _Schedule(function, module, runner, passes) for function in order}
    for function, schedule in schedules.items():
        schedule.run(_CHEAP_ROUND if level == 1 else _FULL_ROUND, _MAX_ROUNDS[level])
        schedule.run(("infer-flags",))
        inliner.finish(function)
    PASSES["dead-symbols"](module, runner)
    if level > 1 and not before_llvm:
        for function in module.defined():
            schedules[function].run(_LAST_ROUND)


class _Schedule:
    """Runs passes on one function, but not those that have seen it as it stands."""

    def __init__(
        self,
        function: Function,
        module: Module,
        runner: PassRunner,
        passes: dict[str, Callable[[Function], int]],
    ) -> None:
        self.function = function
        self.module = module
        self.runner = runner
        self.passes = passes
        self.settled: set[str] = set()
        self.opcodes: set[Opcode] = set()

    def run(self, names: Sequence[str], rounds: int = 1) -> None:
        for _ in range(rounds):
            for name in names:
                if name in self.settled:
                    continue
                if self._may_have_work(name) and self.runner.on_function(
                    name, self.passes[name], self.function, self.module
                ):
                    self.note_change()
                self.settled.add(name)

    def note_change(self) -> None:
        self.settled.clear()
        self.opcodes.clear()

    def _may_have_work(self, name: str) -> bool:
        if name not in self.passes:
            return False
        if name not in _NEEDS:
            return True
        if not self.opcodes:
            self.opcodes = {op.code for block in self.function.blocks for op in block.ops}
        return not self.opcodes.isdisjoint(_NEEDS[name])
