"""Expands a program's macros, and answers what they ask of the compiler."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from textwrap import indent, shorten
from typing import TYPE_CHECKING, Final

from druse.frontends.clojure import tree
from druse.frontends.clojure.analyser import Analyser
from druse.frontends.clojure.forms import Form, Keyword, List, Map, SourceError, Symbol, Vector
from druse.frontends.clojure.host.evaluator import Code, Evaluator, MacroError, MakeInterpreter
from druse.frontends.clojure.host.marshal import Marshal
from druse.frontends.clojure.host.state import SharedState, references, setter_of
from druse.frontends.clojure.macros.destructuring import destructure
from druse.frontends.clojure.macros.use import Use, marks
from druse.frontends.clojure.model import Var
from druse.frontends.clojure.printing import show

if TYPE_CHECKING:
    from druse.frontends.clojure.program import Program

_IMPLICIT_ARGUMENTS: Final = 2
_DEFINITION: Final = "first root "  # starts the name of the function that evaluates a `def`
_SHOWN_OUTPUT: Final = 2000


class MacroHost:
    def __init__(self, program: Program, make_interpreter: MakeInterpreter) -> None:
        externals: dict[str, Code] = {
            "host resolve": self._resolve,
            "host value": self._value,
            "host macroexpand": lambda word: self._macroexpand(word, is_once=False),
            "host macroexpand-1": lambda word: self._macroexpand(word, is_once=True),
            "host eval": self._eval,
            "host destructure": self._destructure,
            "write": self._write,
            "isatty": lambda descriptor: 1,  # so that each line is written while its printer runs
        }
        self._program = program
        self._evaluator = Evaluator(program, make_interpreter, externals)
        self._marshal = Marshal(self._evaluator)
        self._state = SharedState(program)
        self._callers: list[Analyser] = []
        self._names_used: dict[tree.Fn, set[str]] = {}
        self._namespace = "user"
        self._printed = bytearray()
        self._is_repeating = False
        self._has_new_classes = False

    def expand(self, macro: Var, form: List, analyser: Analyser) -> Form:
        count = len(form.items) - 1
        function = self._program.value_of(macro)
        if isinstance(function, tree.Fn) and not function.arity_for(count + _IMPLICIT_ARGUMENTS):
            raise analyser.error(f"wrong number of arguments ({count}) for {macro}", form)
        pos = analyser.position_of(form)
        arguments = form.items[1:]
        if self._uses(function, "meta"):
            arguments = list(map(_with_place, arguments))
        whole: Form = None
        locals_: Form = None
        if self._uses(function, "&form"):
            whole = _with_place(List(form.items, form.meta, pos))
        if self._uses(function, "&env") and analyser.scopes.visible:
            locals_ = Map(
                [Symbol(None, name) for name in analyser.scopes.visible for _ in range(2)]
            )
        outer, analyser.pos = analyser.pos, pos
        expanded = self.call(macro, [whole, locals_, *arguments], analyser)
        analyser.pos = outer
        return expanded

    def call(self, function: Var, arguments: list[Form], analyser: Analyser) -> Form:
        evaluator, marshal = self._evaluator, self._marshal
        with self._serving(function, analyser):
            shared = self._state.atoms_of(function)
            self._repeat(self._state.overdue(shared))
            atoms = list(filter(setter_of, shared))
            before = [self._content(atom) for atom in atoms]
            words = evaluator.new_array([marshal.word(each) for each in arguments])
            result = evaluator.guarded("macro-time-call", self._defined(function), words)
            made = marshal.form(result, analyser.pos)
            for atom, content in zip(atoms, before, strict=True):
                if self._content(atom) != content:
                    self._carry_over(atom, analyser)
            self._flush()
        if self._printed:  # the JVM would print it as it loads the program
            text, self._printed = self._printed.decode(errors="replace"), bytearray()
            self._before_this_form(analyser, "print", tree.Const(analyser.pos, text))
        return made

    def var_changed(self, var: Var) -> None:
        self._evaluator.forget_value(var)

    def classes_changed(self) -> None:
        self._has_new_classes = True

    @contextmanager
    def _serving(self, function: Var, analyser: Analyser) -> Iterator[None]:
        pos = analyser.pos
        if self._has_new_classes:
            self._has_new_classes = False
            self._evaluator.forget_switches()
        self._callers.append(analyser)
        try:
            with self._evaluator.interpreter.running():
                if self._namespace != analyser.namespace.name:
                    self._namespace = analyser.namespace.name
                    self._evaluator.core("enter-namespace", self._marshal.word(self._namespace))
                yield
        except MacroError as error:
            cause = f"{'the macro ' * function.is_macro}{function} {error.cause}"
            if printed := self._printed[-_SHOWN_OUTPUT:].decode(errors="replace").rstrip():
                cause += f"\nIt printed:\n{indent(printed, '  ')}"
            raise SourceError(pos, cause) from None
        finally:
            self._callers.pop()

    def _uses(self, function: tree.Node | None, name: str) -> bool:
        """Few macros use `&form`, `&env` or `meta`, and the maps for them take long to make."""
        if not isinstance(function, tree.Fn):
            return True
        if function not in self._names_used:
            self._names_used[function] = {each.name for each in references(function)}
        return name in self._names_used[function]

    def _defined(self, var: Var) -> int:
        """The `def` of a function cannot throw, and any other is run under a guard."""
        if isinstance(var.value, tree.Fn):
            return self._evaluator.value(var)
        return self._run(tree.VarRef(var.pos, var, False))

    def _run(self, node: tree.Node) -> int:
        return self._evaluator.guarded(
            "macro-time-call", self._evaluator.thunk(node), self._evaluator.new_array([])
        )

    # What macros share with the built program.

    def _repeat(self, effects: list[tree.Node]) -> None:
        if effects:
            self._is_repeating = True
            for effect in effects:
                self._run(effect)
            self._flush()
            self._is_repeating = False

    def _content(self, atom: Var) -> int:
        return self._evaluator.core("deref", self._defined(atom))

    def _carry_over(self, atom: Var, analyser: Analyser) -> None:
        content = tree.Const(analyser.pos, self._marshal.form(self._content(atom), analyser.pos))
        self._before_this_form(analyser, setter_of(atom) or "", analyser.reference(atom), content)
        self._state.skip_latest()

    def _before_this_form(self, analyser: Analyser, function: str, *arguments: tree.Node) -> None:
        statements = self._program.statements
        call = analyser.core_call(function, list(arguments))
        statements.append(
            tree.Arity(analyser.pos, f"{analyser.name}/macro-{len(statements)}", [], call)
        )

    def _flush(self) -> None:
        if self._evaluator.is_evaluated(self._program.names.core_var("standard-output")):
            self._evaluator.core("flush-standard-output")

    def _write(self, descriptor: int, address: int, size: int) -> int:
        """The built program runs every `def` and top-level form again, with their output."""
        interpreter = self._evaluator.interpreter
        if descriptor == 1 and not self._is_repeating and not interpreter.is_inside(_DEFINITION):
            self._printed += interpreter.read(address, size)
        return size

    # What macros ask.

    def _form(self, word: int) -> Form:
        return self._marshal.form(word, self._callers[-1].pos)

    def _macroexpand(self, word: int, is_once: bool) -> int:
        analyser, form = self._callers[-1], self._form(word)
        expanded = analyser.expand_once(form) if is_once else analyser.expand(form)
        return word if expanded is form else self._marshal.word(expanded)

    def _destructure(self, word: int) -> int:
        caller = self._callers[-1]
        use = Use("destructure", List([None, self._form(word)], None, caller.pos), caller)
        return self._marshal.word(Vector(destructure(use, use.bindings())))

    def _eval(self, word: int) -> int:
        """As on the JVM, the form sees no locals."""
        caller = self._callers[-1]
        name = caller.function_name("eval")
        node = Analyser(self._program, caller.namespace, name, caller.pos).node(self._form(word))
        return self._evaluator.core("macro-time-force", self._evaluator.thunk(node))

    def _resolve(self, namespace: int, word: int) -> int:
        caller, names, symbol = self._callers[-1], self._program.names, self._form(word)
        home = names.namespaces.get(str(self._form(namespace))) if namespace else caller.namespace
        if home is None or not isinstance(symbol, Symbol):
            asked = shorten(show(symbol), 60)
            raise MacroError(None, f"cannot resolve {asked}, which needs a symbol and a namespace")
        if var := names.find_var(symbol, home):
            self._program.value_of(var)
            parts: list[Form] = [var.namespace.name, var.name, _described(var)]
            return self._evaluator.core("macro-time-var", *map(self._marshal.word, parts))
        if named := names.find_class(str(symbol), home):
            return self._run(tree.ClassConst(caller.pos, named))
        return 0

    def _value(self, namespace: int, name: int) -> int:
        home = self._program.names.namespaces[self._evaluator.string(namespace)]
        return self._evaluator.value(home.vars[self._evaluator.string(name)])


def _with_place(form: Form) -> Form:
    if not isinstance(form, List) or form.pos is None:
        return form
    place = marks(line=form.pos.line, column=form.pos.column)
    return List(form.items, place.merged(form.meta or Map([])), form.pos)


def _described(var: Var) -> Map:
    meta = var.meta or Map([])
    match meta.get(Keyword(None, "arglists")):
        case List(items=[Symbol(name="quote"), lists]):
            meta = meta.merged(marks(arglists=lists))
    return meta.merged(marks(macro=True)) if var.is_macro else meta
