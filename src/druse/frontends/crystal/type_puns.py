"""Names the memory that an access touches, where the whole program proves no pun on it.

A cast, a call of C or an address kept as an integer puns a type, and with it every type that
can be reached from it: those references can then be read as anything.
"""

from __future__ import annotations

from typing import Final

from druse.analysis.call_graph import reachable
from druse.analysis.escape.addresses import AddressFlow
from druse.frontends.crystal.context import Program
from druse.frontends.crystal.environment import Claim
from druse.frontends.crystal.type_graph import ANYTHING, TypeGraph, Vertex
from druse.frontends.crystal.types import CrystalType

# All that is reached through pointers that may be punned, or may point into other things.
RAW: Final = "raw"


def name_accesses(program: Program, graph: TypeGraph) -> None:
    uses = program.uses
    punned = _punned(program, graph)
    punned_ids = {id for type in punned if type.kind in ("class", "virtual") for id in type.each_id}
    mixed_pointers = {type.name for type in (*punned, *uses.interior) if type.kind == "pointer"}
    arrays = [type for type in graph.types if type.kind == "array"]
    pointed_into = graph.with_holders([*uses.addressed, *arrays])

    def may_be_pointed_into(type: CrystalType) -> bool:
        return type.self_by_address and type in pointed_into

    def name(claim: Claim) -> str:
        owner, field = claim
        if field is None:
            is_mixed = owner.name in mixed_pointers or may_be_pointed_into(owner.element)
            return RAW if is_mixed else owner.name
        if may_be_pointed_into(field.type):
            return ""
        if not punned_ids.isdisjoint(owner.each_id):
            return ""
        # Not by class, since subclasses share their inherited fields.
        return f"{field.name}+{field.offset}"

    names = {claim: name(claim) for claim in {claim for _, claim in uses.accesses}}
    for op, claim in uses.accesses:
        if names[claim]:
            op.attr = op.attr._replace(memory=names[claim])


def _punned(program: Program, graph: TypeGraph) -> set[CrystalType]:
    uses, flow = program.uses, AddressFlow()
    roots: list[Vertex] = [
        *uses.punned,
        # Arithmetic on a field's address reaches its neighbours.
        *(type for type in uses.addressed if type.kind != "array"),
        *(type for type in graph.types if type.kind == "c_union"),
        *(type for function, op, type in uses.addresses if flow.is_kept(function, op)),
    ]

    def successors(vertex: Vertex) -> list[Vertex]:
        if vertex == ANYTHING:
            return []  # what a `Void*` addresses was punned when it became one
        if isinstance(vertex, CrystalType) and vertex.kind == "proc":
            return [*graph.edges[vertex], *vertex.members]
        return graph.edges[vertex]

    return {each for each in reachable(roots, successors) if isinstance(each, CrystalType)}
