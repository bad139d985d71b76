"""The library's classes that the front end knows, and their static types."""

from __future__ import annotations

from druse.frontends.clojure.lower.statics import Closure, Static
from druse.frontends.clojure.model import BOOLEAN, DOUBLE, LONG, Class
from druse.frontends.clojure.names import Names


class Classes:
    def __init__(self, names: Names) -> None:
        named = names.builtin
        self.root, self.nil, self.string = named("Object"), named("Nil"), named("String")
        self.long, self.double, self.boolean = named("Long"), named("Double"), named("Boolean")
        self.character, self.keyword = named("Character"), named("Keyword")
        self.closure, self.objects = named("Closure"), named("Objects")
        self.lazy_seq = named("LazySeq")
        self.immediates = (self.nil, self.long, self.double, self.boolean, self.character)
        self._boxes: dict[Static, Class] = {
            LONG: self.long,
            DOUBLE: self.double,
            BOOLEAN: self.boolean,
        }
        self._unboxed = {box: static for static, box in self._boxes.items()}
        self._above_immediates = {each for box in self.immediates for each in box.lineage}

    def of(self, static: Static) -> Class | None:
        if isinstance(static, Class):
            return static
        return self.closure if isinstance(static, Closure) else self._boxes.get(static)

    def static(self, named: Class) -> Static:
        """The type of its instances."""
        return self._unboxed.get(named, named)

    def may_be_immediate(self, named: Class) -> bool:
        return named in self._above_immediates
