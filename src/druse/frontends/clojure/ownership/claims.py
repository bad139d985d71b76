"""What may be true of a local or a result, if it is also true of some others."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from druse.frontends.clojure.tree import Arity


class Claim:
    """Of a local: it is advanced at most once, and kept nowhere. Of a result: it is new."""

    __slots__ = ("arity", "is_broken", "is_proven", "needs")

    def __init__(self, arity: Arity | None = None, is_broken: bool = False) -> None:
        self.arity = arity  # to be surveyed before the claim is judged
        self.is_broken = is_broken
        self.is_proven = False
        self.needs: list[Claim] = []

    def holds(self, survey: Callable[[Arity], None]) -> bool:
        """Claims that need only each other all hold."""
        seen: dict[Claim, None] = {}
        path: list[tuple[Claim, Iterator[Claim]]] = [(self, iter([self]))]
        while path:
            claim = next(path[-1][1], None)
            if claim is None:
                path.pop()
            elif not claim.is_proven and claim not in seen:
                seen[claim] = None
                if claim.arity:
                    survey(claim.arity)
                if claim.is_broken:
                    for each, _ in path:
                        each.is_broken = True
                    return False
                path.append((claim, iter(claim.needs)))
        for each in seen:
            each.is_proven = True
        return True
