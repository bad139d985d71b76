"""A whole program as one module, with C's `main`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from druse.analysis.taint import has_threads
from druse.frontends.clojure import tree
from druse.frontends.clojure.lower.emitter import Emitter
from druse.frontends.clojure.lower.lowering import Lowering
from druse.frontends.clojure.lower.reach import Reach
from druse.frontends.clojure.lower.stack_checks import add_stack_checks, note_floor
from druse.frontends.clojure.lower.statics import Typed
from druse.frontends.clojure.model import LONG
from druse.frontends.clojure.ownership.survey import mark_owned_sequences
from druse.ir import ops
from druse.ir.nodes import Module, Position
from druse.ir.types import I32, I64, PTR, VOID

if TYPE_CHECKING:
    from druse.frontends.clojure.program import Program


def lower_program(program: Program, source: str) -> Module:
    lowering = Lowering(program)
    pos = Position(source, 1, 1)
    mark_owned_sequences(program, lowering.variables.function_of)

    steps = [_statement(each) for each in program.statements]
    forms = tree.Do(pos, [*steps, tree.Const(pos, None)])
    whole = _function(tree.Arity(pos, "~top-level forms", [], forms), "runs_once")

    def start(emitter: Emitter) -> None:
        count, words = emitter.function.params
        emitter.call(lowering.external("druse_gc_init", [], VOID, "no_unwind"), [], VOID)
        note_floor(emitter)
        arguments = lowering.helpers.arguments
        emitter.store(arguments, emitter.emit(ops.SEXT, I64, [count]))
        emitter.store(arguments, emitter.emit(ops.PTRTOINT, I64, [words]), 8)
        closure = lowering.closures.of(whole, ())
        thunk = Typed(lowering.closures.constant(closure), closure)
        status = emitter.coerce(emitter.core("run-program", thunk), LONG)
        emitter.ret([emitter.emit(ops.TRUNC, I32, [status.value])])

    main = lowering.generated(
        "main", "main", [I32, PTR], I32, start, ["exported", "runs_once"], pos
    )
    module = lowering.module
    assert module.personality is not None
    overflow = lowering.thrower("throw-stack-overflow")
    Reach(lowering).keep_only_reached([main, module.personality, overflow])
    add_stack_checks(lowering, overflow)
    if not has_threads(module):
        _drop_orderings(module)
    module.source = source
    module.link_flags = ["-lm"]
    return module


def _drop_orderings(module: Module) -> None:
    """One thread needs none, and an atomic store pins its objects against counting."""
    for function in module.defined():
        for op in function.ops():
            if op.code in (ops.LOAD, ops.STORE) and op.attr.ordering:
                op.attr = op.attr._replace(ordering="")


def _function(arity: tree.Arity, *flags: str) -> tree.Fn:
    arity.flags = ("no_inline", *flags)
    return tree.Fn(arity.pos, arity.name, [arity], None, [])


def _statement(statement: tree.Arity) -> tree.Node:
    """Each has a frame of its own, so that what it leaves there dies with it."""
    node, pos = statement.body, statement.pos
    if isinstance(node, tree.Def) and isinstance(node.value, tree.Fn | tree.Const | None):
        return tree.Const(pos, None) if node.var.is_macro else node
    if isinstance(node, tree.Const | tree.ClassConst):
        return node
    statement.body = tree.Do(pos, [node, tree.Const(pos, None)])
    return tree.Invoke(pos, _function(statement), [])
