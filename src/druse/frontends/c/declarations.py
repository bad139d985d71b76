"""The names that a translation unit declares with linkage, and what it says of each."""

from __future__ import annotations

from typing import Final

from druse.frontends.c import syntax
from druse.frontends.c.printed import Attributes, attributes_in, unquoted
from druse.frontends.c.syntax import Node

_STANDS_FOR: Final = ("alias", "ifunc", "weakref")
_KEPT: Final = frozenset({"alias", "constructor", "destructor", "ifunc", "retain", "used"})


def attributes_of(declaration: Node) -> Attributes:
    return attributes_in(declaration.printed(False)) if declaration.has_attributes else {}


class Entity:
    """A function or variable, with all its declarations outside functions."""

    __slots__ = ("_attributes", "_only_for_inlining", "declarations", "definition", "name")

    def __init__(self, name: str) -> None:
        self.name = name
        self.declarations: list[Node] = []
        self.definition: Node | None = None
        self._attributes: Attributes | None = None
        self._only_for_inlining: bool | None = None

    def add(self, declaration: Node) -> None:
        """A tentative definition counts. After one for inlining, there may be a real one."""
        self.declarations.append(declaration)
        if declaration.is_definition:
            self.definition = declaration
        elif declaration.kind == syntax.VARIABLE and not declaration.is_extern:
            known = self.definition
            self.definition = known if known and known.is_definition else declaration

    @property
    def attributes(self) -> Attributes:
        if self._attributes is None:
            self._attributes = {}
            for declaration in self.declarations:
                for name, uses in attributes_of(declaration).items():
                    self._attributes.setdefault(name, []).extend(uses)
        return self._attributes

    def string(self, attribute: str) -> str:
        uses = [use for use in self.attributes.get(attribute, []) if use]
        return unquoted(uses[0]) if uses else ""

    @property
    def linker_name(self) -> str:
        return self.string("asm") or self.name

    @property
    def stands_for(self) -> str:
        """The symbol that this one is another name for, if any."""
        return next(filter(None, map(self.string, _STANDS_FOR)), "")

    @property
    def is_function(self) -> bool:
        return self.declarations[0].kind == syntax.FUNCTION

    @property
    def is_external(self) -> bool:
        return self.declarations[0].has_external_linkage

    def is_only_for_inlining(self, gnu_rules: bool) -> bool:
        """Whether its body leaves the symbol to be defined by another translation unit."""
        if self._only_for_inlining is None:
            self._only_for_inlining = self._leaves_symbol_undefined(gnu_rules)
        return self._only_for_inlining

    def _leaves_symbol_undefined(self, gnu_rules: bool) -> bool:
        definition = self.definition
        if definition is None or not (definition.is_inline and self.is_external):
            return False
        written = [
            ("inline" in attributes_in(each.printed(False)), each.is_extern)
            for each in self.declarations
        ]
        if gnu_rules or "gnu_inline" in self.attributes:
            own = written[self.declarations.index(definition)]
            return own == (True, True) and (True, False) not in written
        return all(each == (True, False) for each in written)

    @property
    def is_needed(self) -> bool:
        """Whether the object file may have to hold it though nothing here uses it."""
        last = self.declarations[-1]
        if self.is_function and last.is_in_system_header:
            return not last.is_inline and self.definition is not None
        if self.is_external and self.definition is not None:
            return True
        return not _KEPT.isdisjoint(self.attributes)


def entities_in(root: Node) -> dict[str, Entity]:
    entities: dict[str, Entity] = {}
    for node in root.children:
        if node.kind == syntax.FUNCTION or node.kind == syntax.VARIABLE:
            name = node.name
            if name not in entities:
                entities[name] = Entity(name)
            entities[name].add(node)
    return entities
