"""Gathers chosen functions, from the bitcode of many modules, as the text of one.

The result is linked ahead of those modules' own objects, so all else is only declared. Text is
used because llvmlite can neither drop a function's body nor link a thousand modules quickly.
"""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Final

from llvmlite import binding as llvm

# LLVM 18 changed how `i128` is aligned and passed, so new code could not share one with old.
_LEFT_ALONE: Final = ("i128", "naked", "returns_twice", "asm")
_TOKEN: Final = re.compile(
    r'[%@](?:"[^"]*"|[-\w$.]+)|"[^"]*"| #\d+|, ![\w.]+ !\d+|'
    + "|".join(rf"{word}\b" for word in _LEFT_ALONE)
)
_ESCAPE: Final = re.compile(rb"\\([0-9A-F]{2})")
_HEADER: Final = re.compile(
    r"\s*(?:; Function Attrs: (.*)\n)?(?:define|declare) (.*\))( #\d+)?(.*)"
)
_OWN: Final = (llvm.Linkage.private, llvm.Linkage.internal)


class _Unsuitable(Exception):
    """The function must stay as stock Crystal compiled it."""


class _Source:
    """One module, and what its names have become."""

    def __init__(self, path: Path) -> None:
        self.module: Any = llvm.parse_bitcode(path.read_bytes(), llvm.create_context())
        self.variables: dict[str, Any] = {}
        for variable in self.module.global_variables:
            with suppress(UnicodeDecodeError):  # a literal's name may end within a character
                self.variables[variable.name] = variable
        self.renamed: dict[str, str] = {}


class Excerpt:
    def __init__(self, homes: Mapping[str, Path]) -> None:
        self._homes = homes  # the bitcode that defines each function
        self._sources: dict[Path, _Source] = {}
        self._types: dict[str, str] = {}  # by their bodies, as names clash between modules
        self._constants: dict[str, str] = {}
        self._globals: dict[str, str] = {}
        self._defined: set[str] = set()
        self._mentioned: list[str] = []

    def add(self, names: Iterable[str], inlinable: Container[str]) -> None:
        """Defines `names`, and copies the `inlinable` functions that they reach."""
        for name in names:
            self._define(name, "dso_local")
        while self._mentioned:
            name = self._mentioned.pop()
            if name not in self._defined and name in self._homes and name in inlinable:
                self._define(name, "available_externally")

    def text(self) -> str:
        types = [f"{name} = type {body}" for body, name in self._types.items()]
        constants = [f"{name} = {body}" for body, name in self._constants.items()]
        return "\n".join([*types, *constants, *self._globals.values(), ""])

    def _define(self, name: str, linkage: str) -> None:
        self._defined.add(name)
        path = self._homes[name]
        if path not in self._sources:
            self._sources[path] = _Source(path)
        source = self._sources[path]
        function = source.module.get_function(name)
        if function.linkage == llvm.Linkage.external:
            signature, rest = _split(function)
            with suppress(_Unsuitable):
                text = self._translate(source, signature.removeprefix("dso_local ") + rest)
                self._globals[name] = f"define {linkage} {text}"

    def _translate(self, source: _Source, text: str) -> str:
        renamed = source.renamed

        def replace(match: re.Match[str]) -> str:
            token = match[0]
            found = renamed.get(token)
            if found is None:
                found = renamed[token] = self._rename(source, token)
            return found

        return _TOKEN.sub(replace, text)

    def _rename(self, source: _Source, token: str) -> str:
        if token in _LEFT_ALONE:
            raise _Unsuitable
        if token[0] == "%":
            return self._type(source, token)
        if token[0] == "@":
            return self._global(source, token)
        return token if token[0] == '"' else ""  # attributes of calls and metadata are only hints

    def _type(self, source: _Source, token: str) -> str:
        try:
            definition = str(source.module.get_struct_type(_name_in(token)))
        except NameError:  # a local value
            return token
        body = self._translate(source, definition.removeprefix(f"{token} = type "))
        return self._types.setdefault(body, f'%"type {len(self._types)}"')

    def _global(self, source: _Source, token: str) -> str:
        name = _name_in(token)
        try:
            function = source.module.get_function(name)
        except NameError:
            return self._variable(source, token, name)
        if function.linkage in _OWN:
            raise _Unsuitable
        if name not in self._globals:
            self._globals[name] = f"declare {self._signature(source, token, function)}"
        self._mentioned.append(name)
        return token

    def _signature(self, source: _Source, token: str, function: Any) -> str:
        # Printing a function walks its whole module. A method has no attributes that calls need.
        if token.startswith('@"*'):
            type = self._translate(source, str(function.global_value_type))
            return type.replace(" (", f" {token}(", 1)
        before, _, after = _split(function)[0].partition(token)
        return self._translate(source, before) + token + self._translate(source, after)

    def _variable(self, source: _Source, token: str, name: str) -> str:
        variable = source.variables.get(name)
        if variable is None:  # it has no name to find it by
            raise _Unsuitable
        definition = str(variable).strip().removeprefix(f"{token} = ")
        if variable.linkage in _OWN:
            if not re.match(r"\w+ (\w*unnamed_addr )?constant ", definition):
                raise _Unsuitable  # a copy would not see what the original is given
            body = self._translate(source, definition)
            return self._constants.setdefault(body, f'@"constant {len(self._constants)}"')
        kind = "thread_local global" if "thread_local " in definition[:40] else "global"
        content = self._translate(source, str(variable.global_value_type).partition(" = type ")[0])
        self._globals[name] = f"{token} = external {kind} {content}"
        return token


def _split(function: Any) -> tuple[str, str]:
    """The signature with its attributes spelled out, and what follows it."""
    text = str(function)
    header = _HEADER.match(text)
    if header is None:
        raise ValueError(f"cannot read the signature of '{function.name}'")
    return f"{header[2]} {header[1] or ''}", text[header.start(4) :]


def _name_in(token: str) -> str:
    name = token[1:].strip('"')
    if "\\" not in name:
        return name
    escaped = name.replace("\\\\", "\\5C").encode()
    return _ESCAPE.sub(lambda code: bytes([int(code[1], 16)]), escaped).decode(errors="replace")
