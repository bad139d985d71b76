"""Folds values and tidies control flow, each in turn while it helps the other."""

from __future__ import annotations

from typing import Final

from druse.ir.nodes import Function
from druse.opt.fold import fold
from druse.opt.merge_blocks import merge_blocks
from druse.opt.misfit_calls import hide_misfit_callees
from druse.opt.phis import remove_trivial_phis
from druse.opt.prune import prune_blocks
from druse.opt.thread_jumps import thread_jumps

MAX_ROUNDS: Final = 6


def simplify(function: Function) -> int:
    changes = prune_blocks(function)
    for _ in range(MAX_ROUNDS):
        changes += fold(function)
        if len(function.blocks) < 2:
            break
        progress = remove_trivial_phis(function)
        changes += merge_blocks(function)
        threaded = thread_jumps(function)
        if threaded:
            progress += threaded + remove_trivial_phis(function)
        changes += progress
        if not progress:
            break
    if changes:
        hide_misfit_callees(function)
    return changes
