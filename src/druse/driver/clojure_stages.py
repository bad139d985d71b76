"""The stages that bring a Clojure program to HIR."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Final

from druse.driver.build import Build
from druse.driver.caching.cache import content_key

if TYPE_CHECKING:
    from druse.frontends.clojure.program import Host, Program

# In operations.
LARGEST_COPIED: Final = 32
LARGEST_SPECIALISED: Final = 150


def read(build: Build) -> None:
    from druse.frontends.clojure.compiler import load_program
    from druse.frontends.clojure.library_index import FOLDER

    def on_read(path: Path, data: bytes | None) -> None:
        if data is None:
            build.trace.saw("is-file", str(path))
        else:
            build.trace.saw_content(path, data)

    def remember(name: str, make: Callable[[], bytes]) -> bytes:
        key = content_key("clojure library", name)
        data = build.cache.load(key)
        if data is None:
            data = make()
            build.cache.store(key, data)
        return data

    def make_host(program: Program) -> Host:
        from druse.driver.clojure_macros import macro_host

        return macro_host(program, build)

    build.libraries = [str(FOLDER)]
    build.export = load_program(build.options.source, on_read, remember, make_host)


def lower(build: Build) -> None:
    from druse.frontends.clojure.lower.entry import lower_program

    build.module = lower_program(build.export, str(build.options.source))
    build.export = None
    build.verify(build.module)


def keep_library_apart(build: Build) -> None:
    """Nearly all of the library calls itself, so copies for inlining would multiply it."""
    for function in build.module.defined():
        is_shared = function.pos.file.startswith(build.libraries[0])
        largest = LARGEST_SPECIALISED if "inline_hint" in function.flags else LARGEST_COPIED
        if is_shared and function.size() > largest:
            function.flags.add("no_inline")
