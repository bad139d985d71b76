"""How many objects and bytes each node of each function stood for in a profile."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Final, NamedTuple

from druse.analysis.call_graph import CallGraph
from druse.analysis.escape.function_flow import FunctionFlow
from druse.analysis.escape.graph import Node, Output
from druse.analysis.frequency import Frequencies
from druse.ir import ops
from druse.ir.nodes import Function

_OVERHEAD: Final = 12  # a buffer's header, and padding


class Volume(NamedTuple):
    objects: float = 0.0
    bytes: float = 0.0

    def plus(self, other: Volume, times: float = 1.0) -> Volume:
        return Volume(self.objects + times * other.objects, self.bytes + times * other.bytes)


NOTHING: Final = Volume()


def measure_volumes(
    flows: Mapping[Function, FunctionFlow], calls: CallGraph, frequencies: Frequencies
) -> dict[Node, Volume]:
    """Each call is taken to make what its callee makes on average."""
    volumes: dict[Node, Volume] = {}
    per_call: dict[tuple[Function, Output], Volume] = {}
    for function in [each for component in calls.components for each in component]:
        if function.entered <= 0:
            continue
        flow, counts = flows[function], frequencies.counts[function]
        runs = {op: count for block, count in counts.items() for op in block.ops}
        for op, node in flow.sites.items():
            if op.code is not ops.SLOT:
                count = runs.get(op, 0)
                volumes[node] = Volume(count, count * (op.attr.mean_bytes + _OVERHEAD))
        for (call, callee, output), node in flow.made.items():
            if (each := per_call.get((callee, output))) is not None:
                volumes[node] = volumes.get(node, NOTHING).plus(each, runs.get(call, 0))
        inner = sum(count for op, count in runs.items() if op.args[:1] == [function])
        share = 1 / max(function.entered - inner, 1)
        for node in flow.graph.nodes:
            if node.output is not None and node in volumes:
                key = function, node.output
                per_call[key] = per_call.get(key, NOTHING).plus(volumes[node], share)
    return volumes
