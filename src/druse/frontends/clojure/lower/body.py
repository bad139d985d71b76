"""Lowers one body: its locals and its control flow."""

from __future__ import annotations

from typing import TYPE_CHECKING

from druse.frontends.clojure import tree
from druse.frontends.clojure.lower import calls, objects, primitives
from druse.frontends.clojure.lower.emitter import Emitter, Exit
from druse.frontends.clojure.lower.statics import (
    NOTHING,
    Closure,
    Static,
    Typed,
    joined,
    machine_type,
)
from druse.frontends.clojure.model import ANY, BOOLEAN, Class
from druse.frontends.clojure.tree import Local, Node
from druse.ir import ops
from druse.ir.builder import NO_WEIGHTS
from druse.ir.nodes import FALSE, Block, Const, Function, Value
from druse.ir.types import I32, PTR, result_type

if TYPE_CHECKING:
    from druse.frontends.clojure.lower.lowering import Lowering


class _Loop:
    __slots__ = ("header", "is_too_narrow", "locals", "slots", "types")

    def __init__(self, locals: list[Local], types: list[Static], slots: list[Value]) -> None:
        self.locals = locals
        self.types = types
        self.slots = slots
        self.header = Block()
        self.is_too_narrow = False


class Body(Emitter):
    def __init__(self, lowering: Lowering, function: Function) -> None:
        super().__init__(lowering, function)
        self.is_library = True
        self._locals: dict[Local, Typed] = {}
        self._trail: list[tuple[Local, Typed]] = []  # what tests have refined, as it was before
        self._loops: list[_Loop] = []
        self._widened: dict[Local, Static] = {}

    def write_arity(
        self, arity: tree.Arity, closure: Closure | None, types: tuple[Static, ...]
    ) -> list[Exit]:
        self.is_library = arity.is_library
        params: list[Value] = list(self.function.params)
        if closure:
            holder = params.pop(0) if closure.captures else self.lowering.closures.constant(closure)
            self._locals.update(self.lowering.closures.captured(self, closure, holder))
            if closure.fn.itself:
                self._locals[closure.fn.itself] = Typed(holder, closure)
        for local, value, static in zip(arity.params, params, types, strict=True):
            if local.is_receiver and isinstance(local.hint, Class) and static is ANY:
                self._locals[local] = self.refine(Typed(value, ANY), local.hint)
            else:
                self.bind(local, Typed(value, static))
        for place, local in enumerate(arity.captures):
            self._locals[local] = objects.read_field(
                self, self._locals[arity.params[0]], str(place)
            )
        exits: list[Exit] = []
        self.ends(arity.body, exits)
        return exits

    def bind(self, local: Local, given: Typed) -> None:
        self._locals[local] = self._admitted(local, given)

    def _admitted(self, local: Local, given: Typed) -> Typed:
        if local.is_held and (given.type is ANY or given.type in self.classes.lazy_seq.lineage):
            return Typed(self.core("hold-seq", given).value, given.type)
        return self.hinted(given, local.hint)

    def local(self, local: Local) -> Typed:
        if local not in self._locals:
            raise self.lowering.variables.needs_local(local, self.pos)
        return self._locals[local]

    def values(self, nodes: list[Node]) -> list[Typed]:
        return [self.value(node) for node in nodes]

    def value(self, node: Node) -> Typed:
        if self.is_dead:
            return NOTHING
        if isinstance(node, tree.LocalRef):
            return self.local(node.local)
        outer, self.pos = self.pos, node.pos
        found = self._value(node)
        self.pos = outer
        return NOTHING if self.is_dead else found

    def _value(self, node: Node) -> Typed:
        lowering = self.lowering
        match node:
            case tree.Invoke():
                given = calls.lower_invoke(self, node)
                if node.is_owned:
                    self.core("own-seq", given)
                return given
            case tree.Const():
                return lowering.data.constant(self, node.form)
            case tree.Send():
                return objects.send(self, node.selector, self.values(node.arguments), node.protocol)
            case tree.Primitive():
                return primitives.lower_primitive(self, node)
            case tree.VarRef():
                return lowering.variables.read(self, node.var, node.is_linked)
            case tree.IsInstance():
                return Typed(self.is_instance(self.value(node.operand), node.named), BOOLEAN)
            case tree.Not():
                return Typed(self.negated(self.truth(self.value(node.operand))), BOOLEAN)
            case tree.Cast():
                return self.hinted(self.value(node.operand), node.hint)
            case tree.New():
                return objects.make(self, node.named, self.values(node.arguments))
            case tree.Fn():
                return lowering.closures.make(self, node)
            case tree.Literal():
                return self.core(node.maker, objects.array_of(self, self.values(node.items)))
            case tree.SetField():
                return objects.write_field(
                    self, self.value(node.holder), node.name, self.value(node.value)
                )
            case tree.Throw():
                throwable = lowering.program.names.builtin("Throwable")
                return self.throw(self.hinted(self.value(node.exception), throwable).value)
            case tree.Def():
                lowering.variables.define(self, node)
                return lowering.variables.var_object(self, node.var)
            case tree.VarObject():
                return lowering.variables.var_object(self, node.var)
            case tree.ClassConst():
                return lowering.data.class_object(node.named)
        head = self.block
        exits: list[Exit] = []
        self.ends(node, exits)
        return self.join(head, exits)

    def effect(self, node: Node) -> None:
        if isinstance(node, tree.Def) and not self.is_dead:
            self.lowering.variables.define(self, node)
        elif not isinstance(node, tree.Const | tree.ClassConst):
            exits: list[Exit] = []
            self.ends(node, exits)
            self.join(self.block, exits) if len(exits) < 2 else self._merge(exits)

    def _merge(self, exits: list[Exit]) -> None:
        after = Block()
        for block, _ in exits:
            self.resume(block)
            self.goto(after)
        self.enter(after)

    def ends(self, node: Node, exits: list[Exit]) -> None:
        """Adds each place where `node` gives its value, and leaves no way on."""
        if self.is_dead:
            return
        mark, outer = len(self._trail), self.pos
        self.pos = node.pos
        match node:
            case tree.If():
                otherwise = Block()
                self._test(node.test, otherwise)
                self.ends(node.then, exits)
                self._undo(mark)
                if self.enter(otherwise):
                    self._rule_out(node.test)
                self.ends(node.otherwise, exits)
            case tree.Let():
                for local, value in node.bindings:
                    self.bind(local, self.value(value))
                self.ends(node.body, exits)
            case tree.Do():
                for step in node.steps[:-1]:
                    self.effect(step)
                self.ends(node.steps[-1], exits)
            case tree.And() | tree.Or():
                for operand in node.operands[:-1]:
                    self._end_early(operand, isinstance(node, tree.Or), exits)
                self.ends(node.operands[-1], exits)
            case tree.Loop():
                self._loop(node, exits)
            case tree.Recur():
                self._recur(self.values(node.arguments))
            case tree.LetFn():
                self._locals.update(self.lowering.closures.make_together(self, node.bindings))
                self.ends(node.body, exits)
            case tree.Try():
                self._try(node, exits)
            case _:
                self.leave(self.value(node), exits)
        self._undo(mark)
        self.pos = outer

    # Tests.

    def _undo(self, mark: int) -> None:
        while len(self._trail) > mark:
            local, earlier = self._trail.pop()
            self._locals[local] = earlier

    def _test(self, node: Node, otherwise: Block) -> None:
        """Goes on if `node` is true, knowing what that shows of locals."""
        if self.is_dead:
            return
        if isinstance(node, tree.And):
            for operand in node.operands:
                self._test(operand, otherwise)
        elif isinstance(node, tree.IsInstance):
            given = self.value(node.operand)
            self._proceed_if_instance(given, node.named, otherwise)
            if isinstance(node.operand, tree.LocalRef) and not self.is_dead:
                self._trail.append((node.operand.local, given))
                self._locals[node.operand.local] = self.refine(given, node.named)
        elif isinstance(node, tree.Not):
            self._test_false(node.operand, otherwise)
        elif isinstance(node, tree.Or):
            then, mark = Block(), len(self._trail)
            self._test_false(node, then)
            self.goto(otherwise)
            self._undo(mark)
            self.enter(then)
        else:
            self.proceed_if(self.truth(self.value(node)), otherwise)

    def _rule_out(self, failed: Node) -> None:
        """Tells the escape analysis which classes a local is now known not to have."""
        if isinstance(failed, tree.Or):
            for operand in failed.operands:
                self._rule_out(operand)
        elif isinstance(failed, tree.IsInstance) and isinstance(failed.operand, tree.LocalRef):
            local, named = failed.operand.local, failed.named
            given = self.local(local)
            if named and not named.is_protocol and given.type is ANY:
                self._trail.append((local, given))
                self._locals[local] = Typed(self.narrowed(given.value, named, False), ANY)

    def _test_false(self, node: Node, otherwise: Block) -> None:
        if isinstance(node, tree.Or):
            for operand in node.operands:
                self._test_false(operand, otherwise)
            return
        if isinstance(node, tree.Not):
            self._test(node.operand, otherwise)
            return
        after, mark = Block(), len(self._trail)
        self._test(node, after)
        self.goto(otherwise)
        self._undo(mark)
        if self.enter(after):
            self._rule_out(node)

    def _proceed_if_instance(self, given: Typed, named: Class | None, otherwise: Block) -> None:
        if self.is_dead:
            return
        condition = self.is_instance(given, named)
        block = self.block
        self.proceed_if(condition, otherwise)
        if named and not named.is_protocol and not isinstance(condition, Const):
            self.lowering.needs_class[block.ops[-1]] = named

    def _end_early(self, operand: Node, when: bool, exits: list[Exit]) -> None:
        """Gives the operand's value if its truth is `when`, and otherwise goes on."""
        if self.is_dead:
            return
        early = Block()
        if not when and isinstance(operand, tree.IsInstance | tree.Not):
            given = Typed(FALSE, BOOLEAN)
            self._test(operand, early)
        else:
            given = self.value(operand)
            truth, then = self.truth(given), Block()
            self.fork(truth, *((early, then) if when else (then, early)))
            self.enter(then)
        going_on = None if self.is_dead else self.block
        self.leave(NOTHING, [])
        self.enter(early)
        self.leave(given, exits)
        if going_on:
            self.resume(going_on)

    # Loops.

    def _loop(self, node: tree.Loop, exits: list[Exit]) -> None:
        """Assumes that each local keeps its first type, and starts again if one does not."""
        for local, value in node.bindings:
            self.bind(local, self.value(value))
        if self.is_dead:
            return
        locals = [local for local, _ in node.bindings]
        firsts = [self._locals[local] for local in locals]
        before, sizes = self.block, (len(self.block.ops), len(self.function.blocks), len(exits))
        while True:
            types = [
                joined(first.type, self._widened.get(local, first.type))
                for local, first in zip(locals, firsts, strict=True)
            ]
            loop = _Loop(locals, types, [self.slot(8, 8) for _ in locals])
            self._loops.append(loop)
            self._recur(firsts)
            self.enter(loop.header)
            for local, static, slot in zip(locals, types, loop.slots, strict=True):
                self._locals[local] = Typed(self.load(machine_type(static), slot), static)
            self.ends(node.body, exits)
            self._loops.pop()
            if not loop.is_too_narrow:
                return
            del before.ops[sizes[0] :], self.function.blocks[sizes[1] :], exits[sizes[2] :]
            self.resume(before)

    def _recur(self, arguments: list[Typed]) -> None:
        loop = self._loops[-1]
        arguments = [
            self._admitted(local, given)
            for local, given in zip(loop.locals, arguments, strict=True)
        ]
        if self.is_dead:
            return
        for local, given, static, slot in zip(
            loop.locals, arguments, loop.types, loop.slots, strict=True
        ):
            wider = joined(static, given.type)
            if wider is static:
                self.store(slot, self.coerce(given, static).value)
            else:
                self._widened[local] = joined(wider, self._widened.get(local, wider))
                loop.is_too_narrow = True
        self.goto(loop.header)

    # Exceptions.

    def throw(self, exception: Value) -> Typed:
        self.call(self.lowering.helpers.throw, [exception], self.lowering.helpers.throw.result)
        return self.stop()

    def _protected(self, write: tree.Try, with_catches: bool) -> tuple[list[Exit], Typed]:
        """Gives the ways out, and goes on where an exception lands, with that."""
        outer = self.landing
        self.landing = pad = Block()
        exits: list[Exit] = []
        self._catching(write, exits) if with_catches else self.ends(write.body, exits)
        self.landing = outer
        self.resume(pad, is_new=True)
        record = self.parts(self.emit(ops.LANDING, result_type([PTR, I32]), [], NO_WEIGHTS))[0]
        throwable = self.lowering.program.names.builtin("Throwable")
        return exits, Typed(self.lowering.helpers.thrown(self, record), throwable)

    def _catching(self, node: tree.Try, exits: list[Exit]) -> None:
        if not node.catches:
            self.ends(node.body, exits)
            return
        normal, exception = self._protected(node, with_catches=False)
        exits += normal
        for catch in node.catches:
            other = Block()
            self._proceed_if_instance(exception, catch.named, other)
            if not self.is_dead:
                self._locals[catch.local] = self.refine(exception, catch.named)
            self.ends(catch.body, exits)
            self.enter(other)
        if not self.is_dead:
            self.throw(exception.value)

    def _try(self, node: tree.Try, exits: list[Exit]) -> None:
        if node.cleanup is None:
            self._catching(node, exits)
            return
        head = self.block
        normal, exception = self._protected(node, with_catches=True)
        self.effect(node.cleanup)
        if not self.is_dead:
            self.throw(exception.value)
        given = self.join(head, normal)
        self.effect(node.cleanup)
        self.leave(given, exits)
