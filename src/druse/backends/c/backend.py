"""Writes a module as one file of C11."""

from __future__ import annotations

from druse.analysis.references import all_symbols
from druse.backends.c.body import translate_body
from druse.backends.c.data import lay_out
from druse.backends.c.intrinsics import TRAPS
from druse.backends.c.names import (
    Names,
    is_main,
    is_memory_function,
    position_of,
    quoted,
    refusal,
    section_name,
)
from druse.backends.c.prelude import Prelude
from druse.backends.c.signatures import parameter_list, signature_of
from druse.backends.c.writer import Writer
from druse.ir.nodes import Function, Global, Module, Symbol, is_defined
from druse.ir.types import PTR, VOID
from druse.target.intrinsics import expand_intrinsics
from druse.target.machines import machine_of


def emit_c(module: Module) -> str:
    """Takes HIR or MIR, and rewrites it. What no entry reaches is left out, or it would warn."""
    for function in module.defined():
        expand_intrinsics(function, module, TRAPS)
    return _File(module).text()


class _File:
    def __init__(self, module: Module) -> None:
        self.module = module
        self.prelude = Prelude(machine_of(module))
        self.names = Names(module)
        self.declarations: list[str] = []
        self.variables: list[str] = []
        self.functions: list[str] = []

    def text(self) -> str:
        for symbol in all_symbols(self.module):
            if symbol.is_entry and is_defined(symbol):
                self.names.of(symbol)
        done = 0
        while done < len(self.names.mentioned):
            symbol = self.names.mentioned[done]
            done += 1
            if isinstance(symbol, Global):
                self._variable(symbol)
            elif is_memory_function(symbol):
                self.prelude.need(symbol.name)
            elif isinstance(symbol, Function):
                self._function(symbol)
        for symbol in self.names.mentioned:
            if self.names.label(symbol) and self.prelude.has_function(symbol.name):
                raise refusal(position_of(symbol), f"the name {symbol.name!r}, which a helper has")
        assembly = [f"__asm__({quoted(text)});" for text in self.module.assembly]
        groups = [self.prelude.text()], assembly, self.declarations, self.variables
        return "\n\n".join([*["\n".join(each) for each in groups if each], *self.functions]) + "\n"

    def _variable(self, variable: Global) -> None:
        name, flags = self.names.of(variable), variable.flags
        kind = "_Thread_local " * ("thread_local" in flags)
        ending = f"{self.names.label(variable)}{_attributes(variable)}"
        if not is_defined(variable):
            self.declarations.append(f"extern {kind}unsigned char {name}[]{ending};")
            return
        layout = lay_out(variable, self.prelude, self.names)
        if layout.align > 1 or variable.section:  # or gcc would align it more, and leave gaps
            kind += f"_Alignas({layout.align}) "
        declared = f"{kind}{'const ' * ('constant' in flags)}{layout.before} {name}{layout.after}"
        if variable.section:  # gcc would reverse them, and so the order of constructors
            declared = f"{self.prelude.need('DRUSE_IN_ORDER')} {declared}"
        linkage, start = "static " * ("exported" not in flags), layout.initialiser or "{0}"
        if layout.after and not variable.section:
            self.declarations.append(f"{linkage}{declared}{ending} = {start};")
        else:  # it may hold the addresses of later ones
            self.declarations.append(f"{linkage or 'extern '}{declared}{ending};")
            self.variables.append(f"{linkage}{declared} = {start};")

    def _function(self, function: Function) -> None:
        name, flags = self.names.of(function), function.flags
        signature = signature_of(self.prelude, function)
        is_static = bool(function.blocks) and ("exported" not in flags or is_main(function))
        start = f"{'static ' * is_static}{signature.result} {name}"
        twice = f" {self.prelude.need('DRUSE_RETURNS_TWICE')}" if "returns_twice" in flags else ""
        self.declarations.append(
            f"{start}({parameter_list(signature.params, 'variadic' in flags)})"
            f"{self.names.label(function)}{_attributes(function, is_static)}{twice};"
        )
        if not function.blocks:
            return
        writer = Writer(function, self.prelude, self.names)
        body = translate_body(writer)
        unused = " __attribute__((__unused__))" * ("naked" in flags)
        pairs = zip(signature.params, writer.parameters, strict=True)
        params = parameter_list([f"{t} {p}{unused}" for t, p in pairs], "variadic" in flags)
        self.functions.append(f"{start}({params}) {{\n{body}\n}}")
        if is_main(function):
            self.functions.append(_main(function, name, signature.params))


def _main(function: Function, name: str, types: list[str]) -> str:
    is_plain = all(each.type.is_int or each.type is PTR for each in function.params)
    if len(types) > 3 or not is_plain or not (function.result.is_int or function.result is VOID):
        raise refusal(function.pos, "a 'main' of this type")
    params = ["int druse_count", "char **druse_arguments", "char **druse_environment"]
    params = params[: 2 if len(types) == 1 else len(types)]
    pairs = zip(types, params, strict=False)
    arguments = [f"({type})(uintptr_t){each.split()[1].lstrip('*')}" for type, each in pairs]
    call = f"{name}({', '.join(arguments)});"
    lines = ["(void)druse_arguments;"] * (len(types) == 1)
    lines += [call, "return 0;"] if function.result is VOID else [f"return (int){call}"]
    weak = "__attribute__((__weak__)) " * ("weak" in function.flags)
    body = "".join([f"    {line}\n" for line in lines])
    return f"{weak}int main({parameter_list(params, False)}) {{\n{body}}}"


def _attributes(symbol: Symbol, is_static: bool = False) -> str:
    """Those that the program asked for. Hints, such as `cold`, are left out."""
    flags = symbol.flags
    is_linked = not is_static and ("exported" in flags or not is_defined(symbol))
    wanted = {
        "__weak__": is_linked and "weak" in flags,
        '__visibility__("hidden")': is_linked and "hidden" in flags,
        "__used__": "used" in flags and is_defined(symbol),
        "__noinline__": "no_inline" in flags and is_defined(symbol),
        "__naked__": "naked" in flags and is_defined(symbol),
    }
    words = [word for word, is_wanted in wanted.items() if is_wanted]
    if symbol.section:
        words.append(f"__section__({section_name(symbol)})")
    return f" __attribute__(({', '.join(words)}))" if words else ""
