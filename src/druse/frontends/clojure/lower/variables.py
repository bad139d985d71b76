"""Vars. One that is defined once as a function or a literal is that constant. One that is dynamic
or named by `#'` is a Var object. Any other is a word of static memory.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from druse.frontends.clojure import tree
from druse.frontends.clojure.forms import Atom, Keyword, SourceError
from druse.frontends.clojure.lower import objects
from druse.frontends.clojure.lower.body import Body
from druse.frontends.clojure.lower.emitter import Emitter
from druse.frontends.clojure.lower.statics import Typed
from druse.frontends.clojure.model import ANY, Class, Selector, Var
from druse.ir import ops
from druse.ir.nodes import NULL, Block, Function, Global, Position
from druse.ir.types import PTR, VOID

if TYPE_CHECKING:
    from druse.frontends.clojure.lower.lowering import Lowering


class Variables:
    def __init__(self, lowering: Lowering) -> None:
        self._lowering = lowering
        self._cells: dict[tuple[Var, bool], Global] = {}
        self.initialisers: dict[
            tuple[Var, bool], Function
        ] = {}  # by var, and whether of its object
        self.reached_getters: list[Function] = []
        self.getters: set[Function] = set()

    def _is_object(self, var: Var, is_linked: bool = False) -> bool:
        if self._lowering.at_compile_time:
            return var.is_dynamic
        return var.is_dynamic or (var.is_named and not (is_linked and var.is_library))

    def _is_lazy(self, var: Var) -> bool:
        return var.is_library or self._lowering.at_compile_time

    def _constant(self, emitter: Emitter, var: Var) -> Typed | None:
        lowering = self._lowering
        value = lowering.program.value_of(var)
        if var.definitions != 1 or (lowering.at_compile_time and not var.is_library):
            return None
        if isinstance(value, tree.Fn) and not value.captures:
            closure = lowering.closures.of(value, ())
            return Typed(lowering.closures.constant(closure), closure)
        if isinstance(value, tree.Const) and _is_scalar(value):
            return lowering.data.constant(emitter, value.form)
        if isinstance(value, tree.VarRef) and value.var.is_library and value.var is not var:
            return None if self._is_object(value.var) else self._constant(emitter, value.var)
        return None

    def function_of(self, node: tree.VarRef) -> tree.Fn | None:
        """The function that it always gives, if there is one."""
        value = self._lowering.program.value_of(node.var)
        if node.var.definitions != 1 or self._is_object(node.var, node.is_linked):
            return None
        return value if isinstance(value, tree.Fn) else None

    def cell(self, var: Var, of_object: bool = False) -> Global:
        if (var, of_object) not in self._cells:
            made = self._lowering.add_global(f"{'var' if of_object else 'root'} {var}", 8)
            made.contents = [] if var.is_extension else [(0, self._lowering.data.unbound)]
            self._cells[var, of_object] = made
        return self._cells[var, of_object]

    def read(self, emitter: Emitter, var: Var, is_linked: bool) -> Typed:
        if self._is_object(var, is_linked):
            found = objects.send(
                emitter, Selector("deref", 1), [self.var_object(emitter, var)], None
            )
            return emitter.hinted(found, var.hint)
        return self._root(emitter, var)

    def _root(self, emitter: Emitter, var: Var) -> Typed:
        constant = self._constant(emitter, var)
        if var.needs_compiler and not self._lowering.at_compile_time:
            cause = f"{var.name} is refused here, outside a macro: a built program has no compiler"
            raise SourceError(emitter.pos, cause)
        if constant is not None:
            return constant
        if not self._is_lazy(var):
            return Typed(emitter.load(PTR, self.cell(var)), ANY)
        found = emitter.call_typed(self._getter(var, of_object=False), [], ANY)
        if isinstance(var.hint, Class) and not emitter.is_dead:
            return emitter.refine(found, var.hint)  # checked as it was stored
        return emitter.hinted(found, var.hint)

    def extension(self, emitter: Emitter, var: Var) -> Typed:
        """Nil until its `extend` has run, whatever its static type."""
        if self._lowering.at_compile_time:
            return self._root(emitter, var)
        word, constant = emitter.load(PTR, self.cell(var)), self._constant(emitter, var)
        return Typed(word, constant.type if constant and isinstance(var.value, tree.Fn) else ANY)

    def var_object(self, emitter: Emitter, var: Var) -> Typed:
        found = emitter.call_typed(self._getter(var, of_object=True), [], ANY)
        return emitter.refine(found, self._lowering.program.names.builtin("Var"))

    def define(self, body: Body, node: tree.Def) -> None:
        var = node.var
        if self._is_object(var):
            made = self.var_object(body, var)
            if node.value is not None:
                objects.send(body, Selector("bindRoot", 2), [made, body.value(node.value)], None)
            if node.meta is not None:
                objects.send(body, Selector("setMeta", 2), [made, body.value(node.meta)], None)
        elif node.value is not None and (var.is_extension or self._constant(body, var) is None):
            word = body.box(body.value(node.value))
            body.store(self.cell(var), word)

    def _getter(self, var: Var, of_object: bool) -> Function:
        lowering, cell = self._lowering, self.cell(var, of_object)

        def initialise(emitter: Emitter) -> None:
            body = Body(lowering, emitter.function)
            body.is_library = var.is_library
            made = self._new_object(body, var) if of_object else self._first_value(body, var)
            word = body.box(made)
            body.store(cell, word)
            if of_object and self._is_lazy(var) and not var.is_macro:
                self._bind_root(body, var, made)
            if of_object == var.is_dynamic:
                for effect in var.attached if lowering.at_compile_time else var.own_attached:
                    body.effect(effect)
            body.give(Typed(word, ANY), ANY)

        def write(emitter: Emitter) -> None:
            word, is_new = emitter.load(PTR, cell), Block()
            unset = NULL if var.is_extension else lowering.data.unbound
            emitter.proceed_if(emitter.binary(ops.NE, word, unset), is_new)
            emitter.give(Typed(word, ANY), ANY)
            emitter.enter(is_new)
            emitter.give(emitter.call_typed(first, [], ANY), ANY)

        pos = var.pos if var.pos.file else lowering.helpers.pos
        flags = ("runs_once", "opaque", "no_inline")
        first = lowering.generated(
            (cell, "first"), f"first {cell.name}", [], PTR, initialise, flags, pos
        )
        self.initialisers[var, of_object] = first
        getter = lowering.generated(cell, f"get {cell.name}", [], PTR, write, (), pos)
        self.getters.add(getter)
        return getter

    def _first_value(self, body: Body, var: Var) -> Typed:
        value = self._lowering.program.value_of(var)
        if value is None:
            return Typed(self._lowering.data.unbound, ANY)
        return body.hinted(body.value(value), var.hint)

    def _new_object(self, body: Body, var: Var) -> Typed:
        is_dynamic = self._lowering.data.constant(body, var.is_dynamic)
        made = body.core("make-var", body.text(var.namespace.name), body.text(var.name), is_dynamic)
        return body.hinted(made, self._lowering.program.names.builtin("Var"))

    def _bind_root(self, body: Body, var: Var, made: Typed) -> None:
        if self._lowering.program.value_of(var) is not None:
            root = self._first_value(body, var) if var.is_dynamic else self._root(body, var)
            objects.send(body, Selector("bindRoot", 2), [made, root], None)

    @cached_property
    def initialise_all(self) -> Function:
        """Runs before each new thread, so that no two threads make a var's first value."""

        def write(emitter: Emitter) -> None:
            for getter in sorted(self.reached_getters, key=lambda each: each.name):
                emitter.call(getter, [], PTR)
            emitter.ret()

        return self._lowering.helpers.define(
            "initialise all", [], VOID, write, "runs_once", "no_inline"
        )

    def needs_local(self, local: tree.Local, pos: Position) -> SourceError:
        cause = (
            f"a macro needs this definition, but its local {local.name} has no value until run time"
        )
        return SourceError(pos, cause)


def _is_scalar(node: tree.Const) -> bool:
    form = node.form
    if isinstance(form, Atom):
        return form.kind == "char"
    return form is None or isinstance(form, int | float | str | Keyword)
