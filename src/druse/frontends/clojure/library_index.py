"""What each file of the library defines. Forms stay pickled until a program needs them."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Final, NamedTuple, TypeAlias

from druse.frontends.clojure.forms import (
    CORE,
    Collection,
    Form,
    List,
    SourceError,
    Symbol,
    Vector,
)
from druse.ir.nodes import Position

FOLDER: Final = Path(__file__).parent / "library"
_DEFINERS: Final = ("def", "defn", "defn-", "defmacro", "defmulti")
_READING_MODULES: Final = ("forms.py", "reader.py", "library_index.py")

# Gives what was stored under a key, or else makes and stores it.
Remember: TypeAlias = Callable[[str, Callable[[], bytes]], bytes]


class Definition(NamedTuple):
    name: str
    definer: str
    is_private: bool
    is_dynamic: bool
    form: bytes


class Member(NamedTuple):
    name: str
    arity: int
    form: bytes  # empty if it is only declared


class ClassPart(NamedTuple):
    """A `defclass`, or with no `fields` an `extend-class`."""

    name: Symbol
    supers: list[Symbol]
    fields: list[Symbol] | None
    methods: list[Member]
    statics: list[Definition]


class LibraryFile(NamedTuple):
    namespace: str
    heading: List | None  # its `ns`
    definitions: list[Definition]
    classes: list[ClassPart]


def read_library(remember: Remember) -> list[LibraryFile]:
    reading = b"".join((FOLDER.parent / name).read_bytes() for name in _READING_MODULES)
    files = []
    for path in sorted(FOLDER.rglob("*.clj")):
        data = path.read_bytes()
        key = hashlib.sha256(reading + bytes(path) + data).hexdigest()

        def index(path: Path = path, data: bytes = data) -> bytes:
            return pickle.dumps(_index(path, data.decode()))

        files.append(pickle.loads(remember(key, index)))
    return files


def thawing(form: bytes) -> Callable[[], Form]:
    return lambda: pickle.loads(form)


def _index(path: Path, text: str) -> LibraryFile:
    from druse.frontends.clojure.reader import read_forms

    found = LibraryFile(CORE, None, [], [])
    for form in read_forms(text, str(path), None):
        head, name = _head_and_name(form, Position(str(path), 1, 1))
        assert isinstance(form, List)
        if head == "ns":
            found = found._replace(namespace=name.name, heading=form)
        elif head in (*_DEFINERS, "defmethod"):
            found.definitions.append(_definition(form))
        elif head == "defclass":
            supers, fields = map(_symbols, form.items[2:4])
            found.classes.append(_class_part(name, supers, fields, form.items[4:]))
        elif head == "extend-class":
            found.classes.append(_class_part(name, [], None, form.items[2:]))
        else:
            raise SourceError(form.pos, f"the library cannot have '{head}' at its top level")
    return found


def _head_and_name(form: Form, pos: Position | None) -> tuple[str, Symbol]:
    match form:
        case List(items=[Symbol(name=head), Symbol() as name, *_]):
            return head, name
    raise SourceError(form.pos if isinstance(form, Collection) else pos, "this defines nothing")


def _definition(form: List) -> Definition:
    head, name = _head_and_name(form, form.pos)
    is_private = head == "defn-" or bool(name.marked("private"))
    return Definition(str(name), head, is_private, bool(name.marked("dynamic")), pickle.dumps(form))


def _symbols(form: Form) -> list[Symbol]:
    return (
        [each for each in form.items if isinstance(each, Symbol)]
        if isinstance(form, Vector)
        else []
    )


def _class_part(
    name: Symbol, supers: list[Symbol], fields: list[Symbol] | None, members: list[Form]
) -> ClassPart:
    part = ClassPart(name, supers, fields, [], [])
    for member in members:
        match member:
            case List(items=[Symbol(name=head), Symbol(), *_]) if head in _DEFINERS:
                part.statics.append(_definition(member))
            case List(items=[Symbol(name=head), Vector(items=params), *body]):
                part.methods.append(
                    Member(head, len(params), pickle.dumps(member) if body else b"")
                )
            case _:
                where = member.pos if isinstance(member, Collection) else name.pos
                raise SourceError(where, "expected a method, a defn or a def")
    return part
