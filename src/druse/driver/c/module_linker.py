"""Joins modules into one, binding names as the system's linker would."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from druse.analysis.references import all_symbols
from druse.errors import UserError
from druse.ir import ops
from druse.ir.nodes import HIR, MIR, Function, Global, Module, Op, Symbol, is_defined
from druse.opt.misfit_calls import hide_misfit_callees

_PROMISES = frozenset({"no_return", "no_unwind", "pure", "cold", "constant", "weak"})


def link_modules(modules: Sequence[Module]) -> Module:
    """It takes the modules apart."""
    if len(modules) == 1:
        return modules[0]
    chosen = resolve_names(modules)
    is_hir = all(each.level == HIR for each in modules)
    linked = Module(modules[0].source, HIR if is_hir else MIR)
    linked.target = modules[0].target
    private: list[tuple[Symbol, Module]] = []
    for module in modules:
        replaced: dict[Symbol, Symbol] = {}
        for symbol in all_symbols(module):
            if not _is_public(symbol):
                private.append((symbol, module))
            elif chosen[symbol.name] is symbol:
                add_symbol(linked, symbol)
            else:
                replaced[symbol] = chosen[symbol.name]
                _merge_flags(chosen[symbol.name], symbol)
        replace_symbols(all_symbols(module), replaced)
        if module.personality is not None:
            personality = replaced.get(module.personality, module.personality)
            linked.personality = personality if isinstance(personality, Function) else None
        _add_types(linked, module)
        linked.link_flags += module.link_flags
        linked.assembly += module.assembly
    # Those that assembly may name get the first choice of names.
    for symbol, module in sorted(private, key=lambda each: not each[0].is_entry):
        name = symbol.name
        add_symbol(linked, symbol)
        if symbol.name != name and symbol.is_entry and _assembly_names(module, name):
            raise UserError(
                f"Error: assembly in '{module.source}' names '{name}', which another file has too. "
                "Compile it apart, with 'druse cc -c'."
            )
    return linked


def resolve_names(modules: Sequence[Module]) -> dict[str, Symbol]:
    """What each public name stands for: a definition, else a weak one, else a declaration."""
    chosen: dict[str, tuple[Symbol, Module]] = {}
    for module in modules:
        for symbol in filter(_is_public, all_symbols(module)):
            other, others_module = chosen.setdefault(symbol.name, (symbol, module))
            places = f"{_place(other, others_module)} and {_place(symbol, module)}"
            if ("thread_local" in symbol.flags) != ("thread_local" in other.flags):
                raise UserError(f"Error: '{symbol.name}' is thread-local in only one of {places}")
            if other is not symbol and _strength(other) == _strength(symbol) == 2:
                raise UserError(f"Error: '{symbol.name}' is defined twice: in {places}")
            if _strength(symbol) > _strength(other):
                chosen[symbol.name] = symbol, module
    return {name: symbol for name, (symbol, _) in chosen.items()}


def add_symbol(module: Module, symbol: Symbol) -> None:
    """It is renamed if its name is taken."""
    name = symbol.name
    if isinstance(symbol, Function):
        module.add_function(symbol)
        if symbol.name != name:
            symbol.source_name = symbol.source_name or name
    else:
        assert isinstance(symbol, Global)
        module.add_global(symbol)


def replace_symbols(users: Iterable[Symbol], replaced: dict[Symbol, Symbol]) -> None:
    """A call whose new callee has another signature becomes indirect, and so passes what it did."""
    for user in users:
        if isinstance(user, Global):
            user.contents = [
                (offset, replaced.get(item, item) if isinstance(item, Symbol) else item)
                for offset, item in user.contents
            ]
        elif isinstance(user, Function):
            changed = [op for op in user.ops() if not replaced.keys().isdisjoint(op.args)]
            for op in changed:
                _keep_passing(op)
                op.args = [
                    replaced.get(each, each) if isinstance(each, Symbol) else each
                    for each in op.args
                ]
            if changed:
                hide_misfit_callees(user)


def _keep_passing(op: Op) -> None:
    """A call may leave it to its callee's declaration to say how arguments travel."""
    callee = op.args[0]
    if op.code is ops.CALL and isinstance(callee, Function) and not op.attr.passing:
        passing = [param.passing for param in callee.params]
        if any(passing):
            passing += [""] * (len(op.args) - 1 - len(passing))
            op.attr = op.attr._replace(passing=tuple(passing))


def _is_public(symbol: Symbol) -> bool:
    return "exported" in symbol.flags or not is_defined(symbol)


def _strength(symbol: Symbol) -> int:
    return 0 if not is_defined(symbol) else 1 if "weak" in symbol.flags else 2


def _place(symbol: Symbol, module: Module) -> str:
    return str(symbol.pos) if isinstance(symbol, Function) and symbol.pos.file else module.source


def _merge_flags(chosen: Symbol, other: Symbol) -> None:
    chosen.flags |= other.flags & {"hidden"}
    if not is_defined(chosen) and isinstance(chosen, type(other)):
        chosen.flags -= _PROMISES - other.flags
        chosen.flags |= other.flags & {"returns_twice"}
        if isinstance(chosen, Global) and isinstance(other, Global):
            chosen.size, chosen.align = max(chosen.size, other.size), min(chosen.align, other.align)


def _add_types(linked: Module, module: Module) -> None:
    """Two files may each have their own type of one name, or of a name that leads to one."""
    clashes = any(linked.types.get(name, type) != type for name, type in module.types.items())
    if not clashes:
        linked.types.update(module.types)
        return
    suffix = f" ({len(linked.types)})"
    names = {name: name + suffix * (name in linked.types) for name in module.types}
    for name, type in module.types.items():
        types = tuple(names.get(each, each) for each in type.types)
        linked.types[names[name]] = type._replace(target=names.get(type.target, ""), types=types)
    for function in module.defined():
        for op in function.ops():
            if op.code is ops.DECLARE:
                op.attr = op.attr._replace(type=names[op.attr.type])


def _assembly_names(module: Module, name: str) -> bool:
    texts = [
        op.attr.text
        for function in module.defined()
        for op in function.ops()
        if op.code in (ops.ASM, ops.ASM_GOTO)
    ]
    return any(re.search(rf"\b{re.escape(name)}\b", each) for each in [*texts, *module.assembly])
