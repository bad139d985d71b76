"""Finds the objects that a call could hand back, but seldom does.

A switch over many classes has the outputs of all its arms. If few arms have any, a region that is
opened just for them costs every call more than it saves the few.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Final

from druse.analysis.call_graph import reachable
from druse.analysis.escape.function_flow import FunctionFlow
from druse.analysis.escape.graph import Node, Output
from druse.ir import ops
from druse.ir.nodes import Block, Function

FEWEST_ARMS: Final = 4

Key = tuple[Function, Output]


def seldom_made(flows: Mapping[Function, FunctionFlow]) -> set[Node]:
    """The callers' nodes for outputs that come only through such switches."""
    sparse = {function for function, flow in flows.items() if _has_few_making_arms(flow)}
    if not sparse:
        return set()
    own: list[Key] = []
    onward: dict[Key, list[Key]] = {}
    for function, flow in flows.items():
        if function not in sparse:
            own += [(function, node.output) for node in flow.sites.values() if node.output]
            for (_, callee, output), node in flow.made.items():
                if node.output:
                    onward.setdefault((callee, output), []).append((function, node.output))
    usual = reachable(own, lambda key: onward.get(key, ()))
    made = [(key[1:] in usual, node) for flow in flows.values() for key, node in flow.made.items()]
    return {node for _, node in made} - {node for is_usual, node in made if is_usual}


def _has_few_making_arms(flow: FunctionFlow) -> bool:
    blocks = flow.function.blocks
    switches = [block.ops[-1] for block in blocks if block.ops[-1].code is ops.SWITCH]
    if len(switches) != 1 or len(arms := switches[0].targets) < FEWEST_ARMS:
        return False
    origins = {node.origin for node in flow.graph.nodes if node.output and node.reason is None}
    making = {block for block in blocks if not origins.isdisjoint(block.ops)}

    def makes(arm: Block) -> bool:
        return not making.isdisjoint(reachable([arm], lambda block: block.ops[-1].targets))

    return 2 * sum(map(makes, arms)) < len(arms)
