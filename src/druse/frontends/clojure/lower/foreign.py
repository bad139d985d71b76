"""The library's calls of C, and the machine types that they and arrays need."""

from __future__ import annotations

from typing import TYPE_CHECKING

from druse.frontends.clojure import tree
from druse.frontends.clojure.forms import SourceError
from druse.frontends.clojure.lower.emitter import Emitter
from druse.frontends.clojure.lower.objects import element_address
from druse.frontends.clojure.lower.statics import ELEMENTS_AT, NOTHING, Typed
from druse.frontends.clojure.model import DOUBLE, LONG, Class
from druse.ir import ops
from druse.ir.attributes import Call
from druse.ir.nodes import NULL, Value
from druse.ir.types import BY_NAME, F32, F64, I64, PTR, VOID, Type

if TYPE_CHECKING:
    from druse.frontends.clojure.lower.body import Body


def as_array(emitter: Emitter, given: Typed) -> tuple[Value, Class]:
    if isinstance(given.type, Class) and given.type.elements:
        return given.value, given.type
    objects = emitter.classes.objects
    return emitter.hinted(given, objects).value, objects


def widened(emitter: Emitter, value: Value, is_signed: bool) -> Typed:
    type = value.type
    if type.is_float:
        return Typed(value if type is F64 else emitter.emit(ops.FPEXT, F64, [value]), DOUBLE)
    if type is PTR:
        return Typed(emitter.emit(ops.PTRTOINT, I64, [value]), LONG)
    return Typed(emitter.resize(value, I64, is_signed), LONG)


def narrowed(emitter: Emitter, given: Typed, type: Type) -> Value:
    value = emitter.coerce(given, DOUBLE if type.is_float else LONG).value
    if type is value.type:
        return value
    code = ops.FPTRUNC if type is F32 else ops.INTTOPTR if type is PTR else ops.TRUNC
    return emitter.emit(code, type, [value])


def peek(emitter: Emitter, type_name: str, address: Typed) -> Typed:
    type = I64 if type_name == "ptr" else BY_NAME[type_name.replace("u", "i")]
    value = emitter.load(type, narrowed(emitter, address, PTR))
    return widened(emitter, value, is_signed=type_name[0] != "u")


def _argument(body: Body, node: tree.Node, type: Type) -> Value:
    if isinstance(node, tree.Primitive) and node.name == "%at":
        array, index = body.values(node.arguments)
        value, named = as_array(body, array)
        return body.field(
            element_address(body, value, named, narrowed(body, index, I64)), ELEMENTS_AT
        )
    given = body.value(node)
    if type is PTR and isinstance(given.type, Class):
        return NULL if given == body.nil else body.field(as_array(body, given)[0], ELEMENTS_AT)
    return narrowed(body, given, type)


def call_c(body: Body, node: tree.Primitive) -> Typed:
    name, signature = node.words
    taken, _, given = signature.partition("->")
    named, dots, unnamed = taken.partition("...")
    params = [BY_NAME[each] for each in named.split()]
    types, result = params + [BY_NAME[each] for each in unnamed.split()], BY_NAME[given.strip()]
    if len(types) != len(node.arguments):
        raise SourceError(node.pos, f"{name} is declared with {len(types)} parameters")
    values = [_argument(body, *pair) for pair in zip(node.arguments, types, strict=True)]
    if body.is_dead:
        return NOTHING
    callee = body.lowering.external(name, params, result, "no_unwind", *["variadic"] * bool(dots))
    if [each.type for each in callee.params] != params or callee.result is not result:
        raise SourceError(node.pos, f"{name} has another signature elsewhere")
    callee.contract = "borrows"
    results = body.call(callee, values, result, Call(fixed=len(params) if dots else -1))
    return body.nil if result is VOID else widened(body, results[0], is_signed=True)
