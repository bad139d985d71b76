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
from druse.backends.llvm.symbols import name_symbols
from druse.backends.llvm.syntax import TYPE, parameter, quoted, result
from druse.backends.llvm.targets import TARGETS
from druse.backends.llvm.writer import BRANCH_WEIGHTS
from druse.errors import InternalError
from druse.ir.attributes import Site
from druse.ir.nodes import Function, Global, Module, Symbol, is_defined
from druse.target.calls import is_intrinsic
from druse.target.images import encode

_MODULE_FLAGS: Final = """\
!2 = !{i32 8, !"PIC Level", i32 2}
!3 = !{i32 7, !"PIE Level", i32 2}
!10 = !{i32 7, !"RtLibUseGOT", i32 1}
"""
_ATTRIBUTES: Final = {
    "cold": "cold",
    "long_blocks": "noimplicitfloat",
    "no_return": "noreturn",
    "no_unwind": "nounwind",
    "pure": "willreturn memory(none)",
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

    def __init__(
        self,
        module: Module,
        stats: bool,
        debug: DebugInfo | None,
        for_library: bool,
        attributes: str,
    ) -> None:
        """`attributes` are LLVM's, for every function that is defined."""
        self._module = module
        self._target = TARGETS[module.target]
        self._for_library = for_library
        self._attributes = attributes
        self._names = name_symbols(module)
        self._stats = stats
        self._collects = _uses_collector(module)
        self._debug = debug
        self._bodies: dict[tuple[Function, bool, bool], Body] = {}
        self._declarations: dict[tuple[Symbol, bool], str] = {}

    def text(self, part: Part, variables: Sequence[Global] = (), is_alone: bool = False) -> str:
        """With `is_alone`, no other unit can use what this one defines."""
        linkages = {each: self._linkage(each, not is_alone) for each in part.own}
        linkages.update(dict.fromkeys(part.copies, "internal"))
        linkages.update(dict.fromkeys(part.borrowed, "available_externally dso_local"))
        bodies = {each: self._body(each, part.optimised, part.hot_count > 0) for each in linkages}
        nodes: list[str] = []
        definitions: list[str] = []
        used: dict[Symbol, None] = {}
        for variable in variables:
            linkage = self._linkage(variable, not is_alone)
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
                self._target.header,
                *(self._assembly() if is_alone or not part.own else ()),
                # First, since LLVM is slow at forward references.
                *self._debug_preamble(bodies.values(), part.optimised),
                *nodes,
                *declarations,
                code,
                *self._kept([*variables, *part.own]),
                *_runtime_for(code, names),
                *_profile_nodes(part, code),
                self._footer(),
            ]
        )

    def _footer(self) -> str:
        chosen = "!2, !10" if self._for_library else "!2, !3, !10"
        return f"{BRANCH_WEIGHTS}!llvm.module.flags = !{{{chosen}}}\n{_MODULE_FLAGS}"

    def _assembly(self) -> list[str]:
        return [f"module asm {quoted(encode(text))}" for text in self._module.assembly]

    def _kept(self, symbols: list[Symbol]) -> list[str]:
        kept = [f"ptr {self._names[each]}" for each in symbols if "used" in each.flags]
        if not kept:
            return []
        array = f"[{len(kept)} x ptr] [{', '.join(kept)}]"
        return [f'@llvm.compiler.used = appending global {array}, section "llvm.metadata"']

    def _linkage(self, symbol: Symbol, shared: bool) -> str:
        """With `shared`, other units of the program may use it."""
        flags = symbol.flags
        if "exported" in flags:
            reach = "hidden" if "hidden" in flags else "" if self._for_library else "dso_local"
            return f"weak {reach}" if "weak" in flags else reach
        if shared:
            # A crash report finds the names of functions in the dynamic symbol table.
            return "dso_local" if isinstance(symbol, Function) else "hidden"
        # Were these internal, LLVM could drop a store whose only purpose is to keep an object
        # alive, or change how arguments reach assembly that reads them from registers.
        is_root = isinstance(symbol, Global) and symbol.size >= 8 and "constant" not in flags
        return "hidden" if self._collects and (is_root or "naked" in flags) else "internal"

    def _body(self, function: Function, optimised: bool, weighed: bool) -> Body:
        body = self._bodies.get((function, optimised, weighed))
        if body is None:
            body = translate_body(
                function, self._names, optimised, self._stats, self._debug, weighed, self._target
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
        never_ran = not function.entered and function in part.own
        section = _section(function.section or (".text.unlikely" if never_ran else ""))
        subprogram = f"!dbg {body.locations.subprogram} " if body.locations else ""
        return (
            f"\ndefine {linkage} {self._prototype(function)}{_inlining(function, body, hinted)} "
            f"{self._attributes}{section}{personality} {subprogram}"
            f"{count}{{\n{body.text}\n}}"
        )

    def _declared(self, symbol: Symbol, optimised: bool) -> str:
        text = self._declarations.get((symbol, optimised))
        if text is None:
            text = self._declarations[symbol, optimised] = self._declaration(symbol, optimised)
        return text

    def _declaration(self, symbol: Symbol, optimised: bool) -> str:
        visibility = "hidden " if "hidden" in symbol.flags else ""
        if is_defined(symbol):
            visibility = self._linkage(symbol, shared=True).removeprefix("weak ") + " "
        is_optional = "weak" in symbol.flags and not is_defined(symbol)
        if isinstance(symbol, Global):
            if is_defined(symbol) and "thread_local" in symbol.flags:
                # LLVM lists a hidden one even if no use is left, as a plain variable.
                visibility = "dso_local "
            if optimised and _is_worth_showing(symbol):
                contents = initialiser(symbol, self._names)
                return self._variable(symbol, f"available_externally {visibility}", contents)
            linkage = "extern_weak" if is_optional else "external"
            return self._variable(symbol, f"{linkage} {visibility}", f"[{symbol.size} x i8]")
        assert isinstance(symbol, Function)
        if is_intrinsic(symbol):  # LLVM supplies its attributes
            params = ", ".join(TYPE[param.type] for param in symbol.params)
            return f"declare {TYPE[symbol.result]} {self._names[symbol]}({params})"
        return f"declare {'extern_weak ' * is_optional}{visibility}{self._prototype(symbol)}"

    def _variable(self, variable: Global, linkage: str, contents: str) -> str:
        if "thread_local" in variable.flags:
            model = "(localexec)" if is_defined(variable) else "(initialexec)"
            linkage += " thread_local" if self._for_library else f" thread_local{model}"
        kind = "constant" if "constant" in variable.flags else "global"
        section = "," + _section(variable.section) if variable.section else ""
        name = self._names[variable]
        return f"{name} = {linkage} {kind} {contents}{section}, align {variable.align}"

    def _prototype(self, function: Function) -> str:
        extends = self._target.extends
        params = [
            f"{parameter(param.type, param.passing, extends)} %p{index}"
            for index, param in enumerate(function.params)
        ]
        if "variadic" in function.flags:
            params.append("...")
        attributes = "".join(
            f" {word}" for flag, word in _ATTRIBUTES.items() if flag in function.flags
        )
        type = result(function.result, extends)
        return f"{type} {self._names[function]}({', '.join(params)}){attributes}"


def _is_worth_showing(variable: Global) -> bool:
    """Whether the optimiser should see the contents of a constant that another unit defines."""
    is_small = variable.size <= _LARGEST_SHOWN_CONSTANT and not references(variable)
    is_known = is_defined(variable) and "weak" not in variable.flags
    return is_small and is_known and "constant" in variable.flags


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


def _uses_collector(module: Module) -> bool:
    return module.personality is not None or any(
        op.code.attribute is Site for function in module.defined() for op in function.ops()
    )


def _section(name: str) -> str:
    return f" section {quoted(encode(name))}" if name else ""


def _inlining(function: Function, body: Body, hinted: bool) -> str:
    if "naked" in function.flags:
        return " naked noinline"
    if "oversized" in function.flags:
        return " noinline optnone"
    # Unwinding tells dead regions from live ones by their frames, which therefore must not merge.
    if body.has_region or "no_inline" in function.flags:
        return " noinline"
    if "always_inline" in function.flags:
        return " alwaysinline"
    return " inlinehint" if hinted or "inline_hint" in function.flags else ""
