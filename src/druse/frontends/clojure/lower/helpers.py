"""Small functions that the library cannot write, since they are below its values."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Final

from druse.frontends.clojure.library_index import FOLDER
from druse.frontends.clojure.lower import calls
from druse.frontends.clojure.lower.emitter import CLASS_NUMBER, Emitter, long
from druse.frontends.clojure.lower.stack_checks import note_floor
from druse.frontends.clojure.lower.statics import FIXNUM_BIAS, Typed
from druse.frontends.clojure.model import ANY, HEADER_BYTES, LONG, Class, Selector
from druse.ir import ops
from druse.ir.attributes import Site
from druse.ir.nodes import NULL, Block, Function, Global, Position, Value, const
from druse.ir.types import I1, I32, I64, PTR, VOID, Type

if TYPE_CHECKING:
    from druse.frontends.clojure.lower.lowering import Lowering, Writer

_THROWN_AT: Final = 32  # after the unwinder's own record
_THREAD_ATTRIBUTES_BYTES: Final = 64
_THREAD_STACK_BYTES: Final = 32 << 20


class Helpers:
    def __init__(self, lowering: Lowering) -> None:
        self._lowering = lowering
        self.pos = Position(str(FOLDER / "core" / "objects.clj"), 1, 1)

    def define(
        self, name: str, params: Sequence[Type], result: Type, write: Writer, *flags: str
    ) -> Function:
        return self._lowering.generated(name, f"~{name}", params, result, write, flags, self.pos)

    @cached_property
    def thread_local(self) -> Global:
        return self._lowering.add_global("~thread", 8, "thread_local")

    @cached_property
    def stack_floor(self) -> Global:
        return self._lowering.add_global("~stack floor", 8, "thread_local")

    @cached_property
    def arguments(self) -> Global:
        return self._lowering.add_global("~arguments", 16)

    @cached_property
    def box_long(self) -> Function:
        def wide(emitter: Emitter) -> None:
            named = emitter.classes.long
            made = emitter.allocate_words(named, named.shown, [LONG])
            emitter.write(
                made, HEADER_BYTES, named.fields["value"].label, emitter.function.params[0]
            )
            emitter.ret([made])

        def write(emitter: Emitter) -> None:
            number, otherwise = emitter.function.params[0], Block()
            shifted = emitter.binary(ops.ADD, number, long(FIXNUM_BIAS))
            emitter.proceed_if(emitter.binary(ops.ULT, shifted, long(2 * FIXNUM_BIAS)), otherwise)
            emitter.give(Typed(emitter.word(number, -FIXNUM_BIAS), ANY), ANY)
            emitter.enter(otherwise)
            boxing = self.define(
                "box wide long", [I64], PTR, wide, "opaque", "no_inline", "no_unwind"
            )
            emitter.ret(emitter.call(boxing, [number], PTR))

        return self.define("box long", [I64], PTR, write, "no_unwind")

    @cached_property
    def unbox_long(self) -> Function:
        def write(emitter: Emitter) -> None:
            word, otherwise = emitter.function.params[0], Block()
            emitter.proceed_if(emitter.is_fixnum(word), otherwise)
            emitter.give(emitter.refine(Typed(word, ANY), None), LONG)
            emitter.enter(otherwise)
            label = emitter.classes.long.fields["value"].label
            emitter.ret([emitter.read(I64, word, HEADER_BYTES, label)])

        return self.define("unbox long", [PTR], I64, write, "no_unwind")

    @cached_property
    def class_number(self) -> Function:
        """0 for an immediate."""

        def write(emitter: Emitter) -> None:
            word, otherwise = emitter.function.params[0], Block()
            emitter.proceed_if(emitter.is_address(word), otherwise)
            emitter.ret([emitter.emit(ops.LOAD, I32, [word], CLASS_NUMBER)])
            emitter.resume(otherwise, is_new=True)
            emitter.ret([const(I32, 0)])

        return self.define("class number", [PTR], I32, write, "no_unwind")

    def cast_to(self, named: Class) -> Function:
        def write(emitter: Emitter) -> None:
            given, otherwise = Typed(emitter.function.params[0], ANY), Block()
            emitter.proceed_if(emitter.is_instance(given, named), otherwise)
            is_narrowed = named not in emitter.classes.immediates
            emitter.give(emitter.refine(given, named) if is_narrowed else given, ANY)
            emitter.enter(otherwise)
            emitter.give(emitter.core("throw-cast", given, emitter.text(named.shown)), ANY)

        return self.define(f"as {named.name}", [PTR], PTR, write)

    def caller(self, count: int) -> Function:
        """Calls any value with so many arguments."""

        def write(emitter: Emitter) -> None:
            callee, *arguments = (Typed(each, ANY) for each in emitter.function.params)
            closure, otherwise = emitter.classes.closure, Block()
            emitter.proceed_if(emitter.is_instance(callee, closure), otherwise)
            emitter.give(calls.invoke(emitter, emitter.refine(callee, closure), arguments), ANY)
            emitter.enter(otherwise)
            switch = self._lowering.dispatch.switch_for(Selector("invoke", count + 1), None)
            emitter.give(emitter.call_typed(switch, emitter.function.params, ANY), ANY)

        return self.define(f"call/{count}", [PTR] * (count + 1), PTR, write)

    @cached_property
    def throw(self) -> Function:
        """A forced unwind needs no search for a handler, and there is always one."""
        lowering = self._lowering

        def write(emitter: Emitter) -> None:
            site = Site("an exception's record", pointers=(_THROWN_AT,), stride=_THROWN_AT + 16)
            record = emitter.emit(ops.ALLOC, PTR, [long(site.stride)], site)
            emitter.store(record, emitter.function.params[0], _THROWN_AT)
            go_on = self.define("go on unwinding", [], I32, lambda each: each.ret([const(I32, 0)]))
            unwind = lowering.external("_Unwind_ForcedUnwind", [PTR] * 3, I32)
            emitter.call(unwind, [record, go_on, NULL], I32)
            emitter.call(lowering.external("abort", [], VOID, "no_return", "no_unwind"), [], VOID)
            emitter.stop()

        return self.define("throw", [PTR], VOID, write, "cold", "no_return")

    def thrown(self, emitter: Emitter, record: Value) -> Value:
        return emitter.load(PTR, record, _THROWN_AT)

    @cached_property
    def start_thread(self) -> Function:
        lowering = self._lowering

        def run(emitter: Emitter) -> None:
            note_floor(emitter)
            calls.invoke(emitter, Typed(emitter.function.params[0], ANY), [])
            emitter.ret([NULL])

        def write(emitter: Emitter) -> None:
            def call(name: str, *arguments: Value) -> Value:
                callee = lowering.external(
                    name, [each.type for each in arguments], I32, "no_unwind"
                )
                return emitter.call(callee, arguments, I32)[0]

            emitter.call(lowering.variables.initialise_all, [], VOID)
            thread, attributes = emitter.slot(8, 8), emitter.slot(_THREAD_ATTRIBUTES_BYTES, 8)
            call("pthread_attr_init", attributes)
            call("pthread_attr_setstacksize", attributes, long(_THREAD_STACK_BYTES))
            call("pthread_attr_setdetachstate", attributes, const(I32, 1))
            start = self.define("run thread", [PTR], PTR, run)
            status = call(
                "druse_pthread_create", thread, attributes, start, emitter.function.params[0]
            )
            call("pthread_attr_destroy", attributes)
            emitter.ret([emitter.binary(ops.EQ, status, const(I32, 0))])

        return self.define("start thread", [PTR], I1, write, "opaque")
