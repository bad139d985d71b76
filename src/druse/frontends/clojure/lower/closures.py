"""Functions as values: an object with a table of code, and a word for each captured local."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Final

from druse.frontends.clojure.lower import objects
from druse.frontends.clojure.lower.emitter import Emitter, long
from druse.frontends.clojure.lower.statics import (
    ELEMENTS_AT,
    Closure,
    Static,
    Typed,
    machine_type,
    type_suffix,
)
from druse.frontends.clojure.model import ANY
from druse.frontends.clojure.tree import Arity, Fn, Local
from druse.ir.nodes import Const, Function, Global, Symbol, Value
from druse.ir.types import PTR

if TYPE_CHECKING:
    from druse.frontends.clojure.lower.body import Body
    from druse.frontends.clojure.lower.lowering import Lowering

MAX_DIRECT_ARGUMENTS: Final = 6  # code with more parameters takes them in an array
# Past these, a closure forgets the types of what it captures.
MAX_VARIANTS: Final = 4
MAX_LIBRARY_VARIANTS: Final = 24
MAX_SIZE: Final = 12  # closures that a captured one's type may name

_TABLE_AT: Final = 8
_CAPTURES_AT: Final = 16
# In a table. The variadic code stands just before that for no arguments.
NAME_AT: Final = 0
ARITIES_AT: Final = 8  # a bit for each fixed arity
REQUIRED_AT: Final = 16  # by the variadic code, or -1
CODE_AT: Final = 32


def table_of(emitter: Emitter, closure: Value) -> Value:
    return emitter.read(PTR, closure, _TABLE_AT, "closure's table")


def _is_library(fn: Fn) -> bool:
    return any(each.is_library for each in fn.arities)


class Closures:
    def __init__(self, lowering: Lowering) -> None:
        self._lowering = lowering
        self._known: dict[tuple[Fn, tuple[Static, ...]], Closure] = {}
        self._variants: Counter[Fn] = Counter()
        self.entries: set[Function] = set()
        self._tables: dict[Closure, Global] = {}
        self._constants: dict[Closure, Global] = {}

    def of(self, fn: Fn, captures: tuple[Static, ...]) -> Closure:
        if (fn, captures) not in self._known:
            self._variants[fn] += 1
            if self._variants[fn] > (MAX_LIBRARY_VARIANTS if _is_library(fn) else MAX_VARIANTS):
                captures = (ANY,) * len(captures)
        if (fn, captures) not in self._known:
            name = fn.name + type_suffix(captures) * any(each is not ANY for each in captures)
            self._known[fn, captures] = Closure(fn, captures, name)
        return self._known[fn, captures]

    def constant(self, closure: Closure) -> Global:
        """One that captures nothing."""
        if closure not in self._constants:
            contents: list[Const | Symbol] = [self._table(closure)]
            named = self._lowering.classes.closure
            self._constants[closure] = self._lowering.data.static(
                f"fn {closure.name}", named, contents
            )
        return self._constants[closure]

    def make(self, body: Body, fn: Fn) -> Typed:
        given = [body.local(each) for each in fn.captures]
        closure = self._capturing(fn, [each.type for each in given])
        if not given:
            return Typed(self.constant(closure), closure)
        values = [body.coerce(*pair).value for pair in zip(given, closure.captures, strict=True)]
        made = self._allocate(body, closure)
        self._fill(body, closure, made, values)
        return Typed(made, closure)

    def make_together(self, body: Body, bindings: list[tuple[Local, Fn]]) -> dict[Local, Typed]:
        """For `letfn`, whose functions may capture each other."""
        made: dict[Local, Typed] = {}
        members = {local for local, _ in bindings}
        closures = []
        for local, fn in bindings:
            types = [
                made[each].type
                if each in made
                else ANY
                if each in members
                else body.local(each).type
                for each in fn.captures
            ]
            closure = self._capturing(fn, types)
            value = self._allocate(body, closure) if types else self.constant(closure)
            made[local] = Typed(value, closure)
            closures.append((closure, value))
        for closure, value in closures:
            given = [made.get(each) or body.local(each) for each in closure.fn.captures]
            values = [
                body.coerce(*pair).value for pair in zip(given, closure.captures, strict=True)
            ]
            self._fill(body, closure, value, values)
        return made

    def captured(self, emitter: Emitter, closure: Closure, holder: Value) -> dict[Local, Typed]:
        found = {}
        for place, (local, static) in enumerate(
            zip(closure.fn.captures, closure.captures, strict=True)
        ):
            label = f"{closure.fn.name} {local.name}"
            value = emitter.read(machine_type(static), holder, _CAPTURES_AT + 8 * place, label)
            found[local] = Typed(value, static)
        return found

    def call_table(self, emitter: Emitter, closure: Value, arguments: list[Value]) -> Typed:
        code = emitter.read(PTR, table_of(emitter, closure), CODE_AT + 8 * len(arguments), "table")
        return emitter.call_typed(code, [closure, *arguments], ANY)

    def _capturing(self, fn: Fn, types: list[Static]) -> Closure:
        """The library's closures remember only the functions in their `^:known` locals."""

        def remembered(local: Local, static: Static) -> Static:
            if not isinstance(static, Closure):
                return static
            is_wanted = local.is_known or not _is_library(fn)
            return static if is_wanted and static.size <= MAX_SIZE else ANY

        return self.of(fn, tuple(map(remembered, fn.captures, types)))

    def _allocate(self, emitter: Emitter, closure: Closure) -> Value:
        shown = "a closure"
        made = emitter.allocate_words(emitter.classes.closure, shown, [ANY, *closure.captures])
        emitter.write(made, _TABLE_AT, "closure's table", self._table(closure))
        return made

    def _fill(self, emitter: Emitter, closure: Closure, made: Value, values: list[Value]) -> None:
        for place, (local, value) in enumerate(zip(closure.fn.captures, values, strict=True)):
            emitter.write(made, _CAPTURES_AT + 8 * place, f"{closure.fn.name} {local.name}", value)

    def _table(self, closure: Closure) -> Global:
        if closure in self._tables:
            return self._tables[closure]
        fn, lowering = closure.fn, self._lowering
        fixed = {len(each.params): each for each in fn.arities if not each.is_variadic}
        rest = next((each for each in fn.arities if each.is_variadic), None)
        counts = range(max([MAX_DIRECT_ARGUMENTS, *fixed]) + 1)
        words: list[Const | Symbol] = [
            lowering.data.string(fn.name),
            long(sum(1 << count for count in fixed)),
            long(len(rest.params) - 1 if rest else -1),
            self._entry(closure, rest) if rest else long(0),
            *(self._entry(closure, fixed[n]) if n in fixed else self._missing(n) for n in counts),
        ]
        table = lowering.add_global(f"table {closure.name}", 8 * len(words), "constant")
        table.contents = [(8 * place, word) for place, word in enumerate(words)]
        self._tables[closure] = table
        return table

    def _missing(self, count: int) -> Const | Symbol:
        def write(emitter: Emitter) -> None:
            holder, *given = (Typed(each, ANY) for each in emitter.function.params)
            array = objects.array_of(emitter, given)
            emitter.give(
                emitter.core(
                    "call-with-rest", holder._replace(type=emitter.classes.closure), array
                ),
                ANY,
            )

        if count > MAX_DIRECT_ARGUMENTS:
            return long(0)
        return self._lowering.helpers.define(
            f"call with rest/{count}", [PTR] * (count + 1), PTR, write
        )

    def _entry(self, closure: Closure, arity: Arity) -> Function:
        """The code in a table, which takes and gives any values."""
        count = len(arity.params)
        is_spread = count > MAX_DIRECT_ARGUMENTS

        def write(emitter: Emitter) -> None:
            holder, *rest = emitter.function.params
            words: list[Value] = list(rest)
            if is_spread:
                words = [
                    emitter.read(PTR, rest[0], ELEMENTS_AT + 8 * n, "object") for n in range(count)
                ]
            arguments = [Typed(each, ANY) for each in words]
            emitter.give(
                emitter.lowering.instances.call(emitter, arity, Typed(holder, closure), arguments),
                ANY,
            )

        name = f"{closure.name}/{count}" + "&" * arity.is_variadic
        params = [PTR] * (2 if is_spread else count + 1)
        entry = self._lowering.generated((closure, arity), name, params, PTR, write, pos=arity.pos)
        self.entries.add(entry)
        return entry
