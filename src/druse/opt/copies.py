"""Copy propagation. SSA's only copies are phis that, alone or in a cycle, merge a single value."""

from __future__ import annotations

from druse.analysis.call_graph import strongly_connected
from druse.ir.flow import phis_of
from druse.ir.nodes import Function, Op, Value, resolved
from druse.ir.ops import PHI
from druse.opt.misfit_calls import hide_misfit_callees
from druse.opt.prune import prune_blocks
from druse.opt.replacements import drop_replaced


def propagate_copies(function: Function) -> int:
    if not any(block.ops[0].code is PHI for block in function.blocks):
        return 0
    changes = prune_blocks(function)
    phis = [phi for block in function.blocks for phi in phis_of(block)]
    replaced = 0
    for cycle in strongly_connected(phis, _merged_phis):
        value = _only_input(cycle)
        if value is not None:
            replaced += len(cycle)
            for phi in cycle:
                phi.replacement = value
    if replaced:
        drop_replaced(function)
        hide_misfit_callees(function)
    return changes + replaced


def _merged_phis(phi: Op) -> list[Op]:
    return [arg for arg in phi.args if isinstance(arg, Op) and arg.code is PHI]


def _only_input(cycle: list[Op]) -> Value | None:
    members: set[Value] = set(cycle)
    only: Value | None = None
    for phi in cycle:
        for arg in phi.args:
            value = resolved(arg)
            if value is not only and value not in members:
                if only is not None:
                    return None
                only = value
    return only
