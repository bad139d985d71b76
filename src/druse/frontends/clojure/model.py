"""What a Clojure program names: namespaces, vars and classes."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Final, NamedTuple, TypeAlias

from druse.frontends.clojure.forms import Form, Map
from druse.ir.nodes import NOWHERE

if TYPE_CHECKING:
    from druse.frontends.clojure.tree import Arity, Node

HEADER_BYTES: Final = 8
WORD: Final = 8


class Kind:
    """A static type that is no class, or whose values are unboxed."""

    __slots__ = ("name",)

    def __init__(self, name: str) -> None:
        self.name = name


ANY: Final = Kind("any")
NEVER: Final = Kind("never")  # of what throws or recurs
LONG: Final = Kind("long")
DOUBLE: Final = Kind("double")
BOOLEAN: Final = Kind("boolean")

Hint: TypeAlias = "Kind | Class"


class Namespace:
    __slots__ = ("aliases", "hidden", "imports", "is_library", "name", "referred", "vars")

    def __init__(self, name: str, is_library: bool = False) -> None:
        self.name = name
        self.is_library = is_library
        self.vars: dict[str, Var] = {}
        self.referred: dict[str, Var] = {}
        self.hidden: set[str] = set()  # the names of `clojure.core` that it does not see
        self.aliases: dict[str, Namespace] = {}
        self.imports: dict[str, Class] = {}


class Var:
    """A var, or a static member of a class. The library's have a `source` until first used."""

    __slots__ = (
        "attached",
        "definitions",
        "dispatch_values",
        "first_source",
        "hint",
        "is_dynamic",
        "is_extension",
        "is_library",
        "is_macro",
        "is_named",
        "is_private",
        "meta",
        "name",
        "namespace",
        "needs_compiler",
        "own_attached",
        "owner",
        "pos",
        "protocol",
        "source",
        "value",
    )

    def __init__(self, namespace: Namespace, name: str, owner: Class | None = None) -> None:
        self.namespace = namespace
        self.name = name
        self.owner = owner
        self.pos = NOWHERE
        self.is_library = namespace.is_library
        self.is_private = False
        self.is_macro = False
        self.is_dynamic = False
        self.is_named = False  # the program has `#'` of it, so its root may change
        self.is_extension = False  # it has no name, and is nil until it is defined
        self.needs_compiler = False  # it works only inside macros
        self.meta: Map | None = None
        self.source: list[Callable[[], Form]] = []
        self.first_source = self.source  # which stays
        self.hint: Hint = ANY
        self.value: Node | None = None  # of the last `def`
        self.definitions = 0
        self.attached: list[Node] = []  # the `defmethod`s that belong to it
        self.own_attached: list[Node] = []  # those of the library
        self.dispatch_values: list[Form] = []
        self.protocol: Class | None = None

    def __str__(self) -> str:
        return f"{self.owner.name if self.owner else self.namespace.name}/{self.name}"


class Field(NamedTuple):
    name: str
    offset: int
    label: str
    hint: Hint
    is_mutable: bool = False
    is_volatile: bool = False
    is_hidden: bool = False  # `new` may leave it nil


class Selector(NamedTuple):
    """A method's name, which for a protocol's has a namespace, and its parameters with `this`."""

    name: str
    arity: int


class Method:
    __slots__ = ("body", "namespace", "owner", "selector", "source")

    def __init__(self, owner: Class, selector: Selector, namespace: Namespace) -> None:
        self.owner = owner
        self.namespace = namespace
        self.selector = selector
        self.source: Callable[[], Form] | None = None  # until the library's is first used
        self.body: Arity | None = None


class Extension(NamedTuple):
    """A protocol's functions for one class. The vars are nil until `extend` has run."""

    target: Class
    is_active: Var
    functions: dict[str, Var]


class Class:
    """A class, an interface or a protocol.

    `lineage` is itself and then all its supers, in the order in which methods are looked for.
    """

    __slots__ = (
        "bases",
        "declared",
        "elements",
        "extensions",
        "fields",
        "has_subclasses",
        "is_abstract",
        "is_library",
        "is_open",
        "is_protocol",
        "lineage",
        "methods",
        "name",
        "number",
        "shown",
        "statics",
    )

    def __init__(self, name: str, number: int, is_library: bool) -> None:
        self.name = name
        self.shown = name  # by `getName`
        self.number = number
        self.is_library = is_library
        self.is_abstract = False
        self.is_protocol = False
        self.is_open = not is_library  # the escape analysis follows its methods
        self.has_subclasses = False
        self.elements = ""  # of an array
        self.bases: list[Class] = []
        self.lineage: list[Class] = [self]
        self.fields: dict[str, Field] = {}
        self.declared: set[Selector] = set()  # with a body or without
        self.methods: dict[Selector, Method] = {}
        self.statics: dict[str, Var] = {}
        self.extensions: list[Extension] = []

    @property
    def simple_name(self) -> str:
        return self.name.rpartition(".")[2]

    @property
    def is_final(self) -> bool:
        return not (self.is_abstract or self.has_subclasses)

    @property
    def size(self) -> int:
        return HEADER_BYTES + WORD * len(self.fields)

    def inherit(self, bases: list[Class], root: Class | None) -> None:
        """Every class comes before its own supers, and otherwise the leftmost first."""
        self.bases = bases
        chain = [each for base in bases for each in base.lineage] + ([root] if root else [])
        self.lineage = [self, *reversed(dict.fromkeys(reversed(chain)))]
        for each in self.lineage[1:]:
            each.has_subclasses = True

    def add_field(self, name: str, hint: Hint, *marks: bool) -> Field:
        field = self.fields[name] = Field(name, self.size, f"{self.name}.{name}", hint, *marks)
        return field

    def find(self, selector: Selector) -> Method | Field | None:
        """A selector that starts with a hyphen names only a field."""
        for each in self.lineage:
            if method := each.methods.get(selector):
                return method
        return self.fields.get(selector.name.removeprefix("-")) if selector.arity == 1 else None
