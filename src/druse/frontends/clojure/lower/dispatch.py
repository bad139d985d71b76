"""Switches over the classes that have instances: for methods, protocols and tests of class.

A direct call in each arm lets the escape analysis tell the classes apart, and lets a callee
allocate in its caller's region.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from druse.frontends.clojure.lower import calls, objects
from druse.frontends.clojure.lower.emitter import CLASS_NUMBER, Emitter
from druse.frontends.clojure.lower.statics import Typed
from druse.frontends.clojure.model import (
    ANY,
    BOOLEAN,
    Class,
    Extension,
    Field,
    Method,
    Selector,
    Var,
)
from druse.ir import ops
from druse.ir.attributes import Cases
from druse.ir.id_ranges import range_of
from druse.ir.nodes import FALSE, NULL, TRUE, Block, Function, Value
from druse.ir.types import I1, I32, PTR, VOID

if TYPE_CHECKING:
    from druse.frontends.clojure.lower.lowering import Lowering

Arm = TypeVar("Arm", bound=Hashable)


class Switch(NamedTuple):
    """`arm_of` is falsy for a class that takes the default."""

    function: Function
    arm_of: Callable[[Class], object]


class Dispatch:
    def __init__(self, lowering: Lowering) -> None:
        self._lowering = lowering
        self.live: list[Class] = list(lowering.classes.immediates)
        self.switches: dict[Hashable, Switch] = {}
        self.selectors: set[Selector] = set()

    def _classes(self) -> list[Class]:
        lowering = self._lowering
        if lowering.at_compile_time:
            return [each for each in lowering.program.names.numbered if not each.is_abstract]
        return sorted(self.live, key=lambda each: each.number)

    def _define(
        self,
        name: str,
        count: int,
        is_test: bool,
        arm_of: Callable[[Class], Arm | None],
        write_arm: Callable[[Emitter, Arm, list[Class]], object],
        write_default: Callable[[Emitter], object],
    ) -> Function:
        def write(emitter: Emitter) -> None:
            arms: dict[Arm, list[Class]] = {}
            for named in self._classes():
                if arm := arm_of(named):
                    arms.setdefault(arm, []).append(named)
            blocks, default = {arm: Block() for arm in arms}, Block()
            _switch(emitter, {each: blocks[arm] for arm in arms for each in arms[arm]}, default)
            for arm, classes in arms.items():
                emitter.resume(blocks[arm], is_new=True)
                write_arm(emitter, arm, classes)
                emitter.goto(default)
            emitter.resume(default, is_new=True)
            write_default(emitter)

        if name not in self.switches:
            flags = ["no_unwind"] if is_test else ["no_inline"]
            function = self._lowering.helpers.define(
                name, [PTR] * count, I1 if is_test else PTR, write, *flags
            )
            self.switches[name] = Switch(function, arm_of)
        return self.switches[name].function

    def switch_for(self, selector: Selector, protocol: Class | None) -> Function:
        def arm_of(named: Class) -> Method | Field | tuple[Var, ...] | None:
            found = named.find(selector)
            if protocol is None or protocol in named.lineage:
                return found
            functions = [each.functions.get(selector.name) for each in _extensions(protocol, named)]
            return tuple(filter(None, functions))

        def write_arm(
            emitter: Emitter, arm: Method | Field | tuple[Var, ...], classes: list[Class]
        ) -> None:
            receiver, *rest = emitter.function.params
            given = _narrowed(emitter, receiver, classes)
            if isinstance(arm, Field):
                emitter.give(objects.read_field(emitter, Typed(given, classes[0]), arm.name), ANY)
            elif isinstance(arm, Method):
                entry = self._lowering.instances.entry(arm)
                emitter.give(emitter.call_typed(entry, [given, *rest], ANY), ANY)
            else:
                for var in arm:
                    self._try_extension(emitter, var, [Typed(each, ANY) for each in (given, *rest)])

        def write_default(emitter: Emitter) -> None:
            receiver, name = Typed(emitter.function.params[0], ANY), selector.name
            if protocol is not None:
                texts = str(protocol.statics[""]), name.partition("/")[2]
                failure = emitter.core(
                    "throw-no-implementation", receiver, *map(emitter.text, texts)
                )
            elif name == "invoke":
                failure = emitter.core("throw-cast", receiver, emitter.text("clojure.lang.IFn"))
            else:
                failure = emitter.core("throw-no-method", receiver, emitter.text(name))
            emitter.give(failure, ANY)

        self.selectors.add(selector)
        name = f".{selector.name}/{selector.arity}"
        return self._define(name, selector.arity, False, arm_of, write_arm, write_default)

    def _try_extension(self, emitter: Emitter, var: Var, arguments: list[Typed]) -> None:
        variables, otherwise = self._lowering.variables, Block()
        if emitter.is_dead:
            return
        function = variables.extension(emitter, var)
        emitter.proceed_if(emitter.binary(ops.NE, function.value, NULL), otherwise)
        emitter.give(calls.invoke(emitter, function, arguments), ANY)
        emitter.enter(otherwise)

    def test_for(self, wanted: Class) -> Function:
        def arm_of(named: Class) -> bool | tuple[Var, ...]:
            return wanted in named.lineage or tuple(
                each.is_active for each in _extensions(wanted, named)
            )

        def write_arm(emitter: Emitter, arm: bool | tuple[Var, ...], classes: list[Class]) -> None:
            truth: Value = TRUE if arm is True else FALSE
            for var in arm if isinstance(arm, tuple) else ():
                word = self._lowering.variables.extension(emitter, var).value
                truth = emitter.binary(ops.OR, truth, emitter.binary(ops.NE, word, NULL))
            emitter.give(Typed(truth, BOOLEAN), BOOLEAN)

        return self._define(
            f"is {wanted.name}", 1, True, arm_of, write_arm, lambda each: each.ret([FALSE])
        )

    @cached_property
    def class_of(self) -> Function:
        def write_arm(emitter: Emitter, named: Class, classes: list[Class]) -> None:
            emitter.give(self._lowering.data.class_object(named), ANY)

        return self._define("class of", 1, False, lambda named: named, write_arm, Emitter.stop)


def _extensions(protocol: Class, named: Class) -> list[Extension]:
    """The nearest class's first, and of those the latest."""
    found = [each for each in reversed(protocol.extensions) if each.target in named.lineage]
    return sorted(found, key=lambda each: named.lineage.index(each.target))


def _narrowed(emitter: Emitter, receiver: Value, classes: list[Class]) -> Value:
    span = range_of([each.number for each in classes])
    return emitter.emit(ops.NARROW, PTR, [receiver], span)


def _switch(emitter: Emitter, targets: dict[Class, Block], default: Block) -> None:
    word, immediates = emitter.function.params[0], emitter.classes.immediates
    is_immediate = Block()
    emitter.proceed_if(emitter.is_address(word), is_immediate)
    boxed = [each for each in targets if each not in immediates or each is emitter.classes.long]
    number = emitter.emit(ops.LOAD, I32, [word], CLASS_NUMBER)
    cases = Cases(tuple(each.number for each in boxed))
    emitter.emit(ops.SWITCH, VOID, [number], cases).targets = (
        default,
        *(targets[each] for each in boxed),
    )
    emitter.resume(is_immediate, is_new=True)
    for named in immediates:
        if named in targets:
            following = Block()
            emitter.branch(emitter.is_immediate(word, named), targets[named], following)
            emitter.start(following)
    emitter.goto(default)
