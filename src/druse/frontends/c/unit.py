"""One translation unit's module, and the symbols that its names stand for."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Final

from druse.frontends.c import syntax, types
from druse.frontends.c.abi.signatures import Signature
from druse.frontends.c.declarations import Entity, entities_in
from druse.frontends.c.parsing import parse
from druse.frontends.c.printed import Attributes, unquoted
from druse.frontends.c.request import Request
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType, Types
from druse.ir.nodes import Function, Global, Module, Param, Symbol
from druse.ir.types import Type
from druse.target.machines import MACHINES, X86_64

_FLAGS: Final = {
    "always_inline": "always_inline",
    "cold": "cold",
    "naked": "naked",
    "noinline": "no_inline",
    "noipa": "no_inline",
    "noreturn": "no_return",
    "optnone": "no_inline",
    "returns_twice": "returns_twice",
}
_RETURN_TWICE: Final = frozenset({"getcontext", "savectx", "setjmp", "sigsetjmp", "vfork"})
_OLD_STANDARD: Final = re.compile(r"--?std=((c|gnu)(89|90)|iso9899:199(0|409))|-ansi")
_PRAGMA_WEAK: Final = re.compile(rb"^[ \t]*#[ \t]*pragma[ \t]+weak[ \t]+(\w+)[ \t]*\r?$", re.M)
_TYPES_ATTRIBUTE: Final = re.compile(r"__attribute__\(\((\w+)(?: \([1-9]\))?\)\)")
_OTHER_CONVENTION: Final = re.compile(r"\w+_abi|\w+call|\w+_pcs|preserve_\w+|regparm|pascal")
_LARGEST_ALIGNMENT: Final = 16  # what `aligned` means alone
_ANY_TYPES_ALIGNMENT: Final = 64


class Unit:
    """`unfinished` has the symbols that have been asked for and still lack their contents."""

    def __init__(self, source: Path, text: bytes, root: Node, request: Request) -> None:
        self.module = Module(str(source))
        self.request = request
        self.machine = MACHINES[request.machine]
        self.module.target = self.machine.target
        self.types = Types(self.machine)
        self.entities = entities_in(root)
        self.unfinished: dict[Symbol, Node] = {}
        self._source = source
        self._text = text
        self._symbols: dict[str, Symbol] = {}
        self._inline_copies: dict[str, Function | None] = {}
        self._constants: dict[tuple[bytes, int], Global] = {}
        self._probes: dict[str, int | None] = {}
        self._attributes_of_types: dict[CType, list[str]] = {}
        self._made_weak = {name.decode() for name in _PRAGMA_WEAK.findall(text)}
        self._has_commons = _last_of(request, "-f(no-)?common") == "-fcommon"
        self._has_gnu_inlines = _has_gnu_inlines(request)

    def knows_library_function(self, name: str) -> bool:
        """Whether a call of `name` may be taken to mean what the C standard says."""
        forbidding = {"-fno-builtin", "-ffreestanding", f"-fno-builtin-{name}"}
        entity = self.entities.get(name)
        is_redefined = entity is not None and (entity.definition or entity.linker_name != name)
        return not is_redefined and forbidding.isdisjoint(self.request.arguments)

    def entity(self, name: str, declaration: Node) -> Entity:
        """`declaration` serves if the name is declared only inside functions."""
        if name not in self.entities:
            self.entities[name] = Entity(name)
            self.entities[name].add(declaration)
        return self.entities[name]

    def symbol(self, entity: Entity) -> Symbol:
        symbol = self._symbols.get(entity.name)
        if symbol is None:
            symbol = self._symbols[entity.name] = self._find_or_make(entity)
        return symbol

    def callee(self, entity: Entity) -> Symbol:
        """What a call by name reaches, which may be a private copy of an inline function."""
        if entity.name not in self._inline_copies:
            self._inline_copies[entity.name] = self._inline_copy(entity)
        return self._inline_copies[entity.name] or self.symbol(entity)

    def library(self, name: str, result: Type, params: Sequence[Type], *flags: str) -> Symbol:
        """A function that lowering itself calls."""
        if name in self.entities:
            return self.symbol(self.entities[name])
        if name not in self.module.functions:
            parameters = [Param(type) for type in params]
            self.module.add_function(Function(name, parameters, result, ["no_unwind", *flags]))
        return self.module.functions[name]

    def library_with(self, name: str, signature: Signature) -> Symbol:
        is_new = name not in self.entities and name not in self.module.functions
        symbol = self.library(name, signature.result, [type for type, _ in signature.params])
        if is_new and isinstance(symbol, Function):
            for param, (_, passing) in zip(symbol.params, signature.params, strict=True):
                param.passing = passing
        return symbol

    def external(self, name: str) -> Symbol:
        """A variable that lowering itself reads."""
        return self.module.globals.get(name) or self.module.add_global(
            Global(name, 0, 1, ["external"])
        )

    def constant(self, data: bytes, align: int, size: int = 0) -> Global:
        data = data.ljust(size, b"\0")
        variable = self._constants.get((data, align))
        if variable is None:
            variable = Global(f"constant.{len(self._constants)}", len(data), align, ["constant"])
            variable.contents = [(0, data)] if data else []
            self._constants[data, align] = self.module.add_global(variable)
        return variable

    def variable(self, name: str, declaration: Node, attributes: Attributes) -> Global:
        type = self.types.of(declaration)
        flags = ["thread_local"] * declaration.is_thread_local
        flags += ["constant"] * (type.is_const and not type.is_volatile)
        variable = Global(name, max(type.size, 0), self.alignment(declaration, attributes), flags)
        _apply_attributes(variable, attributes)
        return self.module.add_global(variable)

    def alignment(self, declaration: Node, attributes: Attributes) -> int:
        type = self.types.of(declaration)
        asked = [self._asked_alignment(text, declaration) for text in attributes.get("aligned", [])]
        is_long_array = type.kind == types.ARRAY and type.size >= 16  # the ABI's rule
        if is_long_array and self.machine is X86_64 and not asked and "section" not in attributes:
            asked = [16]
        return max(1, type.align if type.is_atomic else 1, declaration.type_alignment, *asked)

    def parameter_types(self, function: Node) -> list[CType]:
        """As callers pass them, which an old-style definition does not spell out."""
        type = self.types.of(function)
        if type.has_prototype:
            return type.params
        declared = [self.types.of(each) for each in function.parameters]
        return [
            types.DOUBLE if each.kind == types.FLOAT and each.size < 8 else types.promoted(each)
            for each in declared
        ]

    def signature(self, type: CType, params: list[CType]) -> Signature:
        """Of a function as it is declared or defined."""
        return Signature(self.machine, type.target, params, len(params) if type.is_variadic else -1)

    def check_convention(self, node: Node, type: CType, has_arguments: bool) -> None:
        """Refuses any but C's own. With no argument to pop, `stdcall` is the same."""
        for name in self._type_attributes(type):
            if _OTHER_CONVENTION.fullmatch(name) and (has_arguments or name != "stdcall"):
                raise node.unsupported(f"the calling convention '{name}'")

    def _type_attributes(self, type: CType) -> list[str]:
        """libclang shows them only in a function type's words, among those of its parts."""
        if type not in self._attributes_of_types:
            found = Counter(_TYPES_ATTRIBUTE.findall(type.name))
            if found:
                for part in (type.target, *type.params):
                    found -= Counter(_TYPES_ATTRIBUTE.findall(part.name))
            self._attributes_of_types[type] = list(found)
        return self._attributes_of_types[type]

    def _asked_alignment(self, text: str, declaration: Node) -> int:
        if not text or text.isdecimal():
            return int(text or _LARGEST_ALIGNMENT)
        if text not in self._probes:
            self._probes[text] = self._evaluate(f"_Alignof(struct {{ _Alignas({text}) char c; }})")
        value = self._probes[text]
        if value is None and not re.match(
            r"_*alignof|(struct|union|typeof)\b", text, re.IGNORECASE
        ):
            raise declaration.unsupported("an alignment that depends on a local name")
        return _ANY_TYPES_ALIGNMENT if value is None else value

    def _evaluate(self, expression: str) -> int | None:
        """libclang shows attributes only as text, so the file is read again with that added."""
        probe = f"\n\nconst long druse_probe = {expression};\n".encode(errors="surrogateescape")
        parsed = parse(self._source, (*self.request.arguments, "-w"), self._text + probe)
        try:
            found = [each for each in parsed.root.children[-2:] if each.name == "druse_probe"]
            has_failed = parsed.diagnostics()[1]
            value = found[0].evaluated() if found and not has_failed else None
            return value if isinstance(value, int) else None
        finally:
            parsed.close()

    def _find_or_make(self, entity: Entity) -> Symbol:
        attributes, name = entity.attributes, entity.linker_name
        if "weakref" in attributes:
            name = entity.stands_for
        is_replaceable = "ifunc" in attributes or ("weak" in attributes and entity.is_external)
        other = self.entities.get(name if name != entity.name else entity.stands_for)
        if other is not None and other is not entity and not is_replaceable:
            is_renamed_to_it = other.linker_name == name and entity.definition is None
            if entity.stands_for or is_renamed_to_it:
                return self.symbol(other)
        definition = None if entity.stands_for else entity.definition
        if entity.is_function and entity.is_only_for_inlining(self._has_gnu_inlines):
            definition = None
        known: Symbol | None = self.module.functions.get(name) or self.module.globals.get(name)
        if known is not None and definition is None:
            return known
        if known is not None:
            raise (definition or entity.declarations[0]).fault(f"'{name}' is declared twice")
        return self._make(entity, name, definition)

    def _make(self, entity: Entity, name: str, definition: Node | None) -> Symbol:
        last = entity.declarations[-1]
        symbol: Symbol
        if entity.is_function:
            symbol = self._function(entity, name, definition)
        else:
            if self.is_register(entity):
                raise last.unsupported("global register variables")
            sized = last if definition is None or self.types.of(last).size >= 0 else definition
            symbol = self.variable(name, sized, entity.attributes)
        if definition is None:
            symbol.flags.discard("used")
            symbol.flags.update(["external"] * (not entity.is_function))
            symbol.section = ""
        else:
            self.unfinished[symbol] = definition
            symbol.flags.update(["exported"] * entity.is_external)
        if entity.is_external or "weakref" in entity.attributes:
            is_common = definition is not None and not definition.is_definition
            is_common = is_common and self._has_commons
            is_weak = not {"weak", "weakref"}.isdisjoint(entity.attributes)
            symbol.flags.update(["weak"] * (is_weak or is_common or name in self._made_weak))
            is_hidden = last.is_hidden and (definition or "visibility" in entity.attributes)
            symbol.flags.update(["hidden"] * bool(is_hidden))
        return symbol

    def is_register(self, entity: Entity) -> bool:
        last = entity.declarations[-1]
        return "asm" in entity.attributes and last.printed(False).startswith("register ")

    def _inline_copy(self, entity: Entity) -> Function | None:
        if not entity.is_function or not entity.is_only_for_inlining(self._has_gnu_inlines):
            return None
        has_real_twin = self._has_gnu_inlines or "gnu_inline" in entity.attributes
        is_wanted = self.request.optimising or "always_inline" in entity.attributes
        definition = entity.definition
        if definition is None or (has_real_twin and not is_wanted):
            return None
        if has_real_twin and _calls_itself(definition, entity.name):
            return None  # it means the real one
        function = self._function(entity, f"{entity.name}.inline", definition)
        self.unfinished[function] = definition
        return function

    def _function(self, entity: Entity, name: str, definition: Node | None) -> Function:
        node = definition or entity.declarations[-1]
        type, attributes = self.types.of(node), entity.attributes
        params = self.parameter_types(node) if definition else type.params
        if any(each.size < 0 for each in (type.target, *params)):
            type, params = _UNCALLABLE, []
        self.check_convention(node, type, bool(params))
        signature = self.signature(type, params)
        parameters = [Param(carrier, "", passing) for carrier, passing in signature.params]
        function = Function(name, parameters, signature.result, ["no_unwind"])
        flags = function.flags
        flags.update([flag for attribute, flag in _FLAGS.items() if attribute in attributes])
        has_more = type.is_variadic and not signature.has_buffer
        if has_more or not (type.has_prototype or definition):
            flags.add("variadic")
        if "noreturn" in self._type_attributes(type):
            flags.add("no_return")
        if entity.name.lstrip("_") in _RETURN_TWICE:
            flags.add("returns_twice")
        if "no_inline" in flags:
            flags.discard("always_inline")
        elif definition is not None and definition.is_inline:
            flags.add("inline_hint")
        _apply_attributes(function, attributes)
        function.pos, function.source_name = node.position, entity.name
        return self.module.add_function(function)


# A function with an incomplete parameter or result, of which only the address can be taken.
_UNCALLABLE: Final = types.pointer_to(types.VOID_TYPE)


def _last_of(request: Request, pattern: str) -> str:
    """Of arguments that contradict each other, the last decides."""
    found = [each for each in request.arguments if re.fullmatch(pattern, each)]
    return found[-1] if found else ""


def _has_gnu_inlines(request: Request) -> bool:
    if _OLD_STANDARD.fullmatch(_last_of(request, "--?std=.+|-ansi")):
        return True
    return _last_of(request, "-f(no-)?gnu89-inline") == "-fgnu89-inline"


def _apply_attributes(symbol: Symbol, attributes: Attributes) -> None:
    if "used" in attributes or "retain" in attributes:
        symbol.flags.add("used")
    if "section" in attributes:
        symbol.section = unquoted(attributes["section"][0])


def _calls_itself(definition: Node, name: str) -> bool:
    pending = [definition]
    while pending:
        node = pending.pop()
        if node.kind == syntax.NAME and node.name == name:
            return True
        pending += node.children
    return False
