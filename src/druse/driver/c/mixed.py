"""A program in both Crystal and C.

The two stay in separate modules until memory is planned, since Crystal's analyses rely on rules
that C does not keep. To them a C function is as opaque as one in a library, but for the parameters
that it is proven only to borrow. Small ones are inlined once the plan is made.
"""

from __future__ import annotations

from typing import Final

from druse.analysis.escape.loans import Loan, Loans, find_loans
from druse.analysis.references import references
from druse.analysis.taint import BRING_THREADS
from druse.driver.c.module_linker import add_symbol, link_modules, replace_symbols, resolve_names
from druse.frontends.crystal import library
from druse.ir import ops
from druse.ir.builder import PLAIN_CALL, Builder
from druse.ir.calls import call_fits
from druse.ir.nodes import Function, Global, Module, Op, Param, Symbol, Value, is_defined
from druse.ir.types import I1, I8, PTR, VOID
from druse.memory.planner import ADDS_ROOTS, HOLDS_C
from druse.opt.bodies import Body, code_size
from druse.opt.heap_to_stack import HeapToStack, PromotedSite
from druse.opt.prune import prune_blocks
from druse.opt.runner import PassRunner
from druse.opt.splice import splice_calls

# Of a function that is inlined: in instructions, and in bytes of its caller's frame.
LARGEST_INLINED: Final = 40
LARGEST_INLINED_FRAME: Final = 64

_USED_BY_C: Final = "~used by C"
_EXTENDED: Final = ("zext", "sext")
_DECLARED_FLAGS: Final = frozenset(
    {"hidden", "no_return", "no_unwind", "pure", "returns_twice", "thread_local", "variadic"}
)


def prepare_c(c: Module) -> None:
    """Withdraws what C may assume only among C. It comes before any pass."""
    for function in list(c.functions.values()):
        if "pure" not in function.flags and not function.name.startswith("llvm."):
            function.flags.discard("no_unwind")  # a callback may raise
        if function.blocks:
            for param in function.params:  # gcc's code does not rely on this, so bindings may err
                param.passing = "" if param.passing in _EXTENDED else param.passing
        elif function.name.startswith("GC_") and function.name in library.REDIRECTED:
            del c.functions[function.name]
            function.name = library.REDIRECTED[function.name]
            c.add_function(function)


def borrowers(c: Module) -> frozenset[str]:
    """The names of the functions that keep none of their arguments."""
    return frozenset(
        function.name
        for function, loan in find_loans(c).items()
        if "exported" in function.flags and "variadic" not in function.flags
        if len(loan.borrowed) == sum(param.type is PTR for param in function.params)
    )


class Bindings:
    """Crystal's declarations, each with the C function that it stands for."""

    def __init__(self, crystal: Module, c: Module) -> None:
        """It comes before any pass over `crystal`."""
        self._crystal = crystal
        self._c = c
        chosen = resolve_names([crystal, c])
        self._definitions: dict[Function, Function] = {}
        for declaration in crystal.functions.values():
            definition = chosen.get(declaration.name)
            if not declaration.blocks and isinstance(definition, Function) and definition.blocks:
                self._definitions[declaration] = definition
                if declaration.contract:  # it was the library's
                    declaration.contract = ""
                    declaration.flags.discard("no_unwind")
        self._show_needs_of_c()
        funs = frozenset(each.name for each in crystal.defined() if "exported" in each.flags)
        found = find_loans(c, funs)
        self.loans: Loans = {
            declaration: _loan_to(declaration, definition, found[definition])
            for declaration, definition in self._definitions.items()
            if definition in found
        }

    def _show_needs_of_c(self) -> None:
        """The plan depends on whether the program uses certain functions at all."""
        wanted = [each for each in self._c.functions.values() if not each.blocks]
        for name in library.broken_contracts(self._c.functions):
            if name in self._crystal.functions:
                self._crystal.functions[name].contract = ""
        telling = [each for each in wanted if each.name in (*BRING_THREADS, ADDS_ROOTS)]
        if telling:
            table = Global(_USED_BY_C, PTR.size * len(telling), PTR.size, ["constant", "used"])
            table.contents = [
                (PTR.size * row, self._seen_by_crystal(each)) for row, each in enumerate(telling)
            ]
            self._crystal.add_global(table)

    def promote_mallocs(self, runner: PassRunner) -> list[PromotedSite]:
        """Those that Crystal makes and frees, and meanwhile only lends to C."""
        borrowed: dict[Value, bool] = {
            function.params[place]: place in loan.returned
            for function, loan in self.loans.items()
            for place in loan.borrowed
        }
        own = [each.name for each in self._c.defined() if "exported" in each.flags]
        free = self._crystal.functions.get("free")
        if free is None or not {"malloc", "calloc", "free"}.isdisjoint(own):
            return []
        promoter = HeapToStack(self._crystal, borrowed)
        for function in self._crystal.defined():
            if free in references(function):
                runner.on_function("heap-to-stack", promoter.promote, function, self._crystal)
        return promoter.sites

    def inline(self) -> int:
        bodies = {
            declaration: body
            for declaration, definition in self._definitions.items()
            if _is_small(definition) and (body := _fitted(declaration, definition))
        }
        changes = 0
        for caller in self._crystal.defined() if bodies else ():
            if "naked" not in caller.flags and not bodies.keys().isdisjoint(references(caller)):
                prune_blocks(caller)
                changes += self._inline_into(caller, bodies)
        return changes

    def _inline_into(self, caller: Function, bodies: dict[Function, Function]) -> int:
        chosen = {
            op: bodies[callee]
            for op in caller.ops()
            if op.code is ops.CALL and isinstance(callee := op.args[0], Function)
            if callee in bodies and not op.attr.no_inline and call_fits(op, bodies[callee])
        }
        if chosen:
            splice_calls(caller, chosen)
            used = [each for body in dict.fromkeys(chosen.values()) for each in references(body)]
            replace_symbols([caller], {each: self._seen_by_crystal(each) for each in used})
        return len(chosen)

    def _seen_by_crystal(self, symbol: Symbol) -> Symbol:
        """What stands in Crystal's module for one of C's symbols."""
        crystal = self._crystal
        if is_defined(symbol) and "exported" not in symbol.flags:
            self._export(symbol)
        known = crystal.functions.get(symbol.name) or crystal.globals.get(symbol.name)
        if known is not None and (known.is_entry or not is_defined(known)):
            return known
        if known is not None:  # a private one, which can take any name
            _rename(crystal, known, f"{known.name}~crystal")
        declaration = _declaration_of(symbol)
        add_symbol(crystal, declaration)
        return declaration

    def _export(self, symbol: Symbol) -> None:
        symbol.flags.update(["exported", "hidden"])
        _rename(self._c, symbol, f"{symbol.name}.static")


