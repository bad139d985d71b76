"""What a call does to its caller's graph, and doing it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from druse.analysis.escape.graph import (
    ANYWHERE,
    ESCAPED,
    NODE_MASK,
    OFFSET_SHIFT,
    Graph,
    Locations,
    Node,
    Output,
    Reason,
    shifted,
)
from druse.ir.attributes import IdRange


class Derivation(NamedTuple):
    """An outside node comes from another by a load, or by narrowing if `span` is set."""

    target: int
    offset: int
    label: str
    span: IdRange | None


Sources = dict[int, list[tuple[int, Derivation]]]  # by outside node: from which, and how


class Made(NamedTuple):
    """An output. The caller sees it if it sees one of `holders`; node 0 holds the result."""

    node: int
    output: Output
    holders: frozenset[int]


class Summary(NamedTuple):
    """Nodes keep their indexes in the callee's graph, where one of each output stands for all."""

    params: tuple[tuple[int, int], ...] = ()  # index of the parameter, node
    outputs: tuple[Made, ...] = ()
    derived: dict[int, list[Derivation]] = {}  # noqa: RUF012
    stores: dict[tuple[int, int], Locations] = {}  # noqa: RUF012  # by node and offset
    escapes: tuple[tuple[int, Reason], ...] = ()
    exposes: tuple[tuple[int, Reason], ...] = ()
    results: tuple[Locations, ...] = ()
    leaks: tuple[tuple[int, Reason], ...] = ()

    @property
    def size(self) -> int:
        return sum(map(len, self.derived.values())) + sum(map(len, self.stores.values()))


def summarise(graph: Graph, params: dict[int, Node], results: Sequence[Locations]) -> Summary:
    nodes = graph.nodes
    graph.work += 2 * len(nodes)
    _mark_outputs(graph, results)
    leaders: dict[Output, int] = {}
    renamed = [
        ESCAPED
        if node.reason is not None
        else node.index
        if node.output is None
        else leaders.setdefault(node.output, node.index)
        for node in nodes
    ]

    def seen_outside(locations: Locations) -> Locations:
        return {
            (index := renamed[location & NODE_MASK]) and location & ~NODE_MASK | index
            for location in locations
        }

    visible = [node for node in nodes[1:] if not node.inside or node.output is not None]
    stores: dict[tuple[int, int], Locations] = {}
    for node in visible:
        if node.reason is None and node.exposed is None:
            for offset, field in node.fields.items():
                stores.setdefault((renamed[node.index], offset), set()).update(seen_outside(field))
    sources = _sources(graph, renamed)
    _drop_stores_of_the_same(graph, stores, sources, params)
    returned = tuple(seen_outside(part) for part in results)
    escapes = tuple(
        (node.index, node.reason) for node in visible if node.reason and not node.inside
    )
    exposes = tuple(
        (renamed[node.index], node.exposed) for node in visible if node.exposed and not node.reason
    )
    leaks = tuple(
        (renamed[node.index], node.leak) for node in visible if node.leak and not node.reason
    )

    needed = {index for index, _ in (*escapes, *exposes, *leaks, *stores)}
    holders: dict[int, set[int]] = {index: set() for index in leaders.values()}
    for (holder, _), locations in (*stores.items(), *(((ESCAPED, 0), part) for part in returned)):
        for location in locations:
            needed.add(index := location & NODE_MASK)
            if index in holders:
                holders[index].add(holder)
    derived = _derivations(sources, needed)
    return Summary(
        tuple((index, node.index) for index, node in params.items() if node.index in needed),
        tuple(Made(index, output, frozenset(holders[index])) for output, index in leaders.items()),
        derived,
        stores,
        escapes,
        exposes,
        returned,
        leaks,
    )


def _mark_outputs(graph: Graph, results: Sequence[Locations]) -> None:
    """An output, once given, never changes: the callers' nodes are keyed by it."""
    for node in graph.nodes:
        if node.inside and node.root >= 0 and node.output is None:
            node.output = Output(False, node.root, node.type, node.type_id)
    seen: set[int] = set()
    for part, locations in enumerate(results):
        pending = sorted(location & NODE_MASK for location in locations)
        while pending:
            node = graph.nodes[pending.pop()]
            if node.inside and node.reason is None and node.index not in seen:
                seen.add(node.index)
                node.output = node.output or Output(True, part, node.type, node.type_id)
                pending += node.stored_by


