"""Clojure after its macros are expanded and its names resolved."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeAlias

from druse.frontends.clojure.forms import Form
from druse.frontends.clojure.model import ANY, Class, Hint, Selector, Var
from druse.ir.nodes import Position


@dataclass(slots=True, eq=False)
class Local:
    name: str
    depth: int  # of functions around it
    hint: Hint = ANY
    array_hint: Class | None = None  # a program's, which counts only where an array is used
    is_known: bool = False  # the function is compiled anew for each type of it
    is_receiver: bool = False  # it is sure to be what its hint says
    is_jvm_double: bool = False  # the JVM would hold it unboxed
    is_held: bool = False  # it may be given an owned sequence, whose first cell it must remember


@dataclass(slots=True, eq=False)
class Node:
    pos: Position


@dataclass(slots=True, eq=False)
class Const(Node):
    """Quoted data. Its collections are made once."""

    form: Form


@dataclass(slots=True, eq=False)
class ClassConst(Node):
    named: Class


@dataclass(slots=True, eq=False)
class LocalRef(Node):
    local: Local


@dataclass(slots=True, eq=False)
class VarRef(Node):
    var: Var
    is_linked: bool  # from the library, which does not see `with-redefs`


@dataclass(slots=True, eq=False)
class VarObject(Node):
    var: Var


@dataclass(slots=True, eq=False)
class Def(Node):
    var: Var
    value: Node | None
    meta: Node | None = None  # analysed only once the var proves to be named


@dataclass(slots=True, eq=False)
class If(Node):
    test: Node
    then: Node
    otherwise: Node


@dataclass(slots=True, eq=False)
class Do(Node):
    steps: list[Node]


@dataclass(slots=True, eq=False)
class And(Node):
    operands: list[Node]


@dataclass(slots=True, eq=False)
class Or(Node):
    operands: list[Node]


@dataclass(slots=True, eq=False)
class Not(Node):
    operand: Node


@dataclass(slots=True, eq=False)
class IsInstance(Node):
    """With no class, it asks for a long that is held in its word."""

    named: Class | None
    operand: Node


@dataclass(slots=True, eq=False)
class Cast(Node):
    hint: Hint
    operand: Node


Binding: TypeAlias = tuple[Local, Node]


@dataclass(slots=True, eq=False)
class Let(Node):
    bindings: list[Binding]
    body: Node


@dataclass(slots=True, eq=False)
class Loop(Node):
    """`recur` goes to the innermost."""

    bindings: list[Binding]
    body: Node


@dataclass(slots=True, eq=False)
class Recur(Node):
    arguments: list[Node]


@dataclass(slots=True, eq=False)
class Arity(Node):
    """A body of a `fn`, or a method. If it is variadic, the last parameter is the rest."""

    name: str
    params: list[Local]
    body: Node
    is_variadic: bool = False
    result: Hint = ANY
    is_library: bool = False
    size: int = 0  # in forms
    flags: tuple[str, ...] = ()  # for the IR's function
    captures: list[Local] = field(default_factory=list)  # of a `reify`, which holds them as fields


@dataclass(slots=True, eq=False)
class Fn(Node):
    name: str
    arities: list[Arity]
    itself: Local | None
    captures: list[Local]

    def arity_for(self, count: int) -> Arity | None:
        rest = None
        for arity in self.arities:
            if arity.is_variadic:
                rest = arity if count >= len(arity.params) - 1 else None
            elif len(arity.params) == count:
                return arity
        return rest


@dataclass(slots=True, eq=False)
class LetFn(Node):
    bindings: list[tuple[Local, Fn]]
    body: Node


@dataclass(slots=True, eq=False)
class Invoke(Node):
    callee: Node
    arguments: list[Node]
    is_owned: bool = False  # it gives a new sequence, which only one walker will see


@dataclass(slots=True, eq=False)
class Send(Node):
    """A method call or a field's value. The first argument receives it."""

    selector: Selector
    arguments: list[Node]
    protocol: Class | None = None


@dataclass(slots=True, eq=False)
class SetField(Node):
    holder: Node
    name: str
    value: Node


@dataclass(slots=True, eq=False)
class New(Node):
    named: Class
    arguments: list[Node]


@dataclass(slots=True, eq=False)
class Literal(Node):
    """A collection whose items are computed. `maker` is given them in an array."""

    maker: str
    items: list[Node]


@dataclass(slots=True, eq=False)
class Primitive(Node):
    """One of the library's `%` forms. `words` are its operands that are not evaluated."""

    name: str
    words: list[str]
    named: Class | None
    arguments: list[Node]


@dataclass(slots=True, eq=False)
class Throw(Node):
    exception: Node


@dataclass(slots=True, eq=False)
class Catch:
    named: Class
    local: Local
    body: Node


@dataclass(slots=True, eq=False)
class Try(Node):
    body: Node
    catches: list[Catch]
    cleanup: Node | None
