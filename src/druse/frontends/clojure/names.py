"""All of a program's namespaces and classes, and what a symbol means among them."""

from __future__ import annotations

from typing import Final

from druse.frontends.clojure.forms import CORE, Annotated, Form, List, SourceError, Symbol
from druse.frontends.clojure.library_index import ClassPart, Definition, LibraryFile, thawing
from druse.frontends.clojure.macros.table import MACROS
from druse.frontends.clojure.model import (
    ANY,
    BOOLEAN,
    DOUBLE,
    LONG,
    Class,
    Hint,
    Method,
    Namespace,
    Selector,
    Var,
)

# The analyser handles these itself, though to a program they are vars of `clojure.core`.
DIRECTIVES: Final = (
    *("ns", "in-ns", "require", "use", "import", "refer", "refer-clojure", "alias"),
    *("load", "load-file", "extend", "definterface", "extends?", "ns-publics", "ns-interns"),
)
_IMPORTED_EVERYWHERE: Final = ("java.math.BigInteger", "java.math.BigDecimal")
_UNBOXED: Final = {"long": LONG, "double": DOUBLE}
_ARRAY_HINTS: Final = (
    *("objects", "longs", "ints", "shorts", "bytes", "chars", "booleans", "doubles", "floats"),
)
_ARRAY_DESCRIPTORS: Final = dict(
    zip(("[J", "[I", "[S", "[B", "[C", "[Z", "[D", "[F"), _ARRAY_HINTS[1:], strict=True)
)


