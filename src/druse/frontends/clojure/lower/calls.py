"""Calls of values: as single operations, directly, or through a closure's table."""

from __future__ import annotations

from typing import TYPE_CHECKING

from druse.frontends.clojure import tree
from druse.frontends.clojure.forms import Keyword
from druse.frontends.clojure.known import KNOWN, is_jvm_double
from druse.frontends.clojure.lower import objects
from druse.frontends.clojure.lower.arithmetic import as_operation
from druse.frontends.clojure.lower.closures import MAX_DIRECT_ARGUMENTS
from druse.frontends.clojure.lower.emitter import Emitter
from druse.frontends.clojure.lower.statics import NOTHING, Closure, Typed
from druse.frontends.clojure.model import ANY, LONG, Class, Selector
from druse.ir.nodes import const
from druse.ir.types import I64

if TYPE_CHECKING:
    from druse.frontends.clojure.lower.body import Body


def lower_invoke(body: Body, node: tree.Invoke) -> Typed:
    callee = node.callee
    function = body.value(callee)
    arguments = body.values(node.arguments)
    if body.is_dead:
        return NOTHING
    if isinstance(callee, tree.Const) and isinstance(callee.form, Keyword) and arguments:
        if _has_key(body, arguments[0], callee.form):
            return objects.read_field(body, arguments[0], callee.form.name)
        if len(arguments) < 3:
            return body.core("get", arguments[0], function, *arguments[1:])
    is_ieee = body.is_library or any(map(is_jvm_double, node.arguments[:2]))
    return invoke(body, function, arguments, is_ieee)


def _has_key(emitter: Emitter, holder: Typed, key: Keyword) -> bool:
    named = holder.type
    if not isinstance(named, Class) or key.ns is not None or key.name not in named.fields:
        return False
    record = emitter.lowering.program.names.builtin("IRecord")
    return record in named.lineage and not named.fields[key.name].is_hidden


def invoke(emitter: Emitter, callee: Typed, arguments: list[Typed], is_ieee: bool = False) -> Typed:
    """With `is_ieee`, a double may be divided by zero."""
    if emitter.is_dead:
        return NOTHING
    lowering = emitter.lowering
    if isinstance(callee.type, Closure):
        return _call_known(emitter, callee, callee.type.fn, arguments, is_ieee)
    if len(arguments) > MAX_DIRECT_ARGUMENTS:
        return emitter.core("apply-to", callee, _rest(emitter, arguments))
    if callee.type is emitter.classes.closure:
        return lowering.closures.call_table(
            emitter, callee.value, list(map(emitter.box, arguments))
        )
    selector = Selector("invoke", len(arguments) + 1)
    if isinstance(callee.type, Class) and callee.type.is_final and callee.type.find(selector):
        return objects.send(emitter, selector, [callee, *arguments], None)
    words = [emitter.box(each) for each in (callee, *arguments)]
    return emitter.call_typed(lowering.helpers.caller(len(arguments)), words, ANY)


def _call_known(
    emitter: Emitter, callee: Typed, fn: tree.Fn, arguments: list[Typed], is_ieee: bool
) -> Typed:
    if fn.name.startswith("clojure.core/"):
        name = fn.name.removeprefix("clojure.core/")
        if len(arguments) > 2 and name in KNOWN and KNOWN[name].is_chained:
            total = arguments[0]
            for argument in arguments[1:]:
                total = invoke(emitter, callee, [total, argument], is_ieee)
            return total
        if (found := as_operation(emitter, name, arguments, is_ieee)) is not None:
            return found
    arity = fn.arity_for(len(arguments))
    if arity is None:
        count = Typed(const(I64, len(arguments)), LONG)
        return emitter.core("throw-arity", emitter.text(fn.name), count)
    if arity.is_variadic:
        required = len(arity.params) - 1
        arguments = [*arguments[:required], _rest(emitter, arguments[required:])]
    return emitter.lowering.instances.call(emitter, arity, callee, arguments)


def _rest(emitter: Emitter, arguments: list[Typed]) -> Typed:
    if not arguments:
        return emitter.nil
    return emitter.core("seq-of-array", objects.array_of(emitter, arguments))