def _sources(graph: Graph, renamed: list[int]) -> Sources:
    sources: Sources = {}
    for node in graph.nodes:
        source = renamed[node.index] if node.inside else node.index
        for (offset, label), found in node.found.items():
            step = Derivation(found.index, offset, label, None)
            sources.setdefault(found.index, []).append((source, step))
        if node.base is not None:
            sources[node.index] = [(node.base.index, Derivation(node.index, 0, "", node.span))]
    return sources


def _drop_stores_of_the_same(
    graph: Graph,
    stores: dict[tuple[int, int], Locations],
    sources: Sources,
    params: dict[int, Node],
) -> None:
    """Putting back what a field held, as growing a buffer may, tells the caller nothing.

    That holds only for a parameter: any other outside node may be several objects.
    """
    for target, ((source, step), *others) in sources.items():
        holder = graph.nodes[source]
        is_one_object = params.get(holder.root) is (holder.base or holder)
        if is_one_object and not others and step.span is None and step.offset != ANYWHERE:
            field = stores.get((source, step.offset), set())
            field.discard(target)
            if not field:
                stores.pop((source, step.offset), None)


def _derivations(sources: Sources, needed: set[int]) -> dict[int, list[Derivation]]:
    """The ways to the `needed` outside nodes, to which it adds the nodes on the way."""
    derived: dict[int, dict[Derivation, None]] = {}
    pending = sorted(needed)
    while pending:
        for source, step in sources.get(pending.pop(), ()):
            derived.setdefault(source, {})[step] = None
            if source not in needed:
                needed.add(source)
                pending.append(source)
    return {source: list(steps) for source, steps in derived.items()}


def apply(
    summary: Summary,
    graph: Graph,
    arguments: Sequence[Locations],
    made: Callable[[Output], Node],
    passing: Callable[[Reason], Reason],
    unknown: Locations,
) -> list[Locations]:
    """Replays a call on the caller's graph, and gives the parts of its result.

    `made` gives the caller's node for an output, and `passing` extends a reason to the call.
    `unknown` stands for the escaped objects that the callee hands over.
    """
    mapped: dict[int, Locations] = {ESCAPED: {ESCAPED}}
    for param, index in summary.params:
        if param < len(arguments) and arguments[param]:
            mapped[index] = arguments[param]
    fresh = dict(mapped)
    while fresh:
        _derive(summary.derived, graph, mapped, fresh)
        for index, output, holders in summary.outputs:
            if index not in mapped and not holders.isdisjoint(mapped):
                mapped[index] = fresh[index] = {made(output).index}

    def translated(locations: Locations) -> Locations:
        found: Locations = set()
        for location in locations:
            if location == ESCAPED:
                found |= unknown
            elif ours := mapped.get(location & NODE_MASK):
                found |= shifted(ours, location >> OFFSET_SHIFT)
        return found

    nodes = graph.nodes
    for index, reason in summary.escapes:
        if any(nodes[each & NODE_MASK].reason is None for each in mapped.get(index, ())):
            graph.escape(mapped[index], passing(reason))
    for index, reason in summary.exposes:
        if index in mapped:
            graph.expose(mapped[index], passing(reason))
    for index, reason in summary.leaks:
        if any(_is_intact(nodes[each & NODE_MASK]) for each in mapped.get(index, ())):
            graph.leak(mapped[index], passing(reason))
    for (index, offset), values in summary.stores.items():
        if ours := mapped.get(index):
            graph.store(ours, offset, translated(values))
    return [translated(part) for part in summary.results]


def _is_intact(node: Node) -> bool:
    return node.reason is None and node.leak is None


def _derive(
    derived: dict[int, list[Derivation]],
    graph: Graph,
    mapped: dict[int, Locations],
    pending: dict[int, Locations],
) -> None:
    """Extends `mapped` with all that can be loaded from `pending`, which it empties."""
    while pending:
        source = next(iter(pending))
        locations = pending.pop(source)
        for target, offset, label, span in derived.get(source, ()):
            if span is None:
                found = graph.load(locations, offset, label)
            else:
                found = graph.narrow(locations, span)
            if known := mapped.get(target):
                found -= known
            if found:
                mapped[target] = known | found if known else found
                pending[target] = pending[target] | found if target in pending else found
