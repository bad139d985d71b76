"""Keeps the atoms that macros use in step with the built program's.

The JVM runs each top-level form before it expands the next, so macros and forms share their atoms.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Final

from druse.frontends.clojure import tree
from druse.frontends.clojure.forms import CORE, SourceError
from druse.frontends.clojure.model import Var

if TYPE_CHECKING:
    from druse.frontends.clojure.program import Program

_SETTERS: Final = {f"{CORE}/atom": "reset!", f"{CORE}/volatile!": "vreset!"}
_MAKERS_OF_STATE: Final = ("atom", "volatile!", "ref", "transient", "new")


def setter_of(var: Var) -> str | None:
    """Nothing, unless it is defined as an atom or a volatile."""
    match var.value:
        case tree.Invoke(callee=tree.VarRef(var=maker)):
            return _SETTERS.get(str(maker))
    return None


def _holds_state(var: Var) -> bool:
    return not isinstance(var.value, tree.Fn) and any(
        each.is_library and (each.name in _MAKERS_OF_STATE or each.name.endswith("-array"))
        for each in references(var.value)
        if isinstance(each, Var)
    )


def references(root: object) -> Iterator[Var | tree.Local]:
    unseen = [root]
    while unseen:
        each = unseen.pop()
        if isinstance(each, tree.VarRef | tree.VarObject):
            yield each.var
        elif isinstance(each, tree.LocalRef):
            yield each.local
        elif isinstance(each, list | tuple):
            unseen += each
        elif is_dataclass(each) and not isinstance(each, tree.Const):
            unseen += [getattr(each, field.name) for field in fields(each)]


class SharedState:
    def __init__(self, program: Program) -> None:
        self._statements = program.statements
        self._direct: dict[object, list[Var]] = {}
        self._is_stateful: dict[tree.Node | None, bool] = {}
        self._looked_at: dict[Var, int] = {}  # how many statements, for each atom
        self._run: set[int] = set()

    def atoms_of(self, var: Var) -> list[Var]:
        """The vars that its definition can reach, and that may change or hold what does."""
        return self._atoms([var.value, *var.attached])

    def _atoms(self, roots: list[tree.Node | None]) -> list[Var]:
        seen: dict[Var, None] = {}
        while roots:
            root = roots.pop()
            if root not in self._direct:
                self._direct[root] = [
                    each
                    for each in references(root)
                    if isinstance(each, Var) and not each.is_library
                ]
            for var in self._direct[root]:
                if var not in seen:
                    seen[var] = None
                    roots += [var.value, *var.attached]
        for var in seen:
            if var.value not in self._is_stateful:
                self._is_stateful[var.value] = _holds_state(var)
        return [var for var in seen if self._is_stateful[var.value] or var.is_named]

    def overdue(self, atoms: list[Var]) -> list[tree.Node]:
        """The earlier top-level forms that may touch them, each given only once."""
        due: set[int] = set()
        unchecked = list(atoms)
        while unchecked:
            atom = unchecked.pop()
            for index in range(self._looked_at.get(atom, 0), len(self._statements)):
                node = self._statements[index].body
                if index not in self._run and _has_effects(node):
                    touched = self._atoms([node])
                    if atom in touched and atom.is_named and _alters_a_root(node):
                        cause = f"a macro needs {atom}, whose root this may change at run time"
                        raise SourceError(node.pos, cause)
                    if atom in touched and self._is_stateful[atom.value]:
                        due.add(index)
                        self._run.add(index)
                        unchecked += touched
            self._looked_at[atom] = len(self._statements)
        return [_as_effect(self._statements[index].body) for index in sorted(due)]

    def skip_latest(self) -> None:
        self._run.add(len(self._statements) - 1)


def _alters_a_root(node: tree.Node) -> bool:
    return any(
        str(each) == f"{CORE}/alter-var-root" for each in references(node) if isinstance(each, Var)
    )


def _has_effects(node: tree.Node) -> bool:
    return not (isinstance(node, tree.Def) and isinstance(node.value, tree.Fn | None))


def _as_effect(node: tree.Node) -> tree.Node:
    """Reading a var evaluates its `def`, unless a macro has already."""
    return tree.VarRef(node.pos, node.var, False) if isinstance(node, tree.Def) else node
