"""Writes LLVM modules: some of the program's definitions, and declarations of what they use."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Final

from druse.analysis.references import references
from druse.backends.llvm import count_paths, fast_paths, weights
from druse.backends.llvm.body import Body, translate_body
from druse.backends.llvm.data import initialiser
from druse.backends.llvm.debug_info import DebugInfo
from druse.backends.llvm.metadata import Numbering
from druse.backends.llvm.partition import Part
from druse.backends.llvm.symbols import is_defined, is_intrinsic, name_symbols
from druse.backends.llvm.syntax import TYPE, parameter, result
from druse.backends.llvm.target import TARGET_HEADER
from druse.backends.llvm.writer import BRANCH_WEIGHTS
from druse.errors import InternalError
from druse.ir.nodes import Function, Global, Module, Symbol

_FOOTER: Final = f"""\
{BRANCH_WEIGHTS}!llvm.module.flags = !{{!2, !3, !10}}
!2 = !{{i32 8, !"PIC Level", i32 2}}
!3 = !{{i32 7, !"PIE Level", i32 2}}
!10 = !{{i32 7, !"RtLibUseGOT", i32 1}}
"""

_ATTRIBUTES: Final = {
    "cold": "cold",
    "no_return": "noreturn",
    "no_unwind": "nounwind",
    "returns_twice": "returns_twice",
}

_EARLY_PATHS: Final = (
    ("@druse.arena.", fast_paths.ARENA_PATH),
    ("@druse.region.", fast_paths.REGION_PATHS),
    ("@druse.before.", count_paths.EARLY_PATHS),
)
_RUNTIME_NAME: Final = re.compile(r"@(druse[\w.]+)")
_LARGEST_SHOWN_CONSTANT: Final = 1024


class UnitWriter:
    """Writes the units of one program. Each function is translated once, however many hold it."""

    def __init__(self, module: Module, stats: bool, debug: DebugInfo | None) -> None:
        self._module = module
        self._names = name_symbols(module)
        self._stats = stats
        self._debug = debug
        self._bodies: dict[tuple[Function, bool, bool], Body] = {}
        self._declarations: dict[tuple[Symbol, bool], str] = {}

    def text(self, part: Part, variables: Sequence[Global] = (), is_alone: bool = False) -> str:
        """With `is_alone`, no other unit can use what this one defines."""
        linkages = {each: _linkage(each, not is_alone) for each in part.own}
        linkages.update(dict.fromkeys(part.copies, "internal"))
        linkages.update(dict.fromkeys(part.borrowed, "available_externally dso_local"))
        bodies = {each: self._body(each, part.optimised, part.hot_count > 0) for each in linkages}
        nodes: list[str] = []
        definitions: list[str] = []
        used: dict[Symbol, None] = {}
        for variable in variables:
            linkage = _linkage(variable, not is_alone)
            definitions.append(
                self._variable(variable, linkage, initialiser(variable, self._names))
            )
            used.update(dict.fromkeys(references(variable)))
        numbering = Numbering(len(bodies))
        for function, body in bodies.items():
            text = self._definition(function, linkages[function], body, part)
            if body.locations:
                numbering.start_function(body.locations.nodes)
                nodes.append(numbering.fill("\n".join(body.locations.nodes.lines)))
                text = numbering.fill(text)
            definitions.append(text)
            used.update(dict.fromkeys(body.symbols))
            if body.has_landing:
                used[self._personality(function)] = None
        defined: set[Symbol] = {*variables, *bodies}
        declarations = [
            self._declared(each, part.optimised) for each in used if each not in defined
        ]
        code = "\n".join(definitions)
        names = {self._names[each] for each in (*used, *defined)}
        return "\n".join(
            [
                TARGET_HEADER,
                # First, since LLVM is slow at forward references.
                *self._debug_preamble(bodies.values(), part.optimised),
                *nodes,
                *declarations,
                code,
                *_runtime_for(code, names),
                *_profile_nodes(part, code),
                _FOOTER,
            ]
        )

    def _body(self, function: Function, optimised: bool, weighed: bool) -> Body:
        body = self._bodies.get((function, optimised, weighed))
        if body is None:
            body = translate_body(
                function, self._names, optimised, self._stats, self._debug, weighed
            )
            self._bodies[function, optimised, weighed] = body
        return body

    def _debug_preamble(self, bodies: Iterable[Body], optimised: bool) -> list[str]:
        described = [body.locations for body in bodies if body.locations]
        if self._debug is None or not described:
            return []
        types = [name for locations in described for name in locations.types]
        return self._debug.preamble(described[0].file, optimised, types)

    def _personality(self, function: Function) -> Function:
        if self._module.personality is None:
            raise InternalError("the module has no personality", function=function.name)
        return self._module.personality

    def _definition(self, function: Function, linkage: str, body: Body, part: Part) -> str:
        hinted = function in part.hinted
        count = weights.entry_count(function) if part.hot_count else ""
        personality = ""
        if body.has_landing:
            personality = f" personality ptr {self._names[self._personality(function)]}"
        section = (
            ' section ".text.unlikely"' if not function.entered and function in part.own else ""
        )
        subprogram = f"!dbg {body.locations.subprogram} " if body.locations else ""
        return (
            f"\ndefine {linkage} {self._prototype(function)}{_inlining(function, body, hinted)} "
            f'uwtable "tune-cpu"="generic"{section}{personality} {subprogram}'
            f"{count}{{\n{body.text}\n}}"
        )

    def _declared(self, symbol: Symbol, optimised: bool) -> str:
        text = self._declarations.get((symbol, optimised))
        if text is None:
            text = self._declarations[symbol, optimised] = self._declaration(symbol, optimised)
        return text

    def _declaration(self, symbol: Symbol, optimised: bool) -> str:
        visibility = _linkage(symbol, shared=True) + " " if is_defined(symbol) else ""
        if isinstance(symbol, Global):
            if visibility and "thread_local" in symbol.flags:
                # LLVM lists a hidden one even if no use is left, as a plain variable.
                visibility = "dso_local "
            if optimised and _is_worth_showing(symbol):
                contents = initialiser(symbol, self._names)
                return self._variable(symbol, f"available_externally {visibility}", contents)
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


def _is_worth_showing(variable: Global) -> bool:
    """Whether the optimiser should see the contents of a constant that another unit defines."""
    is_small = variable.size <= _LARGEST_SHOWN_CONSTANT and not references(variable)
    return is_small and "constant" in variable.flags and is_defined(variable)


def _profile_nodes(part: Part, code: str) -> list[str]:
    nodes = [weights.SHORT_LOOP_NODE] if weights.SHORT_LOOP in code else []
    return [*nodes, weights.summary(part.hot_count)] if part.hot_count else nodes


def _runtime_for(code: str, declared: set[str]) -> list[str]:
    """The fast paths that `code` calls, and declarations of what it needs of the runtime."""
    paths = [text for prefix, text in _EARLY_PATHS if prefix in code]
    called = set(_RUNTIME_NAME.findall(code + "".join(paths)))
    return paths + [
        declaration
        for name, declaration in fast_paths.DECLARATIONS.items()
        if name in called and f'@"{name}"' not in declared
    ]


def _linkage(symbol: Symbol, shared: bool) -> str:
    if "exported" in symbol.flags:
        return "dso_local"
    # Were these internal, LLVM could drop a store whose only purpose is to keep an object alive,
    # or change how arguments reach assembly that reads them from registers.
    is_root = isinstance(symbol, Global) and symbol.size >= 8 and "constant" not in symbol.flags
    if shared and isinstance(symbol, Function):
        return "dso_local"  # a crash report finds its names in the dynamic symbol table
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
