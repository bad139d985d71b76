"""Loads Clojure programs in this process, reading the library only once."""

from druse.frontends.clojure.compiler import load_program

_indexes = {}


def remember(key, make):
    if key not in _indexes:
        _indexes[key] = make()
    return _indexes[key]


def load(folder, text):
    """The program may define no macro."""
    source = folder / "main.clj"
    source.write_text(text)
    return load_program(source, lambda path, data: None, remember, None)
