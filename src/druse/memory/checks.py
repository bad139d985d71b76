"""--mm-check: makes a planned module tell runtime/check.c of every allocation and access."""

from __future__ import annotations

from typing import Final

from druse.analysis.alias import base_of
from druse.ir import ops
from druse.ir.attributes import Call, Offset, Region, Site
from druse.ir.nodes import NULL, Const, Function, Global, Module, Op, Param, Symbol, Value, const
from druse.ir.ops import Opcode
from druse.ir.types import I1, I32, I64, PTR, VOID, Type
from druse.memory.places import describe_place, describe_site
from druse.target.allocation_flags import flags_of

_WORD: Final = 8
_READING_OR_WRITING: Final = frozenset(
    {ops.LOAD, ops.STORE, ops.RC_STORE, ops.RC_STORE_ATOMIC, ops.CMPXCHG, ops.ATOMICRMW}
)
# The places of the addresses among the operands.
_TRANSFERRING: Final = {ops.COPY: (0, 1), ops.RC_COPY: (0, 1), ops.FILL: (0,), ops.RC_FILL: (0,)}


def add_checks(module: Module) -> int:
    checker = _Checker(module)
    for function in module.defined():
        if "naked" not in function.flags:
            checker.rewrite(function)
    checker.add_tables()
    return 1


class _Checker:
    def __init__(self, module: Module) -> None:
        self._module = module
        self._text = bytearray(b"\0")  # so that no place is 0
        self._places: dict[str, int] = {}
        self._access = self._declare("druse_check_access", [PTR, I32], VOID)
        self._made = self._declare("druse_check_made", [PTR, I64, I32, I32], VOID)
        self._stack_alloc = self._declare("druse_check_stack_alloc", [PTR, I64, I32], PTR)
        self._ops: list[Op] = []

    def _declare(self, name: str, types: list[Type], result: Type) -> Function:
        params = [Param(each) for each in types]
        return self._module.add_function(Function(name, params, result, ["no_unwind"]))

    def _place(self, text: str) -> int:
        if text not in self._places:
            self._places[text] = len(self._text)
            self._text += text.encode(errors="surrogateescape").replace(b"\0", b" ") + b"\0"
        return self._places[text]

    def _emit(self, at: Op, code: Opcode, type: Type, args: list[Value], attr: object = None) -> Op:
        self._ops.append(Op(code, type, args, attr, at.pos))
        return self._ops[-1]

    def rewrite(self, function: Function) -> None:
        """Each stack object gets a region, so that its death passes through the runtime."""
        regions = {
            op: Op(ops.REGION_OPEN, PTR, [], Region(), op.pos)
            for op in function.ops()
            if op.code is ops.STACK_ALLOC
        }
        for block in function.blocks:
            self._ops = []
            for op in block.ops:
                self._check_operands(op)
                if op.code is ops.RET:
                    for region in regions.values():
                        self._emit(op, ops.REGION_CLOSE, VOID, [region])
                elif op.code is ops.REGION_OPEN:
                    op.attr = op.attr._replace(inline_bytes=0)
                if isinstance(op.attr, Site):
                    self._allocate(op, regions.get(op))
                else:
                    self._ops.append(op)
            block.ops = self._ops
        function.blocks[0].ops[:0] = regions.values()

    def _allocate(self, op: Op, region: Op | None) -> None:
        site, size = op.attr, op.args[-1]
        place = const(I32, self._place(describe_site(op)))
        if region is not None:
            self._emit(op, ops.REGION_RESET, VOID, [region])
            op.code, op.attr = ops.CALL, Call()
            op.args = [self._stack_alloc, region, size, const(I32, flags_of(site))]
        self._ops.append(op)
        followed = const(I32, bool(site.pointers))
        self._emit(op, ops.CALL, VOID, [self._made, op, size, place, followed], Call())

    def _check_operands(self, op: Op) -> None:
        if op.code in _READING_OR_WRITING:
            if _may_be_freed(address := op.args[0]):
                if offset := getattr(op.attr, "offset", 0):
                    address = self._emit(op, ops.FIELD, PTR, [address], Offset(offset))
                self._check(op, address)
        elif op.code in _TRANSFERRING:
            for address in filter(_may_be_freed, (op.args[at] for at in _TRANSFERRING[op.code])):
                is_empty = self._emit(op, ops.EQ, I1, [op.args[2], const(I64, 0)])
                self._check(op, self._emit(op, ops.SELECT, PTR, [is_empty, NULL, address]))
        elif op.code is ops.CALL and isinstance(op.args[0], Function) and not op.args[0].blocks:
            for address in filter(_may_be_freed, op.args[1:]):
                self._check(op, address)

    def _check(self, op: Op, address: Value) -> None:
        place = const(I32, self._place(describe_place(op.pos)))
        self._emit(op, ops.CALL, VOID, [self._access, address, place], Call())

    def add_tables(self) -> None:
        variables = [
            each
            for each in self._module.globals.values()
            if each.size >= _WORD and not each.flags & {"constant", "external", "thread_local"}
        ]
        size = 3 * _WORD * (len(variables) + 1)
        table = Global("druse_check_variables", size, _WORD, ["constant", "exported"])
        for index, each in enumerate(variables):
            name = self._place(f"the variable {each.name}")
            row: tuple[Symbol | Const, ...] = (each, const(I64, each.size), const(I64, name))
            table.contents += [((3 * index + at) * _WORD, item) for at, item in enumerate(row)]
        text = Global("druse_check_text", len(self._text), 1, ["constant", "exported"])
        text.contents = [(0, bytes(self._text))]
        self._module.add_global(table)
        self._module.add_global(text)


def _may_be_freed(address: Value) -> bool:
    base = base_of(address)
    if base.type is not PTR or isinstance(base, Const | Symbol):
        return False
    return not (isinstance(base, Op) and base.code is ops.SLOT)
