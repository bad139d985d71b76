"""Describes functions, scopes, positions and variables as LLVM's debug metadata."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Final, NamedTuple

from druse.backends.llvm.debug_types import DebugTypes
from druse.backends.llvm.metadata import Metadata, string
from druse.ir.attributes import Callee, Variable
from druse.ir.nodes import Function, Module, Op, Position, Value
from druse.target.debug import outermost_call, return_position

# The newest version that programs which read their own backtraces are known to understand.
_DWARF_VERSION: Final = 4
_LARGEST_LINE: Final = 2**32 - 1
_LARGEST_COLUMN: Final = 2**16 - 1

_UNIT: Final = "!4"  # those below are the branch weights and module flags of every unit
_SIGNATURE: Final = "!5"


class DebugInfo:
    """What the functions of one program share."""

    def __init__(self, module: Module, libraries: tuple[str, ...]) -> None:
        self.libraries = libraries  # what the paths of their files start with
        self.types = DebugTypes(module.types)
        self.source = module.source
        self._files: dict[str, str] = {}

    def preamble(self, file: str, optimised: bool, types: Iterable[str]) -> list[str]:
        """What a unit needs besides the nodes of its functions."""
        # Debuggers know C++ best, and take names with `::` in it. A file in the unit's own folder
        # would be written without that folder, so the unit claims none.
        return [
            f"{_UNIT} = distinct !DICompileUnit(language: DW_LANG_C_plus_plus, "
            f'file: !DIFile(filename: {string(file or "??")}, directory: "."), '
            f'producer: "Druse", isOptimized: {str(optimised).lower()}, '
            "emissionKind: FullDebug, nameTableKind: None)",
            f"{_SIGNATURE} = !DISubroutineType(types: !{{null}})",
            f'!6 = !{{i32 7, !"Dwarf Version", i32 {_DWARF_VERSION}}}',
            '!7 = !{i32 2, !"Debug Info Version", i32 3}',
            f"!llvm.dbg.cu = !{{{_UNIT}}}",
            "!llvm.module.flags = !{!6, !7}",
            *self.types.definitions(types),
        ]

    def locations(self, function: Function, optimised: bool) -> Locations | None:
        # Whoever asks for variables may want to step anywhere. LLVM may inline optimised code.
        if "no_debug" in function.flags and not self.types.known and not optimised:
            return None
        at = function.pos
        if not at.file and "program" not in function.flags:
            first = next((op.pos for op in function.ops() if op.pos.file), at)
            at = outermost_call(first) or first
        name = function.source_name or function.name
        own = Callee(function.name, name, at.file or self.source, at.line, at.column)
        return Locations(self, own)

    def file(self, path: str) -> str:
        if path not in self._files:
            folder, name = map(string, os.path.split(path or "??"))
            self._files[path] = f"!DIFile(filename: {name}, directory: {folder})"
        return self._files[path]


class _Scope(NamedTuple):
    node: str
    file: str
    inlined_at: str  # the end of a location's fields, or empty in the function's own frame
    function: Callee


class Locations:
    """The debug information of one function. A location is given as the end of an instruction."""

    def __init__(self, unit: DebugInfo, own: Callee) -> None:
        self.file = own.file
        self.nodes = Metadata()
        self.types: list[str] = []  # of its variables
        self._unit = unit
        self.subprogram = self._subprogram(own)
        self._inlined: dict[Callee, str] = {}
        self._has_variables = bool(unit.types.known)
        root = _Scope(self.subprogram, own.file, "", own)
        self._scopes: dict[Position | None, _Scope] = {None: root}  # what lies within each link
        self._locations: dict[Position, str] = {}
        self._declared: set[tuple[_Scope, Variable]] = set()

    def is_users(self, call: Position) -> bool:
        """Libraries hold most inlined calls, and describing those would slow every build."""
        return bool(call.file) and not call.file.startswith(self._unit.libraries)

    def of(self, position: Position) -> str:
        location = self._locations.get(position)
        if location is None:
            if position.callee is None:
                location = self.of_call(position)
            else:
                location = ", !dbg " + self._node(self._within(position), None)
            self._locations[position] = location
        return location

    def of_call(self, position: Position) -> str:
        """The place itself, and not the inside of the function that was inlined there."""
        return ", !dbg " + self._node(self._within(position.caller), position)

    def of_prologue(self) -> str:
        return ", !dbg " + self.nodes.shared(f"!DILocation(line: 0, scope: {self.subprogram})")

    def of_transfer(self, position: Position, callee: Value) -> str:
        """Where backtraces show a call. Stand-ins hold the inlined frames, so it has none."""
        if isinstance(callee, Function) and "stands_in" in callee.flags:
            return self.of_call(return_position(outermost_call(position) or position))
        if position.return_column and position.callee is None:
            return self.of_call(return_position(position))
        return self.of(position)

    def declaration(self, op: Op, address: str) -> str:
        """Empty if the variable has one: passes may copy a `declare`, but LLVM takes only one."""
        variable, scope = op.attr, self._within(op.pos.caller)
        if (scope, variable) in self._declared:
            return ""
        self._declared.add((scope, variable))
        self.types.append(variable.type)
        argument = variable.argument if op.pos.caller is None else 0
        node = self.nodes.shared(
            f"!DILocalVariable(name: {string(variable.name)}, arg: {argument}, "
            f"scope: {scope.node}, file: {self._file(op.pos.file)}, "
            f"line: {_line(op.pos.line)}, type: {self._unit.types.node(variable.type)})"
        )
        expression = "DW_OP_deref" if variable.indirect else ""
        location = self._node(scope, op.pos)
        return f"#dbg_declare(ptr {address}, {node}, !DIExpression({expression}), {location})"

    def _file(self, path: str) -> str:
        return self.nodes.shared(self._unit.file(path))

    def _copy_of(self, callee: Callee) -> str:
        """Never the subprogram of the function itself, which would then have no name of its own."""
        if callee not in self._inlined:
            self._inlined[callee] = self._subprogram(callee)
        return self._inlined[callee]

    def _subprogram(self, function: Callee) -> str:
        file, line = self._file(function.file), _line(function.line)
        # Without a linkage name, gdb would make one up from the parameters' types, as for C++.
        name = string(function.name or function.symbol)
        return self.nodes.distinct(
            f"!DISubprogram(name: {name}, linkageName: {name}, scope: {file}, "
            f"file: {file}, line: {line}, type: {_SIGNATURE}, scopeLine: {line}, "
            f"spFlags: DISPFlagDefinition | DISPFlagLocalToUnit, unit: {_UNIT})"
        )

    def _node(self, scope: _Scope, position: Position | None) -> str:
        """Code with no place of its own is shown at the start of its function."""
        place = position if position is not None and position.file else scope.function
        node = scope.node
        if place.file != scope.file:
            file = self._file(place.file)
            node = self.nodes.shared(
                f"!DILexicalBlockFile(scope: {node}, file: {file}, discriminator: 0)"
            )
        column = place.column if 0 <= place.column <= _LARGEST_COLUMN else 0
        return self.nodes.shared(
            f"!DILocation(line: {_line(place.line)}, column: {column}, "
            f"scope: {node}{scope.inlined_at})"
        )

    def _within(self, link: Position | None) -> _Scope:
        scopes = self._scopes
        chain = []
        while link is not None and link not in scopes:
            chain.append(link)
            link = link.caller
        scope = scopes[link]
        for link in reversed(chain):
            if link.callee is not None and not (self._has_variables or self.is_users(link)):
                scope = _Scope(scope.node, scope.file, scope.inlined_at, link.callee)
            elif link.callee is not None:
                inlined_at = f", inlinedAt: {self._node(scope, link)}"
                scope = _Scope(
                    self._copy_of(link.callee), link.callee.file, inlined_at, link.callee
                )
            elif self._has_variables:
                block = f"!DILexicalBlock(scope: {scope.node}, file: {self._file(scope.file)})"
                scope = scope._replace(node=self.nodes.distinct(block))
            scopes[link] = scope
        return scope


def _line(line: int) -> int:
    return line if 0 <= line <= _LARGEST_LINE else 0
