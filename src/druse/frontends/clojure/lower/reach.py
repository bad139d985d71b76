"""Finds what the program can reach, writing each function as it is found.

A class is *live* once reached code makes one. Until then, no switch has an arm for it, and a
branch that needs one leads nowhere.
"""

from __future__ import annotations

from functools import cache

from druse.frontends.clojure.lower.dispatch import Switch
from druse.frontends.clojure.lower.lowering import Lowering
from druse.frontends.clojure.model import Class
from druse.ir import ops
from druse.ir.attributes import IdRange
from druse.ir.flow import reverse_postorder
from druse.ir.id_ranges import range_of
from druse.ir.nodes import Block, Function, Global, Op, Symbol


class Reach:
    def __init__(self, lowering: Lowering) -> None:
        self._lowering = lowering
        self._symbols: set[Symbol] = set()
        self._unread: list[Symbol] = []
        self._blocks: set[Block] = set()
        self._unwalked: list[Block] = []
        self._live = set(lowering.dispatch.live)
        self._has_instances = {each for named in self._live for each in named.lineage}
        self._waiting: dict[Class, list[Op]] = {}
        self._seen_by: dict[Function, int] = {}  # how many classes were live as each was written

    def keep_only_reached(self, roots: list[Function]) -> None:
        lowering = self._lowering
        for root in roots:
            self._note(root)
        self._drain()
        while stale := [
            each for each in list(lowering.dispatch.switches.values()) if self._is_stale(each)
        ]:
            for switch in stale:
                self._rewrite(switch.function)
            self._drain()
        if lowering.variables.initialise_all in self._symbols:
            self._rewrite(lowering.variables.initialise_all)
            self._drain()
        self._cut_waiting_branches()
        self._fill_narrowings()
        module, data = lowering.module, lowering.data
        module.functions = {
            name: each for name, each in sorted(module.functions.items()) if each in self._symbols
        }
        module.globals = {
            name: each for name, each in sorted(module.globals.items()) if each in self._symbols
        }
        keyword = lowering.classes.keyword
        data.list_keywords(
            [each for each in module.globals.values() if data.class_of.get(each) is keyword]
        )

    def _is_stale(self, switch: Switch) -> bool:
        live = self._lowering.dispatch.live
        if switch.function not in self._symbols:
            return False
        seen, self._seen_by[switch.function] = self._seen_by[switch.function], len(live)
        return any(map(switch.arm_of, live[seen:]))

    def _rewrite(self, function: Function) -> None:
        self._lowering.forget(function)
        self._unread.append(function)

    def _note(self, symbol: Symbol) -> None:
        if symbol not in self._symbols:
            self._symbols.add(symbol)
            self._unread.append(symbol)
            if isinstance(symbol, Function) and symbol in self._lowering.variables.getters:
                self._lowering.variables.reached_getters.append(symbol)

    def _drain(self) -> None:
        while self._unread or self._unwalked:
            if self._unwalked:
                self._walk(self._unwalked.pop())
            elif isinstance(symbol := self._unread.pop(), Global):
                self._read_global(symbol)
            elif isinstance(symbol, Function):
                self._seen_by[symbol] = len(self._lowering.dispatch.live)
                self._lowering.complete(symbol)
                self._enter(*symbol.blocks[:1])

    def _read_global(self, variable: Global) -> None:
        if named := self._lowering.data.class_of.get(variable):
            self._make_live(named)
        for _, item in variable.contents:
            if isinstance(item, Symbol):
                self._note(item)

    def _enter(self, *blocks: Block) -> None:
        for block in blocks:
            if block not in self._blocks:
                self._blocks.add(block)
                self._unwalked.append(block)

    def _walk(self, block: Block) -> None:
        for op in block.ops:
            for operand in op.args:
                if isinstance(operand, Symbol):
                    self._note(operand)
            if op.code is ops.ALLOC and op.attr.type_id > 0:
                self._make_live(self._lowering.program.names.numbered[op.attr.type_id - 1])
        last = block.ops[-1]
        needed = self._lowering.needs_class.get(last)
        if needed is None or needed in self._has_instances:
            self._enter(*last.targets)
        else:
            self._waiting.setdefault(needed, []).append(last)
            self._enter(last.targets[1])

    def _make_live(self, named: Class) -> None:
        if named not in self._live:
            self._live.add(named)
            self._lowering.dispatch.live.append(named)
            self._has_instances.update(named.lineage)
            for each in named.lineage:
                self._enter(*(branch.targets[0] for branch in self._waiting.pop(each, ())))

    def _fill_narrowings(self) -> None:
        live = sorted(self._live, key=lambda each: each.number)

        @cache
        def span(named: Class, is_instance: bool) -> IdRange:
            return range_of(
                [each.number for each in live if (named in each.lineage) is is_instance]
            )

        for op, asked in self._lowering.narrowings.items():
            op.attr = span(*asked)

    def _cut_waiting_branches(self) -> None:
        for branches in self._waiting.values():
            for branch in branches:
                branch.code, branch.args, branch.attr = ops.JUMP, [], None
                branch.targets = branch.targets[1:]
        for symbol in self._lowering.module.defined():
            if symbol in self._symbols:
                symbol.blocks = reverse_postorder(symbol)
