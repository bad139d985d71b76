"""The modules that mypyc compiles, and how a checkout comes to use them.

An installed package holds them beside their sources. A checkout holds only sources, and borrows
the copy that `scripts/compile` built for as long as none of those sources has changed.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Final

LIBRARY: Final = "druse.native"  # all compiled modules share one, and call each other directly

_PACKAGES: Final = ("analysis", "backends", "frontends", "ir", "memory", "opt", "profile", "target")
# These take little of a build's time, find files beside themselves, extend a class of Python's, or
# have annotations that are read at run time.
_LEFT_PLAIN: Final = frozenset(
    """
    __init__ attributes audit backend binary binary_reader binary_writer checks export fields
    file_format global_options internals interp lexer libclang link_flags machine machines parser
    parsing platforms printer processes shapes show source_types stamps terms toolchain
    tuning varints verify
    """.split()  # noqa: SIM905
)
# Few builds use these, and compiling them would double the time that installing takes.
_PLAIN_FOLDERS: Final = (
    "backends/c/",
    "backends/native/",
    "backends/wasm/",
    "frontends/c/preprocess/",
)
# Plain too, and no compiled module imports it, so an edit there spoils no compiled copy.
_UNSEEN: Final = "/frontends/clojure"


def hot_modules(package: Path) -> list[str]:
    """Their sources, relative to `package`."""
    sources = [path for path in _sources(package) if not path.startswith(_PLAIN_FOLDERS)]
    return [path for path in sources if _LEFT_PLAIN.isdisjoint(path.removesuffix(".py").split("/"))]


def _sources(package: Path) -> list[str]:
    return sorted(
        f"{folder}/{file}".removeprefix(f"{package}/")
        for name in _PACKAGES
        for folder, _, files in os.walk(package / name)
        if _UNSEEN not in folder.removeprefix(str(package))
        for file in files
        if file.endswith(".py")
    )


def is_copy_of(copy: Path, package: Path) -> bool:
    """Constants of plain modules are compiled into their users, so those count too."""
    try:
        sources = _sources(copy)
        return sources == _sources(package) and all(
            _read(f"{copy}/{path}") == _read(f"{package}/{path}") for path in sources
        )
    except OSError:
        return False


def _read(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.read()


def use_compiled_copy() -> bool:
    """Says whether it could. Plain and compiled modules cannot be mixed, so it must come first."""
    package = Path(__file__).parent
    copy = package.parent.parent / "build" / "compiled" / package.name
    if os.environ.get("DRUSE_PLAIN") == "1" or not copy.is_dir() or not is_copy_of(copy, package):
        return False
    names = ["druse." + path.removesuffix(".py").replace("/", ".") for path in hot_modules(copy)]
    if any(name in sys.modules for name in names):
        return False
    sys.meta_path.insert(0, _Finder(copy.parent))
    return True


class _Finder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        if not name.startswith("druse."):
            return None
        file = os.path.join(self._folder, *name.split(".")) + EXTENSION_SUFFIXES[0]
        return spec_from_file_location(name, file) if os.path.exists(file) else None
