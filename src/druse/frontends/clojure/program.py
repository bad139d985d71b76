"""Loads a program, one top-level form at a time, and the library's definitions when asked."""

from __future__ import annotations

import posixpath
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Final, Protocol

from druse.frontends.clojure import tree
from druse.frontends.clojure.analyser import MAX_NESTING, Analyser
from druse.frontends.clojure.call_forms import CALL_FORMS, CORE_RULES, analyse_call
from druse.frontends.clojure.directives import DIRECTIVE_RULES, follow_clauses
from druse.frontends.clojure.forms import (
    CORE,
    Form,
    Keyword,
    List,
    Map,
    SourceError,
    Symbol,
    is_symbol,
)
from druse.frontends.clojure.library_index import LibraryFile
from druse.frontends.clojure.model import ANY, Class, Method, Namespace, Selector, Var
from druse.frontends.clojure.names import DIRECTIVES, Names
from druse.frontends.clojure.reader import read_forms
from druse.frontends.clojure.reflection import REFLECTION_RULES
from druse.frontends.clojure.sources import Sources
from druse.frontends.clojure.special_forms import SPECIAL_FORMS, define
from druse.frontends.clojure.tree import Arity, Node
from druse.frontends.clojure.type_forms import (
    TYPE_FORMS,
    analyse_definterface,
    analyse_extend,
    analyse_method,
)
from druse.ir.nodes import NOWHERE, Position

_FIRST_NAMESPACE: Final = "user"
_NAMESPACES_OF_THE_JAR: Final = frozenset(
    f"clojure.{name}"
    for name in (
        *("core.reducers", "core.server", "data", "datafy", "inspector", "instant", "java.browse"),
        *("java.shell", "main", "reflect", "repl", "spec.alpha", "stacktrace", "template", "xml"),
    )
)


class Host(Protocol):
    """Runs the program's code while it is being compiled."""

    def expand(self, macro: Var, form: List, analyser: Analyser) -> Form: ...

    def call(self, function: Var, arguments: list[Form], analyser: Analyser) -> Form: ...

    def var_changed(self, var: Var) -> None: ...

    def classes_changed(self) -> None: ...


