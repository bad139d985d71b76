"""Constants and class variables.

One is initialised when the top level reaches its declaration, or at its first read if that comes
sooner. Reads need no check when no code that can run before the declaration has one.
"""

from __future__ import annotations

from druse.frontends.crystal import functions, storage
from druse.frontends.crystal.context import Context, Program, lowers
from druse.frontends.crystal.environment import Activation, Datum, Operand, Place
from druse.frontends.crystal.export import KIND, LITERALS, REST, TYPE, Node, Unit
from druse.frontends.crystal.joins import Path
from druse.frontends.crystal.numbers import packed_numbers
from druse.frontends.crystal.scopes import current_self, declare
from druse.frontends.crystal.values import assign, type_id_of, value, viewed
from druse.ir import ops
from druse.ir.attributes import Asm
from druse.ir.nodes import Block, Const, Function, Global, Symbol, const
from druse.ir.types import I1, I32, PTR, VOID


class Static:
    def __init__(self, cx: Context, unit: Unit) -> None:
        self.program = cx.program
        self.unit = unit
        self.type = functions.result_of(cx.program, unit)
        self.flags = ["thread_local"] * unit.get("thread_local", False)
        self.variable = self._add_global(unit["name"], self.type.size, self.type.align)
        self.place = storage.place_at(self.type, self.variable)
        self.was_read = False
        literal = _literal(cx, unit)
        # A class variable that was also declared `uninitialized` waits for its declaration.
        self.needs_check = literal is None and "body" in unit and not unit.get("never_early")
        if literal is not None:
            self.variable.contents = [
                (0, part) for part in literal.parts if isinstance(part, Const | Symbol)
            ]
        elif "elements" in unit:
            self.variable.flags.add("constant")
            self.variable.contents = [(0, packed_numbers(self.type.element, unit["elements"]))]

    def _add_global(self, name: str, size: int, align: int) -> Global:
        return self.program.module.add_global(Global(f"~{name}", size, align, self.flags))

    def initializer(self) -> Function:
        def declare_function() -> Function:
            name = f"~{self.unit['name']}:init"
            function = self.program.module.add_function(Function(name, [], VOID, ["runs_once"]))
            owner = self.program.types[self.unit["owner"]]

            def define() -> None:
                cx = Context(self.program, function, Activation(self.unit, owner))
                with Path(cx):
                    self.initialize_here(cx)
                    cx.ret()

            self.program.define_later(function, define)
            return function

        function: Function = self.program.once((self, "init"), declare_function)
        return function

    def initialize_here(self, cx: Context) -> None:
        declare(cx, self.unit["vars"])
        assign(cx, self.place, value(cx, self.unit["body"]))

    def initialize_once(self, cx: Context) -> None:
        flag = self.program.once(
            (self, "flag"), lambda: self._add_global(f"{self.unit['name']}:ready", 1, 1)
        )
        first_time, ready = Block(), Block()
        cx.branch(cx.load(I1, flag), ready, first_time)
        cx.start(first_time)
        once = self.program.funs["__crystal_once"]
        state = [cx.load(PTR, once_state(self.program))] if len(once.params) == 3 else []
        cx.call(once, [*state, flag, self.initializer()], VOID)
        cx.jump(ready)
        cx.start(ready)

    def read(self, cx: Context) -> Place:
        self.was_read = True
        if self.needs_check:
            self.initialize_once(cx)
        if self.flags and self.program.export["fibers_migrate"]:
            (address,) = cx.call(self.program.once((self, "address"), self._locator), [], PTR)
            return storage.place_at(self.type, address)
        return self.place

    def _locator(self) -> Function:
        """Finds this thread's copy anew, where LLVM would keep an address across a fiber switch."""
        name = f"~{self.unit['name']}:address"
        function = Function(name, [], PTR, ["no_inline", "no_unwind"])
        cx = Context(self.program, function, Activation({}, self.type))
        cx.ret([cx.emit(ops.ASM, PTR, [self.variable], Asm("", "=r,0", volatile=True))])
        return self.program.module.add_function(function)


def once_state(program: Program) -> Global:
    state: Global = program.once("once", lambda: program.module.add_global(Global("~once", 8, 8)))
    return state


def static_of(cx: Context, index: int) -> Static:
    static: Static = cx.program.once(index, lambda: Static(cx, cx.program.units[index]))
    return static


def _literal(cx: Context, unit: Unit) -> Datum | None:
    """The initial value, if it is known before any code runs."""
    type = functions.result_of(cx.program, unit)
    if "folded" in unit:
        return Datum(type, [const(type.part_types[0], unit["folded"])])
    body = unit.get("body")
    if body is None or body[TYPE] < 0:
        return None
    if body[KIND] == "Nil":
        return cx.nil
    if cx.types[body[TYPE]] is not type:
        return None
    if body[KIND] == "Static" and "folded" in cx.program.units[body[REST]]:
        return _literal(cx, cx.program.units[body[REST]])
    return value(cx, body) if body[KIND] in LITERALS or _is_literals_id(cx, body) else None


def _is_literals_id(cx: Context, node: Node) -> bool:
    """As `String::TYPE_ID` is, which every new string reads."""
    if node[KIND] != "Call":
        return False
    targets, subject = node[REST], node[REST + 1]
    body = cx.program.units[targets[0]].get("body")
    is_id = (
        body is not None and body[KIND] == "Primitive" and body[REST] == "object_crystal_type_id"
    )
    return is_id and subject is not None and subject[KIND] in LITERALS


def static_place(cx: Context, index: int) -> Place:
    unit = cx.program.units[index]
    if "copies" not in unit:
        return static_of(cx, index).read(cx)
    found = type_id_of(cx, current_self(cx))
    address, done = cx.slot(8, 8), Block()
    for holder, copy in unit["copies"]:
        matched, otherwise = Block(), Block()
        cx.branch(cx.binary(ops.EQ, found, const(I32, cx.types[holder].id)), matched, otherwise)
        cx.start(matched)
        cx.store(address, static_of(cx, copy).read(cx).address)
        cx.jump(done)
        cx.start(otherwise)
    cx.unreachable()
    cx.start(done)
    return storage.place_at(cx.types[unit["type"]], cx.load(PTR, address))


def _constant_value(cx: Context, unit: Unit) -> Datum | None:
    return _literal(cx, unit) if unit.get("addressed") is False else None


@lowers("Static")
def _read(cx: Context, node: Node, needed: bool) -> Operand:
    operand = _constant_value(cx, cx.program.units[node[REST]]) or static_place(cx, node[REST])
    return viewed(cx, operand, cx.type_of(node))


@lowers("Declare")
def _declare(cx: Context, node: Node, needed: bool) -> Operand:
    unit = cx.program.units[node[REST]]
    if "body" not in unit or _literal(cx, unit) is not None:
        return cx.nil
    cx.program.define_pending()
    static = static_of(cx, node[REST])
    if static.was_read and static.needs_check:
        static.initialize_once(cx)
    elif static.needs_check or unit.get("never_early"):
        static.needs_check = False
        cx.call(static.initializer(), [], VOID)
    return cx.nil
