"""Writes one LLVM module: some of the program's definitions, and declarations of what they use."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from typing import Final

from druse.backends.llvm import count_paths, fast_paths
from druse.backends.llvm.body import Body, translate_body
from druse.backends.llvm.data import initialiser
from druse.backends.llvm.debug_info import DebugInfo
from druse.backends.llvm.hints import worth_inlining
from druse.backends.llvm.symbols import is_defined, is_intrinsic
from druse.backends.llvm.syntax import TYPE, parameter, result
from druse.backends.llvm.target import TARGET_HEADER
from druse.backends.llvm.writer import BRANCH_WEIGHTS, UnitOperands
from druse.errors import InternalError
from druse.ir.nodes import Function, Global, Module, Symbol, Value

_FOOTER: Final = f"""\
{BRANCH_WEIGHTS}!llvm.module.flags = !{{!2, !3}}
!2 = !{{i32 8, !"PIC Level", i32 2}}
!3 = !{{i32 7, !"PIE Level", i32 2}}
"""

_ATTRIBUTES: Final = {
    "cold": "cold",
    "no_return": "noreturn",
    "no_unwind": "nounwind",
    "returns_twice": "returns_twice",
}


class UnitWriter:
    """Translates at once, and gives its text when it is known what the other units use."""

    def __init__(
        self,
        module: Module,
        names: Mapping[Symbol, str],
        symbols: Sequence[Symbol],
        optimised: bool,
        stats: bool,
        debug: DebugInfo | None,
    ) -> None:
        self.uses = UnitOperands(names)
        self._module = module
        self._names = names
        self._inlines_fast_paths = optimised and not stats
        self._optimised = optimised
        self._debug = debug
        self._bodies: dict[Function, Body] = {}
        self._data: dict[Global, str] = {}
        self._personality = ""
        for symbol in symbols:
            if isinstance(symbol, Global):
                self._data[symbol] = initialiser(symbol, self.uses)
            elif isinstance(symbol, Function):
                body = translate_body(symbol, self.uses, optimised, stats, self._debug)
                self._bodies[symbol] = body
                if body.has_landing:
                    self._use_personality(symbol)
        self._hinted = worth_inlining(self._bodies) if optimised else set()

    def _use_personality(self, function: Function) -> None:
        if self._module.personality is None:
            raise InternalError("the module has no personality", function=function.name)
        self._personality = f" personality ptr {self.uses[self._module.personality]}"

    def text(self, used_elsewhere: Container[Value], whole_program: bool) -> str:
        parts = [TARGET_HEADER]
        if self._debug:
            parts.append(self._debug.text())  # first, since LLVM is slow at forward references
        declared = set()
        for symbol in self._names:
            if symbol in self._bodies or symbol in self._data:
                shared = symbol in used_elsewhere
                # A crash report finds its names in the dynamic symbol table.
                listed = whole_program and symbol in self._bodies and not self._optimised
                linkage = "dso_local" if listed else _linkage(symbol, shared)
                parts.append(self._definition(symbol, linkage))
            elif symbol in self.uses:
                parts.append(self._declaration(symbol))
            else:
                continue
            declared.add(self._names[symbol])
        for name, declaration in fast_paths.DECLARATIONS.items():
            if f'@"{name}"' not in declared:
                parts.append(declaration)
        if self._inlines_fast_paths:
            parts += [fast_paths.REGION_PATHS, count_paths.EARLY_PATHS]
        parts.append(_FOOTER)
        return "\n".join(parts)

    def _definition(self, symbol: Symbol, linkage: str) -> str:
        if isinstance(symbol, Global):
            return self._variable(symbol, linkage, self._data[symbol])
        assert isinstance(symbol, Function)
        body = self._bodies[symbol]
        inlining = _inlining(symbol, body, symbol in self._hinted)
        return (
            f"\ndefine {linkage} {self._prototype(symbol)}{inlining} "
            f'uwtable "tune-cpu"="generic"{self._personality if body.has_landing else ""} '
            f"{body.subprogram}{{\n{body.text}\n}}"
        )

    def _declaration(self, symbol: Symbol) -> str:
        visibility = _linkage(symbol, shared=True) + " " if is_defined(symbol) else ""
        if isinstance(symbol, Global):
            return self._variable(symbol, f"external {visibility}", f"[{symbol.size} x i8]")
        assert isinstance(symbol, Function)
        if is_intrinsic(symbol):  # LLVM supplies its attributes
            params = ", ".join(TYPE[param.type] for param in symbol.params)
            return f"declare {TYPE[symbol.result]} {self._names[symbol]}({params})"
        return f"declare {visibility}{self._prototype(symbol)}"

    def _variable(self, variable: Global, linkage: str, contents: str) -> str:
        if "thread_local" in variable.flags:
            linkage += f" thread_local({'localexec' if is_defined(variable) else 'initialexec'})"
        kind = "constant" if "constant" in variable.flags else "global"
        return f"{self._names[variable]} = {linkage} {kind} {contents}, align {variable.align}"

    def _prototype(self, function: Function) -> str:
        params = [
            f"{parameter(param.type, param.passing)} %p{index}"
            for index, param in enumerate(function.params)
        ]
        if "variadic" in function.flags:
            params.append("...")
        attributes = "".join(
            f" {word}" for flag, word in _ATTRIBUTES.items() if flag in function.flags
        )
        return f"{result(function.result)} {self._names[function]}({', '.join(params)}){attributes}"


def _linkage(symbol: Symbol, shared: bool) -> str:
    if "exported" in symbol.flags:
        return "dso_local"
    # Were these internal, LLVM could drop a store whose only purpose is to keep an object alive,
    # or change how arguments reach assembly that reads them from registers.
    is_root = isinstance(symbol, Global) and symbol.size >= 8 and "constant" not in symbol.flags
    if shared and isinstance(symbol, Function):
        return "dso_local"
    return "hidden" if shared or is_root or "naked" in symbol.flags else "internal"


def _inlining(function: Function, body: Body, hinted: bool) -> str:
    if "naked" in function.flags:
        return " naked noinline"
    # Unwinding tells dead regions from live ones by their frames, which therefore must not merge.
    if body.has_region or "no_inline" in function.flags:
        return " noinline"
    if "always_inline" in function.flags:
        return " alwaysinline"
    return " inlinehint" if hinted else ""
