"""The preprocessor behind `druse cc -E` and .S files, since libclang cannot print its own work."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from druse.frontends.c.preprocess.directives import Preprocessor
from druse.frontends.c.preprocess.platform import Platform
from druse.frontends.c.preprocess.settings import Settings


class Preprocessed(NamedTuple):
    text: bytes
    headers: list[tuple[str, bool]]  # each path, and whether it is a system header
    warnings: str


def preprocess(source: Path, arguments: Sequence[str], text: bytes | None = None) -> Preprocessed:
    """`arguments` are clang's, and `text` replaces the file's contents. A fault is a UserError."""
    settings = Settings(arguments)
    preprocessor = Preprocessor(settings, Platform(settings))
    preprocessor.run(str(source), text)
    output = preprocessor.writer.text()
    if "-dM" in settings.switches:
        macros = [macro for _, macro in sorted(preprocessor.macros.items()) if not macro.dynamic]
        output = "".join(macro.definition() + "\n" for macro in macros).encode("latin-1")
    sources = preprocessor.sources
    warnings = "".join(warning + "\n" for warning in sources.warnings)
    return Preprocessed(output, list(sources.headers.items()), warnings)
