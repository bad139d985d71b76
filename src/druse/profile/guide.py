"""The passes that a profile steers, in their order. They run between `optimise` and the plan."""

from __future__ import annotations

from collections.abc import Mapping

from druse.analysis.frequency import Frequencies
from druse.ir.nodes import Function, Module, Op
from druse.opt.dead_code import remove_dead_code
from druse.opt.dead_symbols import remove_dead_symbols
from druse.opt.pipeline import bottom_up
from druse.opt.promote_slots import promote_slots
from druse.opt.runner import PassRunner
from druse.opt.simplify import simplify
from druse.profile.annotate import Favourite
from druse.profile.devirtualise import devirtualise
from druse.profile.hot_calls import HotInliner
from druse.profile.partial_escape import PartialEscape


def guide(module: Module, favourites: Mapping[Op, Favourite], runner: PassRunner) -> None:
    """The module holds its counts already."""
    frequencies = Frequencies(module)
    functions = [each for each in bottom_up(module) if each.entered > 0]
    direct: set[Op] = set()

    def call_directly(function: Function) -> int:
        calls = devirtualise(function, favourites)
        direct.update(calls)
        return len(calls)

    def clean(function: Function) -> None:
        runner.on_function("promote-slots", promote_slots, function, module)
        runner.on_function("simplify", simplify, function, module)
        runner.on_function("dead-code", remove_dead_code, function, module)

    inliner = HotInliner(frequencies.hot, direct)
    for function in functions:
        changes = runner.on_function("devirtualise", call_directly, function, module)
        changes += runner.on_function("inline-hot", inliner.inline_into, function, module)
        if changes:
            clean(function)
        if runner.on_function("unroll-recursion", inliner.unroll, function, module):
            clean(function)
        inliner.finish(function)
    inliner.settle_counts()

    partial = PartialEscape()
    for function in functions:
        if runner.on_function("partial-escape", partial.split_sites, function, module):
            clean(function)
    runner.on_module("dead-symbols", remove_dead_symbols, module)