def link_mixed(crystal: Module, c: Module) -> Module:
    module = link_modules([crystal, c])
    module.add_global(Global(HOLDS_C, 1, 1, ["constant", "used"]))
    return module


def _loan_to(declaration: Function, definition: Function, loan: Loan) -> Loan:
    """The two may disagree. Arguments still arrive in order until their registers differ."""
    agreed: set[int] = set()
    for place, (ours, theirs) in enumerate(
        zip(declaration.params, definition.params, strict=False)
    ):
        if _register_of(ours) != _register_of(theirs):
            break
        agreed.add(place)
    is_result_seen = declaration.result is PTR or declaration.result is VOID
    borrowed = loan.borrowed.intersection(agreed)
    borrowed = borrowed if is_result_seen else borrowed - loan.returned
    return Loan(borrowed, loan.returned & borrowed)


def _register_of(param: Param) -> str:
    if param.passing.startswith("byval"):
        return param.passing
    is_word = param.type is PTR or (param.type.is_int and param.type.size <= PTR.size)
    return "word" if is_word else param.type.name


def _is_small(function: Function) -> bool:
    if function.section or not function.flags.isdisjoint(("cold", "variadic")):
        return False
    body = Body(function)
    if not body.is_movable or body.calls_itself or body.frame > LARGEST_INLINED_FRAME:
        return False
    if any(op.code is ops.ASM or op.code is ops.DECLARE for op in function.ops()):
        return False
    # Crystal's code is made for any x86-64, and assembly may know a `used` symbol by its name.
    return sum(map(code_size, function.ops())) <= LARGEST_INLINED and not any(
        each.name.startswith("llvm.x86.") or ("used" in each.flags and "exported" not in each.flags)
        for each in references(function)
    )


def _fitted(declaration: Function, definition: Function) -> Function | None:
    """The definition with the declaration's signature, if only their booleans differ."""
    ours = [declaration.result, *(param.type for param in declaration.params)]
    theirs = [definition.result, *(param.type for param in definition.params)]
    if "variadic" in declaration.flags or theirs != [I8 if each is I1 else each for each in ours]:
        return None
    params = list(zip(declaration.params, definition.params, strict=True))
    if any(_register_of(one) != _register_of(other) for one, other in params):
        return None
    if ours == theirs:
        return definition
    fitted = Function(definition.name, [Param(each) for each in ours[1:]], declaration.result)
    builder = Builder(fitted)
    fitted.pos = builder.pos = definition.pos
    arguments: list[Value] = [
        builder.emit(ops.ZEXT, I8, [param]) if param.type is I1 else param
        for param in fitted.params
    ]
    call: Op = builder.emit(ops.CALL, definition.result, [definition, *arguments], PLAIN_CALL)
    is_boolean = fitted.result is I1
    builder.ret([builder.emit(ops.TRUNC, I1, [call])] if is_boolean else builder.parts(call))
    splice_calls(fitted, {call: definition})
    return fitted


def _declaration_of(symbol: Symbol) -> Symbol:
    flags = sorted(symbol.flags & _DECLARED_FLAGS)
    flags += ["weak"] * ("weak" in symbol.flags and not is_defined(symbol))
    if isinstance(symbol, Global):
        return Global(symbol.name, symbol.size, symbol.align, [*flags, "external"])
    assert isinstance(symbol, Function)
    params = [Param(param.type, "", param.passing) for param in symbol.params]
    return Function(symbol.name, params, symbol.result, flags)


def _rename(module: Module, symbol: Symbol, name: str) -> None:
    if isinstance(symbol, Function):
        del module.functions[symbol.name]
        symbol.source_name = symbol.source_name or symbol.name
    else:
        del module.globals[symbol.name]
    symbol.name = name
    add_symbol(module, symbol)
