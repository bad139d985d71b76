"""Compiles one C file to HIR."""

from __future__ import annotations

from pathlib import Path
from typing import Final

from druse.analysis.references import references
from druse.errors import UserError
from druse.frontends.c import expressions, functions, statements, statics, syntax
from druse.frontends.c.context import Rules
from druse.frontends.c.declarations import Entity
from druse.frontends.c.parsing import parse
from druse.frontends.c.printed import unquoted
from druse.frontends.c.request import Request, Translation
from druse.frontends.c.syntax import Node
from druse.frontends.c.unit import Unit
from druse.ir.nodes import Function, Global, Module, Symbol

__all__ = ["Request", "Translation", "compile_c"]

_RULES: Final = Rules(
    {**expressions.VALUES, syntax.STATEMENT_EXPRESSION: statements.statement_expression},
    expressions.PLACES,
    statements.STATEMENTS,
)
_SECTIONS: Final = {"constructor": ".init_array", "destructor": ".fini_array"}
_NO_PRIORITY: Final = 65535


def compile_c(source: Path, request: Request) -> Translation:
    """It recurses on the syntax tree, so it needs a deep stack."""
    try:
        text = source.read_bytes() if request.text is None else request.text
    except OSError as error:
        raise UserError(f"Error: cannot read '{source}': {error.strerror}") from None
    parsed = parse(source, request.arguments, text)
    try:
        diagnostics, failed = parsed.diagnostics(request.color)
        if failed:
            raise UserError(diagnostics)
        module = _lower(Unit(source, text, parsed.root, request), parsed.root)
        return Translation(module, parsed.headers(), diagnostics)
    finally:
        parsed.close()


def _lower(unit: Unit, root: Node) -> Module:
    module = unit.module
    for node in root.children:
        if node.kind == syntax.OTHER_DECLARATION and node.printed(True).startswith("__asm"):
            module.assembly.append(unquoted(node.printed(True)[:-1]))
    for entity in list(unit.entities.values()):
        if entity.is_needed and not unit.is_register(entity):
            _provide(unit, entity)
    reached = _define_reachable(unit)
    module.functions = {name: each for name, each in module.functions.items() if each in reached}
    module.globals = {name: each for name, each in module.globals.items() if each in reached}
    return module


def _provide(unit: Unit, entity: Entity) -> None:
    if entity.stands_for:
        if entity.is_external or "ifunc" in entity.attributes:
            _define_alias(unit, entity)
        return
    symbol = unit.symbol(entity)
    for attribute, section in _SECTIONS.items():
        if attribute in entity.attributes and symbol in unit.unfinished:
            priority = int(entity.attributes[attribute][0] or _NO_PRIORITY)
            statics.run_at(unit, symbol, section + f".{priority:05}" * (priority < _NO_PRIORITY))


def _define_alias(unit: Unit, entity: Entity) -> None:
    last = entity.declarations[-1]
    named = unit.entities.get(entity.stands_for) or next(
        (each for each in unit.entities.values() if each.linker_name == entity.stands_for), None
    )
    if named is None or not (unit.symbol(named) in unit.unfinished or named.stands_for):
        raise last.fault(f"'{entity.stands_for}' must be defined in this file to have an alias")
    target = unit.symbol(named)
    if any(each in entity.linker_name + target.name for each in '"\\\n'):
        raise last.unsupported("an alias with this name")
    target.flags.update(["used"] * (target in unit.unfinished))
    name = f'"{entity.linker_name}"'
    lines = [f".{'weak' if 'weak' in entity.attributes else 'globl'} {name}"] * entity.is_external
    lines += [f".hidden {name}"] * last.is_hidden
    lines += [f".type {name}, @gnu_indirect_function"] * ("ifunc" in entity.attributes)
    unit.module.assembly.append("\n".join([*lines, f'.set {name}, "{target.name}"']))


def _define_reachable(unit: Unit) -> set[Symbol]:
    """Defining one symbol may make others that must stay, such as a constructor's entry."""
    module = unit.module
    reached: set[Symbol] = set()
    while True:
        symbols: list[Symbol] = [*module.globals.values(), *module.functions.values()]
        pending = [each for each in reversed(symbols) if each.is_entry and each not in reached]
        if not pending:
            return reached
        while pending:
            symbol = pending.pop()
            if symbol not in reached:
                reached.add(symbol)
                _define(unit, symbol)
                pending += reversed(references(symbol))


def _define(unit: Unit, symbol: Symbol) -> None:
    node = unit.unfinished.pop(symbol, None)
    if node is None:
        return
    if isinstance(symbol, Function):
        functions.define(unit, _RULES, symbol, node)
    elif isinstance(symbol, Global) and (start := node.initialiser) is not None:
        statics.define(unit, _RULES, symbol, unit.types.of(node), start, None)
