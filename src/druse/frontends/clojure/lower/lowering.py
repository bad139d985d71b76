"""The functions and globals of one module. Each function is written only when it is asked for."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Final, TypeAlias

from druse.frontends.clojure import tree
from druse.frontends.clojure.forms import SourceError
from druse.frontends.clojure.lower import calls
from druse.frontends.clojure.lower.classes import Classes
from druse.frontends.clojure.lower.closures import Closures
from druse.frontends.clojure.lower.data import Data
from druse.frontends.clojure.lower.dispatch import Dispatch
from druse.frontends.clojure.lower.emitter import Emitter
from druse.frontends.clojure.lower.helpers import Helpers
from druse.frontends.clojure.lower.instances import Instances
from druse.frontends.clojure.lower.statics import Typed
from druse.frontends.clojure.lower.variables import Variables
from druse.frontends.clojure.model import NEVER, Class
from druse.ir.flow import reverse_postorder
from druse.ir.nodes import NOWHERE, Function, Global, Module, Op, Param, Position
from druse.ir.types import I32, Type

if TYPE_CHECKING:
    from druse.frontends.clojure.program import Program

_PERSONALITY: Final = "__gcc_personality_v0"  # every landing catches, so any personality will do

Writer: TypeAlias = Callable[[Emitter], object]


class Lowering:
    """With `at_compile_time`, the program is still growing: every class counts as having
    instances, no var is constant, and a var's `def` is evaluated when it is first read.
    """

    def __init__(self, program: Program, at_compile_time: bool = False) -> None:
        self.program = program
        self.at_compile_time = at_compile_time
        self.module = Module()
        self.classes = Classes(program.names)
        self.needs_class: dict[Op, Class] = {}  # branches whose first target needs an instance
        # Each `narrow` for a class that has subclasses, or for all but a class.
        self.narrowings: dict[Op, tuple[Class, bool]] = {}
        self._functions: dict[Hashable, Function] = {}
        self.unwritten: dict[Function, Callable[[], object]] = {}
        self._writers: dict[Function, Callable[[], object]] = {}
        self.data = Data(self)
        self.helpers: Helpers = Helpers(self)
        self.dispatch = Dispatch(self)
        self.variables = Variables(self)
        self.closures = Closures(self)
        self.instances = Instances(self)
        self.module.personality = self.external(_PERSONALITY, [], I32)

    def declare(self, name: str, params: Sequence[Type], result: Type, pos: Position) -> Function:
        function = self.module.add_function(
            Function(name, [Param(each) for each in params], result)
        )
        function.pos = pos
        return function

    def promise(self, function: Function, write: Callable[[], object]) -> None:
        self.unwritten[function] = self._writers[function] = write

    def generated(
        self,
        key: Hashable,
        name: str,
        params: Sequence[Type],
        result: Type,
        write: Writer,
        flags: Sequence[str] = (),
        pos: Position = NOWHERE,
    ) -> Function:
        if key not in self._functions:
            function = self._functions[key] = self.declare(name, params, result, pos)
            function.flags.update(flags)
            self.promise(function, lambda: write(Emitter(self, function)))
        return self._functions[key]

    def external(self, name: str, params: Sequence[Type], result: Type, *flags: str) -> Function:
        if name not in self.module.functions:
            self.declare(name, params, result, NOWHERE).flags.update(flags)
        return self.module.functions[name]

    def add_global(self, name: str, size: int, *flags: str) -> Global:
        return self.module.add_global(Global(name, size, 8, flags))

    def complete(self, function: Function) -> None:
        """Writes its body, if it has one that is not yet written."""
        if write := self.unwritten.pop(function, None):
            write()
            function.blocks = reverse_postorder(function)

    def forget(self, function: Function) -> None:
        """Has it written anew by the next `complete`."""
        self.unwritten[function] = self._writers[function]

    def call_core(self, emitter: Emitter, name: str, arguments: list[Typed]) -> Typed:
        var = self.program.names.core_var(name)
        return calls.invoke(emitter, self.variables.read(emitter, var, is_linked=True), arguments)

    def thrower(self, name: str) -> Function:
        """A function of the library's that takes nothing and never returns."""
        function = self.program.value_of(self.program.names.core_var(name))
        assert isinstance(function, tree.Fn)
        instance = self.instances.of(function.arities[0], self.closures.of(function, ()), ())
        if instance.result is not NEVER:
            raise SourceError(function.pos, f"{name} must always throw")
        return instance.function
