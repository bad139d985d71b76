"""From a program's main file to its tree."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Final

from druse.frontends.clojure.library_index import Remember, read_library
from druse.frontends.clojure.program import Host, Program
from druse.frontends.clojure.sources import Sources

# Enough for the deepest nesting that the analyser accepts. Python's frames take no native stack.
_PYTHON_FRAMES: Final = 200_000


def load_program(
    source: Path,
    on_read: Callable[[Path, bytes | None], None],
    remember: Remember,
    make_host: Callable[[Program], Host],
) -> Program:
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _PYTHON_FRAMES))
    program = Program(read_library(remember), Sources(source, on_read), make_host)
    program.load_main(source)
    return program
