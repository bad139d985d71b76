"""Shortens the text report, where sites would repeat one another."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Final, NamedTuple

from druse.explain.records import Site

MOST_APART: Final = 3  # more sites than this, if they are alike, are folded into the first


class Entry(NamedTuple):
    site: Site
    elsewhere: Sequence[Site] = ()  # the same objects of the library's, from other calls
    beside: Sequence[Site] = ()  # other objects from the same place, with the same strategy


def folded(sites: Sequence[Site]) -> list[Entry]:
    """A site that a profile saw run always keeps its own entry."""
    quiet = [site for site in sites if not (site.usage and site.usage.objects)]
    kept = [site for site in quiet if site.inside]
    elsewhere = _alike(kept, lambda site: (site.inside, site.type, site.strategy))
    hidden = {site for others in elsewhere.values() for site in others}
    rest = [site for site in quiet if site not in hidden and site not in elsewhere]
    beside = _alike(rest, lambda site: (*site[:3], site.strategy))
    hidden.update(site for others in beside.values() for site in others)
    return [
        Entry(site, elsewhere.get(site, ()), beside.get(site, ()))
        for site in sites
        if site not in hidden
    ]


def _alike(sites: Sequence[Site], key: Callable[[Site], Hashable]) -> dict[Site, list[Site]]:
    groups: dict[Hashable, list[Site]] = {}
    for site in sites:
        groups.setdefault(key(site), []).append(site)
    return {first: others for first, *others in groups.values() if len(others) >= MOST_APART}