class Program:
    special_forms = SPECIAL_FORMS | CALL_FORMS | TYPE_FORMS
    core_rules = CORE_RULES | DIRECTIVE_RULES | REFLECTION_RULES
    core_rules |= {f"{CORE}/extend": analyse_extend, f"{CORE}/definterface": analyse_definterface}
    directives = frozenset(f"{CORE}/{name}" for name in DIRECTIVES)
    call_rule = staticmethod(analyse_call)

    def __init__(
        self, library: list[LibraryFile], sources: Sources, make_host: Callable[[Program], Host]
    ) -> None:
        self.names = Names(library)
        self.current = self.names.namespace(_FIRST_NAMESPACE)
        self.statements: list[Arity] = []
        self.is_math_unchecked = False
        self.used_mains: set[Var] = set()  # those that the program calls itself
        self.checks_assertions = True
        self.at_end: list[Callable[[], None]] = []
        # Checked at the end, since a later form may still define what they need.
        self.calls: list[tree.Invoke] = []
        self.sends: list[tuple[Selector, Position]] = []
        self._definitions: list[tuple[tree.Def, Map, Namespace]] = []
        self._sources = sources
        self._make_host = make_host
        self._loading: list[Path] = []
        self._aliased_only: set[str] = set()
        self._forms_in: dict[str, int] = {}
        for namespace, heading in self.names.headings:
            follow_clauses(
                Analyser(self, namespace, namespace.name, heading.pos or NOWHERE), heading
            )

    @cached_property
    def host(self) -> Host:
        return self._make_host(self)

    def load_main(self, path: Path) -> None:
        """The program runs its top-level forms, and then the `-main` of its last namespace."""
        text = self._sources.read(path)
        if text is None:
            raise SourceError(None, f"cannot read '{path}'")
        home = self._load(path, text)
        main = home.vars.get("-main")
        if main and main not in self.used_mains:
            analyser = self._analyser(main.pos)
            arguments = analyser.reference(self.names.core_var("*command-line-args*"))
            self._add(analyser, analyser.core_call("apply", [analyser.reference(main), arguments]))
        self._finish()

    def require(self, name: str, pos: Position) -> Namespace:
        stem = name.replace(".", "/").replace("-", "_")
        if any(str(path.with_suffix("")).endswith(f"/{stem}") for path in self._loading[1:]):
            raise SourceError(pos, f"{name} is required while it is still being loaded")
        if name not in self.names.namespaces or name in self._aliased_only:
            self._aliased_only.discard(name)
            self._load_stem(stem, f"the namespace {name}", pos)
        if name not in self.names.namespaces:
            raise SourceError(pos, f"the file {stem}.clj does not define the namespace {name}")
        return self.names.namespaces[name]

    def aliased_only(self, name: str) -> Namespace:
        if name not in self.names.namespaces:
            self._aliased_only.add(name)
        return self.names.namespace(name)

    def load_named(self, name: str, is_file: bool, pos: Position) -> None:
        if not is_file:
            folder = self.current.name.replace("-", "_").rpartition(".")[0].replace(".", "/")
            self._load_stem(posixpath.join(folder, name).lstrip("/"), repr(name), pos)
        elif (text := self._sources.read(Path(name))) is not None:
            self._load_nested(Path(name), text, pos)
        else:
            raise SourceError(pos, f"there is no file '{name}'")

    def _load_stem(self, stem: str, what: str, pos: Position) -> None:
        self._sources.main_namespace = self._sources.main_namespace or self.current.name
        found = self._sources.find(stem)
        if found is None:
            if (name := stem.replace("/", ".")) in _NAMESPACES_OF_THE_JAR:
                raise SourceError(pos, f"Druse's library has no {name}")
            roots = ", ".join(f"'{root}'" for root in self._sources.roots())
            raise SourceError(pos, f"cannot find {what}: there is no {stem}.clj in {roots}")
        self._load_nested(*found, pos)

    def _load_nested(self, path: Path, text: str, pos: Position) -> None:
        if path in self._loading:
            raise SourceError(pos, f"'{path}' is loaded while it is still being loaded")
        outer, was_unchecked = self.current, self.is_math_unchecked
        self._load(path, text)
        self.current, self.is_math_unchecked = outer, was_unchecked
        analyser = self._analyser(pos)
        self._add(analyser, analyser.core_call("enter-namespace", [tree.Const(pos, outer.name)]))

    def _load(self, path: Path, text: str) -> Namespace:
        self._loading.append(path)
        reading = Analyser(self, self.current, "", Position(str(path), 1, 1))
        for form in read_forms(text, str(path), reading):
            self._top_level(form, reading.position_of(form), 0)
            reading.namespace = self.current
        self._loading.pop()
        return self.current

    def _top_level(self, form: Form, pos: Position, depth: int) -> None:
        """The parts of a `do` are top-level too, so each sees the macros of those before."""
        if depth > MAX_NESTING:
            raise SourceError(
                pos, f"forms nest over {MAX_NESTING} deep; does a macro never stop expanding?"
            )
        analyser = self._analyser(pos)
        form = analyser.expand(form, stops_at_rules=True)
        if isinstance(form, List) and form.items and is_symbol(form.items[0], "do"):
            for part in form.items[1:]:
                self._top_level(part, analyser.position_of(part), depth + 1)
        else:
            self._add(analyser, analyser.node(form))

    def _analyser(self, pos: Position) -> Analyser:
        name = self.current.name
        self._forms_in[name] = self._forms_in.get(name, 0) + 1
        return Analyser(self, self.current, f"{name}/form-{self._forms_in[name]}", pos)

    def _add(self, analyser: Analyser, node: Node) -> None:
        self.statements.append(Arity(analyser.pos, analyser.name, [], node))

    # What the analyser reports.

    def assign(self, var: Var, value: Node) -> None:
        var.value = value
        var.definitions += 1
        if "host" in vars(self) and not var.is_library:
            self.host.var_changed(var)

    def attach(self, var: Var, effect: Node, analyser: Analyser) -> None:
        var.attached.append(effect)
        if analyser.namespace.is_library:
            var.own_attached.append(effect)
        elif "host" in vars(self):
            self.host.var_changed(var)

    def classes_changed(self) -> None:
        if "host" in vars(self):
            self.host.classes_changed()

    def set_compiler_option(self, name: str, value: Node) -> None:
        if name == "*unchecked-math*" and isinstance(value, tree.Const):
            self.is_math_unchecked = value.form not in (None, False)
        if name == "*assert*" and isinstance(value, tree.Const):
            self.checks_assertions = value.form not in (None, False)

    def note_definition(self, made: tree.Def, name: Symbol, doc: Form, analyser: Analyser) -> None:
        if not made.var.is_library:
            pos = made.pos
            facts = {"doc": doc, "line": pos.line, "column": pos.column, "file": pos.file}
            items = list(name.meta.items) if name.meta else []
            for key, value in facts.items():
                if value is not None and name.marked(key) is None:
                    items += [Keyword(None, key), value]
            self._definitions.append((made, Map(items), analyser.namespace))

    # The library, on demand.

    def value_of(self, var: Var) -> Node | None:
        if var.source:
            sources, var.source = var.source, []
            analyser = Analyser(self, var.namespace, str(var), NOWHERE)
            analyser.self_class = var.owner
            for source in sources:
                self._define(var, source(), analyser)
        return var.value

    def _define(self, var: Var, form: Form, analyser: Analyser) -> None:
        analyser.pos = analyser.position_of(form)
        expanded = analyser.expand(form)
        match expanded:
            case List(items=[Symbol(name="do"), *parts]):
                for part in parts:
                    self._define(var, part, analyser)
            case List(items=[Symbol(name="def"), Symbol() as name, *rest]):
                value = define(analyser, var, name, rest).value
                hint = self.names.hint_of(name, var.namespace)
                if hint is not ANY and isinstance(value, tree.Fn):
                    for arity in value.arities:
                        arity.result = hint
                elif hint is not ANY and not isinstance(value, tree.Const):
                    var.hint = hint
            case _:
                analyser.node(expanded)

    def constructor_of(self, named: Class) -> Var | None:
        if "new" not in named.statics and not named.is_abstract:
            for each in named.lineage[1:-1]:
                if inherited := each.statics.get("new"):
                    var = named.statics["new"] = Var(inherited.namespace, "new", named)
                    var.source = var.first_source = inherited.first_source
                    break
        return named.statics.get("new")

    def body_of(self, method: Method) -> Arity:
        if method.body is None:
            assert method.source is not None
            name = f"{method.owner.name}/.{method.selector.name}-{method.selector.arity}"
            analyser = Analyser(self, method.namespace, name, NOWHERE)
            form = method.source()
            with analyser.scopes.function():
                method.body = analyse_method(analyser, method, form, has_fields=True)
        return method.body

    # Checks of the whole.

    def _finish(self) -> None:
        for settle in self.at_end:
            settle()
        while described := [each for each in self._definitions if each[0].var.is_named]:
            self._definitions = [each for each in self._definitions if not each[0].var.is_named]
            for made, meta, namespace in described:
                name = f"{made.var}/meta-{made.pos.line}"
                made.meta = Analyser(self, namespace, name, made.pos).meta_node(meta)
        for call in self.calls:
            self._check_arity(call)
        for selector, pos in self.sends:
            if selector not in self.names.selectors:
                count = selector.arity - 1
                member = f".{selector.name}" + f" with {count} arguments" * (
                    selector.name[:1] != "-"
                )
                raise SourceError(pos, f"Java interop is refused: no class of Druse's has {member}")

    def _check_arity(self, call: tree.Invoke) -> None:
        var = _var_of(call.callee)
        function = self.value_of(var) if var else call.callee
        if var and (var.definitions != 1 or var.is_named or var.is_dynamic):
            return
        if isinstance(function, tree.Fn) and function.arity_for(len(call.arguments)) is None:
            counts = " or ".join(
                f"{len(each.params) - 1} or more" if each.is_variadic else str(len(each.params))
                for each in function.arities
            )
            given = f"wrong number of arguments ({len(call.arguments)})"
            raise SourceError(call.pos, f"{given} passed to {var or 'fn'}, which takes {counts}")


def _var_of(node: Node) -> Var | None:
    return node.var if isinstance(node, tree.VarRef) else None
