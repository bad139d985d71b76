"""Turns one top-level form into a tree: expands its macros, and resolves its names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Final, TypeAlias

from druse.frontends.clojure import tree
from druse.frontends.clojure.forms import (
    Annotated,
    Collection,
    Form,
    List,
    Map,
    Set,
    SourceError,
    Symbol,
    Vector,
    identity,
)
from druse.frontends.clojure.macros.table import MACROS
from druse.frontends.clojure.model import ANY, Class, Namespace, Selector, Var
from druse.frontends.clojure.refusals import unknown_class, unknown_symbol
from druse.frontends.clojure.scopes import OwnField, RecurPoint, Scopes
from druse.frontends.clojure.tree import Local, Node
from druse.ir.nodes import Position

if TYPE_CHECKING:
    from druse.frontends.clojure.program import Program

MAX_NESTING: Final = 5000  # after expansion, where each clause of a `cond` is a level
MAX_EXPANSIONS: Final = 1000  # of one form, in a row
_SHORT_VECTOR: Final = 32
_SMALL_MAP_ITEMS: Final = 16
_LEFT_UNQUALIFIED: Final = ("&", "catch", "finally")

Rule: TypeAlias = Callable[["Analyser", List, RecurPoint | None], Node]


class Analyser:
    """`tail`, wherever it is passed, is where a `recur` in that place would go."""

    def __init__(self, program: Program, namespace: Namespace, name: str, pos: Position) -> None:
        self.program = program
        self.names = program.names
        self.namespace = namespace
        self.name = name  # of the definition, after which its functions are named
        self.pos = pos
        self.scopes = Scopes()
        self.size = 0
        self.handlers = 0  # `try` forms around this place
        self.self_class: Class | None = None
        self.nesting = 0
        self._gensyms = 0
        self._functions = 0

    # What macros may ask.

    @property
    def namespace_name(self) -> str:
        return self.namespace.name

    @property
    def checks_assertions(self) -> bool:
        return self.program.checks_assertions or self.namespace.is_library

    def gensym(self, prefix: str) -> Symbol:
        self._gensyms += 1
        return Symbol(None, f"{prefix}{self._gensyms}")

    def aliased(self, alias: str) -> str | None:
        found = self.namespace.aliases.get(alias)
        return found.name if found else None

    def qualify(self, symbol: Symbol) -> Symbol:
        name = symbol.name
        if symbol.ns is not None:
            holder = self.names.find_class(symbol.ns, self.namespace)
            return Symbol(self.aliased(symbol.ns) or (holder.name if holder else symbol.ns), name)
        if name in self.program.special_forms or name in _LEFT_UNQUALIFIED or name[0] == ".":
            return symbol
        if found := self.names.find_class(name.removesuffix("."), self.namespace):
            return Symbol(None, found.name + "." * name.endswith("."))
        if "." in name:
            return symbol
        var = self.names.find_var(symbol, self.namespace)
        return Symbol(var.namespace.name, var.name) if var else Symbol(self.namespace.name, name)

    def is_local(self, name: str) -> bool:
        return name in self.scopes.visible

    def is_function(self, symbol: Symbol) -> bool:
        var = self.var_named(symbol)
        if var is None or var.is_macro:
            return False
        return isinstance(self.program.value_of(var), tree.Fn) and not var.needs_compiler

    def has_method(self, multimethod: str, dispatch_value: Form) -> bool:
        var = self.names.find_var(_whole(multimethod), self.namespace)
        wanted = identity(_unquoted(dispatch_value))
        return bool(
            var and any(identity(_unquoted(each)) == wanted for each in var.dispatch_values)
        )

    def call(self, function: str, *arguments: Form) -> Form:
        var = self.names.find_var(_whole(function), self.namespace)
        if var is None:
            raise unknown_symbol(_whole(function), self)
        return self.program.host.call(var, list(arguments), self)

    # Macros.

    def var_named(self, form: Form) -> Var | None:
        if not isinstance(form, Symbol) or (form.ns is None and form.name in self.scopes.visible):
            return None
        return self.names.find_var(form, self.namespace)

    def expand_once(self, form: Form) -> Form:
        """Gives `form` itself if it calls no macro."""
        if not isinstance(form, List) or not form.items or self._special(form):
            return form
        var = self.var_named(form.items[0])
        if var is None or not var.is_macro or str(var) in self.program.directives:
            return form
        self.check_access(var)
        try:
            macro = MACROS.get(str(var))
            return macro(form, self) if macro else self.program.host.expand(var, form, self)
        except SourceError as error:
            error.pos = error.pos or form.pos or self.pos
            raise

    def expand(self, form: Form, stops_at_rules: bool = False) -> Form:
        for _ in range(MAX_EXPANSIONS):
            if stops_at_rules and isinstance(form, List) and form.items and self._rule(form):
                return form
            expanded = self.expand_once(form)
            if expanded is form:
                return form
            form = expanded
        raise SourceError(
            self.pos, f"a macro's expansion has not ended after {MAX_EXPANSIONS} steps"
        )

    def _special(self, form: List) -> Rule | None:
        head = form.items[0]
        if isinstance(head, Symbol) and head.ns is None:
            return self.program.special_forms.get(head.name)
        return None

    def _rule(self, form: List) -> Rule | None:
        if rule := self._special(form):
            return rule
        var = self.var_named(form.items[0])
        return self.program.core_rules.get(str(var)) if var and var.is_library else None

    # Expressions.

    def node(self, form: Form, tail: RecurPoint | None = None) -> Node:
        self.size += 1
        if not isinstance(form, Annotated):
            return tree.Const(self.pos, form)
        outer = self.pos
        self.pos = self.position_of(form)
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            cause = f"forms nest over {MAX_NESTING} deep; does a macro never stop expanding?"
            cause += " Each clause of a cond or case is a level."
            raise SourceError(self.pos, cause)
        if isinstance(form, Symbol):
            found = self._symbol(form)
        elif isinstance(form, List):
            found = self._list(form, tail)
        else:
            found = self._literal(form)
        if form.meta and self.namespace.is_library and not isinstance(form, Vector):
            hint = self.names.hint_of(form, self.namespace)
            found = found if hint is ANY else tree.Cast(self.pos, hint, found)
        self.nesting -= 1
        self.pos = outer
        return found

    def position_of(self, form: Form) -> Position:
        return (form.pos if isinstance(form, Annotated) else None) or self.pos

    def nodes(self, forms: Sequence[Form]) -> list[Node]:
        return [self.node(form) for form in forms]

    def body(self, forms: Sequence[Form], tail: RecurPoint | None) -> Node:
        steps = self.nodes(forms[:-1])
        last = self.node(forms[-1] if forms else None, tail)
        return tree.Do(self.pos, [*steps, last]) if steps else last

    def error(self, cause: str, form: Form = None) -> SourceError:
        return SourceError(self.position_of(form), cause)

    def bind(self, form: Form) -> Local:
        if not isinstance(form, Symbol) or form.ns is not None:
            raise self.error("a local's name must be a symbol with no namespace", form)
        local = Local(form.name, self.scopes.depth)
        if form.meta:
            local.hint = self.names.hint_of(form, self.namespace)
            local.array_hint = self.names.array_hint_of(form)
            local.is_known = bool(form.marked("known"))
        self.scopes.bind(form.name, local)
        return local

    def use(self, local: Local) -> Node:
        self.scopes.use(local)
        return tree.LocalRef(self.pos, local)

    def reference(self, var: Var) -> Node:
        if var.name == "-main" and var.definitions and self.namespace is var.namespace:
            self.program.used_mains.add(var)
        return tree.VarRef(self.pos, var, self.namespace.is_library)

    def core_call(self, name: str, arguments: list[Node]) -> Node:
        callee = tree.VarRef(self.pos, self.names.core_var(name), is_linked=True)
        return tree.Invoke(self.pos, callee, arguments)

    def function_name(self, given: str) -> str:
        self._functions += 1
        return f"{self.name}/{given}--{self._functions}"

    def class_named(self, form: Form) -> Class | None:
        match form:
            case List(items=[Symbol(ns="Class" | "java.lang.Class", name="forName"), str(name)]):
                shown = "[Ljava.lang.Object;" if name.startswith(("[L", "[[")) else name
                return next((each for each in self.names.numbered if each.shown == shown), None)
        if not isinstance(form, Symbol) or form.ns is not None or self.is_local(form.name):
            return None
        if form.name == "Self" and self.self_class:
            return self.self_class
        return self.names.find_class(form.name, self.namespace)

    def required_class(self, form: Form) -> Class:
        var = self.var_named(form)
        found = self.class_named(form) or (var.protocol if var else None)
        if found is None and var and var.is_library:  # such as `clojure.core.protocols/IKVReduce`
            value = self.program.value_of(var)
            found = value.named if isinstance(value, tree.ClassConst) else None
        if found is None:
            raise unknown_class(form, self)
        return found

    def check_access(self, var: Var) -> None:
        """Built-in macros expand to the library's private names, so those stay open."""
        if var.is_private and not var.is_library and var.namespace is not self.namespace:
            raise self.error(f"{var} is private")

    def _symbol(self, symbol: Symbol) -> Node:
        meaning = self.scopes.visible.get(symbol.name) if symbol.ns is None else None
        if isinstance(meaning, OwnField):
            selector = Selector(f"-{meaning.field.name}", 1)
            return tree.Send(self.pos, selector, [self.use(meaning.this)])
        if meaning is not None:
            return self.use(meaning)
        if var := self.names.find_var(symbol, self.namespace) or self.static_named(symbol):
            if var.is_macro or str(var) in self.program.directives:
                raise self.error(f"{var} is handled at compile time, so it has no value")
            self.check_access(var)
            if var.name == "*file*" and var.is_library:
                return tree.Const(self.pos, str(Path(self.pos.file).absolute()))
            return self.reference(var)
        if named := self.class_named(symbol):
            return tree.ClassConst(self.pos, named)
        raise unknown_symbol(symbol, self)

    def static_named(self, symbol: Symbol) -> Var | None:
        holder = self.names.find_class(symbol.ns, self.namespace) if symbol.ns else None
        return holder.statics.get(symbol.name) if holder else None

    def _list(self, form: List, tail: RecurPoint | None) -> Node:
        expanded = self.expand(form, stops_at_rules=True)
        if not isinstance(expanded, List):
            return self.node(expanded, tail)
        if not expanded.items:
            return tree.Const(self.pos, expanded)
        return (self._rule(expanded) or self.program.call_rule)(self, expanded, tail)

    def _literal(self, form: Annotated) -> Node:
        assert isinstance(form, Collection)
        items = self.nodes(form.items)
        constants = [item.form for item in items if isinstance(item, tree.Const)]
        made: Node
        if len(constants) == len(items):
            made = tree.Const(self.pos, type(form)(constants))
        elif isinstance(form, Map):
            is_simple = len(items) <= _SMALL_MAP_ITEMS and _are_distinct(items[::2])
            made = tree.Literal(self.pos, "map-of-distinct" if is_simple else "map-of-array", items)
        else:
            length = "short-" if len(items) <= _SHORT_VECTOR else ""
            maker = "set-of-array" if isinstance(form, Set) else f"vector-of-{length}array"
            made = tree.Literal(self.pos, maker, items)
        return self.with_meta(made, form)

    def with_meta(self, made: Node, form: Annotated) -> Node:
        if form.meta is None or not form.meta.items:
            return made
        return self.core_call("with-meta", [made, self.meta_node(form.meta)])

    def meta_node(self, meta: Map) -> Node:
        """A tag may name a class that Druse lacks, so it stays a symbol."""
        items: list[Form] = []
        for key, value in meta.pairs():
            is_tag = str(key) == ":tag" and isinstance(value, Symbol)
            is_unknown = is_tag and not self.class_named(value)
            items += [key, List([Symbol(None, "quote"), value]) if is_unknown else value]
        return self.node(Map(items))


def _are_distinct(keys: list[Node]) -> bool:
    plain = [
        key.form
        for key in keys
        if isinstance(key, tree.Const) and isinstance(key.form, tuple | str | int | Symbol)
        if getattr(key.form, "kind", "char") == "char"
    ]
    return len(keys) == 1 or len(set(map(identity, plain))) == len(keys)


def _whole(name: str) -> Symbol:
    home, _, rest = name.partition("/")
    return Symbol(home, rest)


def _unquoted(form: Form) -> Form:
    match form:
        case List(items=[Symbol(name="quote"), quoted]):
            return quoted
    return form
