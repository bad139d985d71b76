"""Guesses how often each function runs: on failure, a few times, or without bound."""

from __future__ import annotations

from typing import Final

from druse.analysis.call_graph import is_cycle, on_cycles, reachable, strongly_connected
from druse.analysis.cold import cold_blocks
from druse.analysis.references import all_symbols, references, root_symbols
from druse.ir import ops
from druse.ir.nodes import Block, Const, Function, Module, Op, Symbol, Value

_RUNS_ONCE: Final = frozenset({"no_return", "program", "runs_once"})


class CallSite:
    """A direct call that is not on a path to failure."""

    __slots__ = ("callee", "has_constant", "in_loop", "lends_frame", "lends_slot")

    def __init__(self, callee: Function, arguments: list[Value], in_loop: bool) -> None:
        self.callee = callee
        self.in_loop = in_loop
        self.has_constant = False
        self.lends_frame = False  # an argument is the address of the caller's own storage
        self.lends_slot = False  # and that is a variable, not an object
        for argument in arguments:
            if isinstance(argument, Const):
                self.has_constant = True
            elif isinstance(argument, Op) and argument.code is ops.SLOT:
                self.lends_frame = self.lends_slot = True
            elif isinstance(argument, Op) and argument.code is ops.STACK_ALLOC:
                self.lends_frame = True


class Outline:
    """What one function uses, away from its paths to failure."""

    __slots__ = ("calls", "has_loop", "mentions", "size")

    def __init__(self, function: Function) -> None:
        self.size = function.size()
        self.calls: list[CallSite] = []
        self.mentions: list[Symbol] = []  # other than by calling them
        self.has_loop = False
        cold = cold_blocks(function, handlers_are_warm=True)
        looping = on_cycles(function.blocks, _successors) if len(function.blocks) > 1 else set()
        for block in function.blocks:
            if block not in cold:
                self.has_loop = self.has_loop or block in looping
                for op in block.ops:
                    self._note(op, block in looping)

    def _note(self, op: Op, in_loop: bool) -> None:
        data = op.args
        if op.code is ops.CALL:
            callee = data[0]
            if isinstance(callee, Function):
                data = data[1:]
                self.calls.append(CallSite(callee, data, in_loop))
        elif op.code.effects & ops.RAISES:
            return  # a check, whose handler is cold
        for arg in data:
            if isinstance(arg, Symbol):
                self.mentions.append(arg)


class Heat:
    """`outlines` has the functions that run when nothing fails; the others are cold.

    `repeated` has those of them that may be called any number of times. `entries` are the symbols
    that may be reached other than by a direct call.
    """

    def __init__(self, module: Module) -> None:
        self.outlines: dict[Function, Outline] = {}
        self.references = {symbol: references(symbol) for symbol in all_symbols(module)}
        referenced = {other for others in self.references.values() for other in others}
        self.entries = root_symbols(module)
        self.entries += [symbol for symbol in self.references if symbol not in referenced]
        mentioned: set[Symbol] = set()

        def uses(symbol: Symbol) -> list[Symbol]:
            if not isinstance(symbol, Function):
                mentioned.update(self.references[symbol])
                return self.references[symbol]
            if not symbol.blocks or "cold" in symbol.flags:
                return []
            outline = self.outlines[symbol] = Outline(symbol)
            mentioned.update(outline.mentions)
            return [*outline.mentions, *[site.callee for site in outline.calls]]

        reachable(self.entries, uses)
        self.entries += [each for each in module.defined() if each in mentioned]
        self.bottom_up: list[Function] = []
        self._recursive: set[Function] = set()
        for cycle in strongly_connected(self.outlines, self.callees):
            self.bottom_up += cycle
            if is_cycle(cycle, self.callees):
                self._recursive.update(cycle)
        self.repeated = self._repeated()

    def is_worth_optimising(self, function: Function) -> bool:
        outline = self.outlines.get(function)
        return outline is not None and (outline.has_loop or function in self.repeated)

    def callees(self, function: Function) -> list[Function]:
        calls = self.outlines[function].calls
        return [site.callee for site in calls if site.callee in self.outlines]

    def _repeated(self) -> set[Function]:
        seeds = [each for each in self.entries if isinstance(each, Function)]
        for outline in self.outlines.values():
            seeds += [site.callee for site in outline.calls if site.in_loop]
        seeds += self._recursive

        def may_repeat(functions: list[Function]) -> list[Function]:
            return [each for each in functions if each in self.outlines and not runs_once(each)]

        return reachable(may_repeat(seeds), lambda each: may_repeat(self.callees(each)))


def runs_once(function: Function) -> bool:
    return not _RUNS_ONCE.isdisjoint(function.flags)


def _successors(block: Block) -> tuple[Block, ...]:
    return block.ops[-1].targets
