"""Tells each allocation site what follows from its type alone."""

from __future__ import annotations

from druse.analysis.call_graph import is_cycle, reachable, strongly_connected
from druse.frontends.crystal.context import Program
from druse.frontends.crystal.type_graph import ANYTHING, TypeGraph, Vertex
from druse.frontends.crystal.types import CrystalType
from druse.ir import ops
from druse.ir.attributes import Site


def taint_sites(program: Program, graph: TypeGraph) -> None:
    sites = [
        op
        for function in program.module.defined()
        for op in function.ops()
        if op.code.attribute is Site
    ]
    cyclic, mutable = _cyclic(graph), _mutable(program, graph)
    foreign: set[Vertex] = reachable(program.uses.foreign, lambda each: _through_types(graph, each))
    classes = {type.id: type for type in graph.types if type.kind == "class"}
    # Private types of different files may share a name.
    buffers: dict[str, list[Vertex]] = {}
    for type in graph.types:
        if type.kind == "pointer":
            buffers.setdefault(type.name, []).append(type)
    # Untyped memory that grows is always called scanned, so only its first allocation tells.
    for op in sites:
        if op.code is ops.ALLOC and op.attr.type_id < 0 and op.attr.scanned:
            buffers.setdefault(op.attr.type, [ANYTHING])

    watched = {span for type in program.uses.watched for span in type.ids}

    def is_watched(site: Site) -> bool:
        return any(low <= max(site.type_id, site.becomes) <= high for low, high in watched)

    for op in sites:
        site: Site = op.attr
        instance = classes.get(site.type_id)
        vertices = buffers.get(site.type, []) if site.type_id < 0 else [instance or site.type_id]
        op.attr = site._replace(
            cyclic=not cyclic.isdisjoint(vertices),
            watched=is_watched(site),
            acyclic=instance is not None and instance.acyclic,
            mutable=instance is None or instance in mutable,
            # Buffers of plain data are too alike for their type to tell anything.
            foreign=(site.scanned or instance is not None) and not foreign.isdisjoint(vertices),
        )


def _through_types(graph: TypeGraph, vertex: Vertex) -> list[Vertex]:
    return [each for each in graph.edges[vertex] if isinstance(each, CrystalType)]


def _cyclic(graph: TypeGraph) -> set[Vertex]:
    def successors(vertex: Vertex) -> list[Vertex]:
        is_cut = isinstance(vertex, CrystalType) and vertex.acyclic
        return [] if is_cut else graph.edges[vertex]

    return {
        vertex
        for component in strongly_connected(graph.edges, successors)
        if is_cycle(component, successors)
        for vertex in component
    }


def _mutable(program: Program, graph: TypeGraph) -> set[Vertex]:
    # C structs and static arrays are changed by primitives and through pointers.
    open_ = [type for type in graph.types if type.is_extern or type.kind == "array"]
    return graph.with_holders([*program.uses.changed, *program.uses.addressed, *open_])
