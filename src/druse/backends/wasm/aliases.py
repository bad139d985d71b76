"""Aliases, which reach a back end as the assembler's `.set`. Any other assembly is refused."""

from __future__ import annotations

import re
from typing import Final

from druse.backends.wasm.refusals import file_refusal
from druse.backends.wasm.symbols import linked_as
from druse.ir.nodes import Function, Global, Module, Param, Symbol, is_defined

_ALIAS: Final = re.compile(
    r'(?:\.(?P<binding>globl|weak) ".*"\n)?(?P<hidden>\.hidden ".*"\n)?'
    r'(?P<resolved>\.type ".*", @gnu_indirect_function\n)?\.set "(?P<name>.*)", "(?P<target>.*)"'
)


def find_aliases(module: Module) -> dict[Symbol, Symbol]:
    """Declares each alias in the module, and gives the definition that it stands for."""
    found: dict[str, re.Match[str]] = {}
    for text in filter(str.strip, module.assembly):
        match = _ALIAS.fullmatch(text)
        if match is None:
            raise file_refusal(module, "assembly outside functions")
        if match["resolved"]:
            raise file_refusal(module, f"'ifunc' (on '{match['name']}')")
        found[match["name"]] = match
    aliases: dict[Symbol, Symbol] = {}
    for name, match in found.items():
        target = _definition(module, name, found)
        alias = _declaration(module, name, target)
        alias.flags -= {"variadic", "weak"}
        alias.flags.update(["exported"] * bool(match["binding"]))
        alias.flags.update(["weak"] * (match["binding"] == "weak"))
        alias.flags.update(["hidden"] * bool(match["hidden"]))
        aliases[alias] = target
    return aliases


def _definition(module: Module, name: str, found: dict[str, re.Match[str]]) -> Symbol:
    end = name
    for _ in found:
        if end not in found:
            break
        end = found[end]["target"]
    target: Symbol | None = module.functions.get(end) or module.globals.get(end)
    if target is None or not is_defined(target):
        raise file_refusal(module, f"an alias of what is defined elsewhere ('{name}')")
    return target


def _declaration(module: Module, name: str, target: Symbol) -> Symbol:
    known = linked_as(module, name)
    if known is not None and (is_defined(known) or type(known) is not type(target)):
        raise file_refusal(module, f"an alias that differs in kind from its target ('{name}')")
    if not isinstance(target, Function):
        return known or module.add_global(Global(name, 0, 1, ["external"]))
    alias = module.functions.get(name) or module.add_function(Function(name, [], target.result))
    alias.params = [Param(each.type, "", each.passing) for each in target.params]
    alias.result = target.result
    return alias
