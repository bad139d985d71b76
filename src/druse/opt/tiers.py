"""What each of `-O0` to `-O3` runs, and in which order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Final

from druse.analysis.cold import failure_handling
from druse.ir import ops
from druse.ir.nodes import Function, Module
from druse.ir.ops import Opcode
from druse.opt.divide import expand_narrow_divisions
from druse.opt.heap_to_stack import HeapToStack, PromotedSite
from druse.opt.inline_calls import SpeedInliner
from druse.opt.narrow_addresses import promote_narrow_slots, split_narrow_slots
from druse.opt.oversized import flag_if_oversized
from druse.opt.pipeline import FUNCTION_PASSES, PASSES, bottom_up, lower_to_mir
from druse.opt.runner import PassRunner
from druse.target.machines import machine_of

_INTO_SSA: Final = ("promote-slots", "simplify")
_CHEAP_ROUND: Final = ("inline-calls", *_INTO_SSA, "algebra", "dead-code")
_FULL_ROUND: Final = (
    *("inline-calls", "promote-slots", "split-slots", "promote-slots", "simplify"),
    *("constants", "copies", "algebra", "gvn", "narrow", "simplify", "dead-stores", "dead-code"),
    *("heap-to-stack", "clone-blocks", "simplify", "licm"),
)
# These shape code for the machine and would hide things from the others, so they come once all
# inlining is done.
_LAST_ROUND: Final = (
    *("divide", "algebra", "licm", "strength-reduce", "algebra", "licm", "strength-reduce"),
    *("address-modes", "gvn", "dead-code", "if-convert"),
    *("algebra", "simplify", "licm", "dead-code"),
)
_LEFT_TO_LLVM: Final = frozenset(
    {"split-slots", "constants", "copies", "narrow", "gvn", "dead-stores", "clone-blocks", "licm"}
)
_MAX_ROUNDS: Final = {1: 1, 2: 4, 3: 8}

# A pass has no work in a function that has none of these operations.
_NEEDS: Final[dict[str, tuple[Opcode, ...]]] = {
    "promote-slots": (ops.SLOT,),
    "split-slots": (ops.SLOT,),
    "narrow": (ops.ZEXT, ops.SEXT, ops.SDIV, ops.UDIV, ops.SREM, ops.UREM),
    "divide": (ops.SDIV, ops.UDIV, ops.SREM, ops.UREM),
    "dead-stores": (ops.STORE, ops.COPY, ops.FILL),
}

# A change by most passes may give any other work. One by these gives work only to those listed.
_WAKES: Final = {
    "dead-code": ("promote-slots", "split-slots", "simplify", "heap-to-stack", "clone-blocks"),
    "dead-stores": ("promote-slots", "split-slots", "dead-code"),
    "licm": ("gvn", "simplify", "strength-reduce"),
    "narrow": ("algebra", "dead-code"),
    "infer-flags": (),
}


def optimise_tier(
    module: Module, runner: PassRunner, level: int, before_llvm: bool
) -> list[PromotedSite]:
    """Takes HIR or MIR, and leaves MIR. `before_llvm` says that LLVM's optimiser follows.

    Gives the calls of `malloc` that went to the stack.
    """
    lower_to_mir(module)
    if not level:
        return []
    PASSES["dead-symbols"](module, runner)
    passes = {
        name: pass_
        for name, pass_ in FUNCTION_PASSES.items()
        if not (before_llvm and name in _LEFT_TO_LLVM)
    }
    if machine_of(module).pointer_size < 8:
        passes["promote-slots"], passes["split-slots"] = promote_narrow_slots, split_narrow_slots
        passes["divide"] = expand_narrow_divisions
    cold = failure_handling(module)
    if level > 1:
        for function in module.defined():
            if function not in cold:
                _Schedule(function, module, runner, passes).run(_INTO_SSA)
        PASSES["ip-constants"](module, runner)
    with runner.timed("call-order"):
        inliner, heap = SpeedInliner(module, eager=level > 1), HeapToStack(module)
        order = bottom_up(module)
    passes["inline-calls"], passes["heap-to-stack"] = inliner.inline_into, heap.promote
    schedules = {function: _Schedule(function, module, runner, passes) for function in order}
    for function, schedule in schedules.items():
        if function in cold:
            schedule.passes = {}
        schedule.run(_CHEAP_ROUND if level == 1 else _FULL_ROUND, _MAX_ROUNDS[level])
        schedule.run(("infer-flags",))
        inliner.finish(function)
    PASSES["dead-symbols"](module, runner)
    if level > 1 and not before_llvm:
        _finish(module, runner, schedules)
    for function in module.defined():
        if flag_if_oversized(function) and before_llvm:
            schedule = _Schedule(function, module, runner, FUNCTION_PASSES)
            schedule.run(_FULL_ROUND, _MAX_ROUNDS[level])
            schedule.run(_LAST_ROUND)
    return heap.sites


def _finish(module: Module, runner: PassRunner, schedules: dict[Function, _Schedule]) -> None:
    propagated = PASSES["ip-constants"](module, runner)
    for function in module.defined():
        schedule = schedules[function]
        if propagated:
            schedule.note_change("ip-constants")
            if schedule.run(("simplify", "dead-code")):
                schedule.run(_FULL_ROUND[1:])  # no more inlining: callees may be finished
        schedule.run(_LAST_ROUND)
    PASSES["dead-symbols"](module, runner)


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

    def run(self, names: Sequence[str], rounds: int = 1) -> bool:
        """Says whether anything changed."""
        changed = False
        for _ in range(rounds):
            for name in names:
                if name in self.settled:
                    continue
                if self._may_have_work(name) and self.runner.on_function(
                    name, self.passes[name], self.function, self.module
                ):
                    self.note_change(name)
                    changed = True
                self.settled.add(name)
        return changed

    def note_change(self, name: str) -> None:
        if name in _WAKES:
            self.settled.difference_update(_WAKES[name])
        else:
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
