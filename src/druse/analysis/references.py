"""Which symbols refer to which."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from druse.analysis.call_graph import reachable
from druse.ir.nodes import Function, Global, Module, Symbol


def references(symbol: Symbol) -> list[Symbol]:
    """The symbols named in a function's body or a global's contents."""
    if isinstance(symbol, Function):
        found = {
            arg: None
            for block in symbol.blocks
            for op in block.ops
            for arg in op.args
            if isinstance(arg, Symbol)
        }
        return list(found)
    assert isinstance(symbol, Global)
    return [item for _, item in symbol.contents if isinstance(item, Symbol)]


def all_symbols(module: Module) -> list[Symbol]:
    return [*module.functions.values(), *module.globals.values()]


def root_symbols(module: Module) -> list[Symbol]:
    """What code outside the module may use."""
    roots = [symbol for symbol in all_symbols(module) if symbol.is_entry]
    if module.personality is not None:
        roots.append(module.personality)
    return roots


def reachable_symbols(
    roots: Iterable[Symbol], follow: Callable[[Symbol], Iterable[Symbol]] = references
) -> set[Symbol]:
    return reachable(roots, follow)