class Names:
    def __init__(self, library: list[LibraryFile]) -> None:
        self.namespaces: dict[str, Namespace] = {}
        self.classes: dict[str, Class] = {}
        self.selectors: set[Selector] = set()
        self.headings: list[tuple[Namespace, List]] = []
        self.numbered: list[Class] = []  # from 1
        self._simple: dict[str, Class] = {}
        self.core = self.namespace(CORE, is_library=True)
        self._add_classes([(self._load(file), part) for file in library for part in file.classes])
        for file in library:
            self._add_vars(self._load(file), file)
        for whole in [*MACROS, *(f"{CORE}/{name}" for name in DIRECTIVES)]:
            home, _, name = whole.partition("/")
            var = self.intern(self.namespace(home, is_library=True), name)
            var.is_macro = whole in MACROS or name in ("ns", "import", "refer-clojure")

    def namespace(self, name: str, is_library: bool = False) -> Namespace:
        if name not in self.namespaces:
            self.namespaces[name] = Namespace(name, is_library)
        return self.namespaces[name]

    def intern(self, namespace: Namespace, name: str) -> Var:
        if name not in namespace.vars:
            namespace.vars[name] = Var(namespace, name)
        return namespace.vars[name]

    def new_class(self, name: str, is_library: bool = False) -> Class:
        made = Class(name, len(self.numbered) + 1, is_library)
        self.numbered.append(made)
        self.classes[name] = made
        return made

    def builtin(self, simple_name: str) -> Class:
        if simple_name not in self._simple:
            raise SourceError(None, f"the library has no class {simple_name}")
        return self._simple[simple_name]

    def core_var(self, name: str) -> Var:
        if name not in self.core.vars:
            raise SourceError(None, f"the library does not define {name}")
        return self.core.vars[name]

    def find_var(self, symbol: Symbol, within: Namespace) -> Var | None:
        name = symbol.name
        if symbol.ns is not None:
            home = within.aliases.get(symbol.ns) or self.namespaces.get(symbol.ns)
            return home.vars.get(name) if home else None
        if var := within.vars.get(name) or within.referred.get(name):
            return var
        var = self.core.vars.get(name)
        if var is None or name in within.hidden or (var.is_private and not within.is_library):
            return None
        return var

    def find_class(self, name: str, within: Namespace) -> Class | None:
        if found := within.imports.get(name) or self.classes.get(name):
            return found
        found = self._simple.get(name)
        if found is None or within.is_library:
            return found
        return found if found.name in (f"java.lang.{name}", *_IMPORTED_EVERYWHERE) else None

    def hint_of(self, form: Form, within: Namespace) -> Hint:
        """What a tag makes of a value. A program's class hints only guide the JVM's reflection."""
        tag = form.marked("tag") if isinstance(form, Annotated) else None
        if not isinstance(tag, Symbol):
            return ANY
        if tag.name in _UNBOXED:
            return _UNBOXED[tag.name]
        if not within.is_library or tag.name == "Object":
            return ANY
        if tag.name == "boolean":
            return BOOLEAN
        found = self.array_hint_of(form) or self.find_class(tag.name, within)
        if found is None:
            raise SourceError(tag.pos, f"the hint names no class: {tag}")
        return found

    def array_hint_of(self, form: Form) -> Class | None:
        tag = form.marked("tag") if isinstance(form, Annotated) else None
        if isinstance(tag, str) and tag in _ARRAY_DESCRIPTORS:
            return self.builtin(_ARRAY_DESCRIPTORS[tag].capitalize())
        is_array = isinstance(tag, Symbol) and tag.name in _ARRAY_HINTS
        return self.builtin(str(tag).capitalize()) if is_array else None

    def _load(self, file: LibraryFile) -> Namespace:
        return self.namespace(file.namespace, is_library=True)

    def _add_vars(self, namespace: Namespace, file: LibraryFile) -> None:
        if file.heading:
            self.headings.append((namespace, file.heading))
        for definition in file.definitions:
            home, _, name = definition.name.rpartition("/")
            if home and name:  # a method of another namespace's multimethod
                _define(self.intern(self.namespace(home, is_library=True), name), definition)
            else:
                _define(self.intern(namespace, definition.name), definition)

    def _add_classes(self, parts: list[tuple[Namespace, ClassPart]]) -> None:
        heads: dict[Class, ClassPart] = {}
        for _, part in parts:
            if part.fields is not None:
                made = self.new_class(part.name.name, is_library=True)
                if self._simple.setdefault(made.simple_name, made) is not made:
                    raise SourceError(part.name.pos, f"a second class is named {made.simple_name}")
                heads[made] = part
        for made in list(heads):
            self._lay_out(made, heads)
        for namespace, part in parts:
            self._add_members(self._named(part.name), part, namespace)

    def _named(self, name: Symbol) -> Class:
        found = self.find_class(name.name, self.core)
        if found is None:
            raise SourceError(name.pos, f"the library has no class {name}")
        return found

    def _lay_out(self, made: Class, waiting: dict[Class, ClassPart]) -> None:
        part = waiting.pop(made, None)
        if part is None:
            return
        bases = [self._named(name) for name in part.supers]
        for base in bases:
            self._lay_out(base, waiting)
        is_root = made.simple_name in ("Object", "Nil")
        made.inherit(bases, None if is_root else self.builtin("Object"))
        made.is_abstract = bool(part.name.marked("abstract"))
        made.is_open = bool(part.name.marked("open"))
        made.shown = str(part.name.marked("name") or made.name)
        made.elements = str(part.name.marked("elements") or "").removeprefix(":")
        made.fields = dict(bases[0].fields) if bases else {}
        if any(
            made.fields.get(name) is not each
            for base in bases
            for name, each in base.fields.items()
        ):
            raise SourceError(part.name.pos, "only the first super may bring fields")
        for name in part.fields or ():
            is_volatile = bool(name.marked("volatile"))
            is_mutable = is_volatile or bool(name.marked("mutable"))
            made.add_field(name.name, self.hint_of(name, self.core), is_mutable, is_volatile)

    def _add_members(self, owner: Class, part: ClassPart, namespace: Namespace) -> None:
        for member in part.methods:
            selector = Selector(member.name, member.arity)
            owner.declared.add(selector)
            self.selectors.add(selector)
            if member.form:
                method = owner.methods[selector] = Method(owner, selector, namespace)
                method.source = thawing(member.form)
        for definition in part.statics:
            var = owner.statics.setdefault(definition.name, Var(namespace, definition.name, owner))
            _define(var, definition)


def _define(var: Var, definition: Definition) -> None:
    if definition.definer == "defmethod":
        var.source.append(thawing(definition.form))
        return
    var.source.insert(0, thawing(definition.form))
    var.is_private = definition.is_private
    var.is_dynamic = definition.is_dynamic
    var.is_macro = definition.definer == "defmacro"
