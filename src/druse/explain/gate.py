"""--fail-on gc: the sites that send objects to the collector while chosen methods run."""

from __future__ import annotations

from collections.abc import Iterator

from druse.analysis.call_graph import reachable
from druse.explain.methods import Methods
from druse.explain.records import GC, Site
from druse.explain.routes import Route
from druse.explain.sites import Survey, merged
from druse.ir.nodes import Function


def collected_sites(survey: Survey, methods: Methods) -> list[Site]:
    """Error paths and the initialisers of constants do not count."""
    sites = map(survey.describer.site_along, _routes(survey, methods))
    return merged(site for site in sites if site.strategy == GC)


def _routes(survey: Survey, methods: Methods) -> Iterator[Route]:
    routes, library = survey.routes, survey.library_calls

    def callees(function: Function) -> list[Function]:
        return [call.callee for call in routes.calls.get(function, ()) if _recurs(call.callee)]

    chosen = [
        call.callee
        for calls in routes.calls.values()
        for call in calls
        if methods.hold(call.caller, call.op) and _recurs(call.callee)
    ]
    called = reachable(chosen, callees)
    for function, placement in survey.plan.placements.items():
        for node in placement.homes:
            if node.origin is None or not library.is_made(node):
                continue
            start, is_chosen = routes.start(function, node), methods.hold(function, node.origin)
            # What a callee hands back is its caller's node, so other callers do not count.
            if start.shown and (is_chosen or (function in called and not start.is_open)):
                yield from (route for route, _ in routes.follow(start))
        for call in routes.calls.get(function, ()):
            if function in called or methods.hold(function, call.op):
                yield from library.routes_from(call)


def _recurs(function: Function) -> bool:
    return "runs_once" not in function.flags
