"""Compiles each body once for each list of static types that it is called with."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Final

from druse.frontends.clojure.lower.body import Body
from druse.frontends.clojure.lower.statics import (
    Closure,
    Static,
    Typed,
    joined,
    machine_type,
    type_suffix,
)
from druse.frontends.clojure.model import ANY, BOOLEAN, NEVER, Class, Method
from druse.frontends.clojure.tree import Arity, Local
from druse.ir.nodes import Function, Position
from druse.ir.types import PTR, VOID

if TYPE_CHECKING:
    from druse.frontends.clojure.lower.emitter import Emitter
    from druse.frontends.clojure.lower.lowering import Lowering

# Past these, a call takes the body that is compiled for any values.
MAX_LIBRARY_VARIANTS: Final = 64
MAX_VARIANTS: Final = 6
MAX_VARIANTS_IF_LARGE: Final = 2
LARGE_BODY: Final = 200  # forms
MAX_INFERENCE_DEPTH: Final = 60  # of calls; a result that lies deeper may be anything


class Instance:
    """While it is being written, `result` is only what its own calls of itself assume."""

    __slots__ = ("arity", "closure", "function", "is_open", "is_result_fixed", "params", "result")

    def __init__(
        self, arity: Arity, closure: Closure | None, params: tuple[Static, ...], function: Function
    ) -> None:
        self.arity = arity
        self.closure = closure
        self.params = params
        self.function = function
        self.result: Static = ANY
        self.is_result_fixed = True
        self.is_open = False


class Instances:
    def __init__(self, lowering: Lowering) -> None:
        self._lowering = lowering
        self._known: dict[tuple[Arity, Closure | None, tuple[Static, ...]], Instance] = {}
        self._variants: Counter[tuple[Arity, Closure | None]] = Counter()
        self._open: list[Instance] = []
        self._recursive: set[Instance] = set()

    def for_call(self, arity: Arity, closure: Closure | None, given: Sequence[Static]) -> Instance:
        params = tuple(self._chosen(arity, *pair) for pair in zip(arity.params, given, strict=True))
        if (arity, closure, params) not in self._known:
            limit = MAX_VARIANTS_IF_LARGE if arity.size > LARGE_BODY else MAX_VARIANTS
            self._variants[arity, closure] += 1
            if self._variants[arity, closure] > (
                MAX_LIBRARY_VARIANTS if arity.is_library else limit
            ):
                params = tuple(self._declared(each) for each in arity.params)
        return self.of(arity, closure, params)

    def _declared(self, param: Local) -> Static:
        hint = param.hint
        return self._lowering.classes.static(hint) if isinstance(hint, Class) else hint

    def _chosen(self, arity: Arity, param: Local, given: Static) -> Static:
        declared = self._declared(param)
        if declared is not ANY or self._lowering.at_compile_time:
            is_narrower = (
                param.is_known and isinstance(declared, Class) and isinstance(given, Class)
            )
            return given if is_narrower and joined(given, declared) is declared else declared
        if param.is_known:
            return given if not isinstance(given, Class) or given.is_final else ANY
        if arity.is_library or given is BOOLEAN:
            return ANY
        if isinstance(given, Class):
            is_array = bool(given.elements) and given is not self._lowering.classes.string
            return given if given.is_final and (is_array or not given.is_library) else ANY
        return given

    def of(self, arity: Arity, closure: Closure | None, params: tuple[Static, ...]) -> Instance:
        instance = self._known.get((arity, closure, params))
        if instance is None:
            instance = self._known[arity, closure, params] = self._declare(arity, closure, params)
            if not instance.is_result_fixed:
                self._lowering.complete(instance.function)
        elif instance.is_open and not instance.is_result_fixed:
            self._recursive.add(instance)
            if instance is not self._open[-1]:  # this caller will not be written again
                instance.result, instance.is_result_fixed = ANY, True
        return instance

    def _declare(
        self, arity: Arity, closure: Closure | None, params: tuple[Static, ...]
    ) -> Instance:
        lowering = self._lowering
        types = [PTR] * bool(closure and closure.captures) + list(map(machine_type, params))
        name = (
            (closure.name if closure else arity.name)
            + "&" * arity.is_variadic
            + type_suffix(params)
        )
        function = lowering.declare(name, types, PTR, arity.pos)
        function.flags.update(arity.flags)
        if params != tuple(map(self._declared, arity.params)):
            function.flags.add("inline_hint")
        function.source_name = arity.name
        instance = Instance(arity, closure, params, function)
        if isinstance(arity.result, Class):
            instance.result = lowering.classes.static(arity.result)
        elif arity.result is not ANY:
            instance.result = arity.result
        elif "cold" in arity.flags or self._is_worth_inferring(arity):
            instance.result, instance.is_result_fixed = NEVER, False
        function.result = machine_type(instance.result)
        lowering.promise(function, lambda: self._write(instance))
        return instance

    def _is_worth_inferring(self, arity: Arity) -> bool:
        if self._lowering.at_compile_time or len(self._open) > MAX_INFERENCE_DEPTH:
            return False
        return not arity.is_library or any(each.is_known for each in arity.params)

    def _write(self, instance: Instance) -> None:
        """Its own calls first assume that it never returns, and then whatever was found."""
        function = instance.function
        instance.is_open = True
        self._open.append(instance)
        while True:
            assumed = instance.result
            body = Body(self._lowering, function)
            exits = body.write_arity(instance.arity, instance.closure, instance.params)
            if not instance.is_result_fixed:
                for _, given in exits:
                    instance.result = joined(instance.result, given.type)
            if instance.result is assumed or instance not in self._recursive:
                break
        for block, given in exits:
            body.resume(block)
            body.give(body.hinted(given, instance.arity.result), instance.result)
        function.result = VOID if instance.result is NEVER else machine_type(instance.result)
        if instance.result is NEVER and "cold" in function.flags:
            function.flags.add("no_return")
        instance.is_open = False
        self._open.pop()

    def call(
        self, emitter: Emitter, arity: Arity, holder: Typed | None, arguments: list[Typed]
    ) -> Typed:
        """`holder` is the closure, unless this is a method."""
        closure = holder.type if holder and isinstance(holder.type, Closure) else None
        arguments = [
            emitter.hinted(given, param.hint)
            for param, given in zip(arity.params, arguments, strict=True)
        ]
        if emitter.is_dead:
            return arguments[0]._replace(type=NEVER)
        instance = self.for_call(arity, closure, [each.type for each in arguments])
        values = [
            emitter.coerce(*pair).value for pair in zip(arguments, instance.params, strict=True)
        ]
        if holder and closure and closure.captures:
            values.insert(0, holder.value)
        return emitter.call_typed(instance.function, values, instance.result)

    def entry(self, method: Method) -> Function:
        """The method as a switch calls it, with any values and for any value."""
        lowering, selector = self._lowering, method.selector

        def write(emitter: Emitter) -> None:
            arity = lowering.program.body_of(method)
            function = emitter.function
            function.pos, function.source_name = arity.pos, arity.name
            function.flags.update(arity.flags)
            body = Body(lowering, function)
            for block, given in body.write_arity(arity, None, (ANY,) * selector.arity):
                body.resume(block)
                body.give(body.hinted(given, arity.result), ANY)

        name = f"{method.owner.name}/.{selector.name}/{selector.arity}"
        pos: Position = lowering.helpers.pos
        return lowering.generated(method, name, [PTR] * selector.arity, PTR, write, pos=pos)
