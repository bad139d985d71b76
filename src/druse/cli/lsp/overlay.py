"""Shows the compiler unsaved files, and writes nothing in the user's project.

The overlay is the whole file system again, in a temporary folder. The folders that lead to a
program's files are real, unsaved files are written out, and all else is a link to the original.
So it serves every front end, and the tools that macros run.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from druse.cli.lsp.texts import encoded, saved_text


@contextmanager
def overlay(folder: str, texts: Mapping[str, str]) -> Iterator[str]:
    """Gives what to put before an absolute path, which is nothing if all `texts` are saved."""
    unsaved = {path: text for path, text in texts.items() if text != saved_text(path)}
    if not unsaved:
        yield ""
        return
    # `..` from a linked folder would lead out of the overlay.
    real = {Path(folder), *Path(folder).parents}
    real.update(parent for path in texts for parent in Path(path).parents)
    with tempfile.TemporaryDirectory(prefix="druse-", ignore_cleanup_errors=True) as name:
        prefix = os.path.realpath(name)
        for each in real:
            os.makedirs(f"{prefix}{each}", exist_ok=True)
        for path, text in unsaved.items():  # before any link, which a write would go through
            Path(prefix + path).write_bytes(encoded(text))
        for each in real:
            _link_entries(str(each), prefix)
        yield prefix


def _link_entries(folder: str, prefix: str) -> None:
    with suppress(FileNotFoundError, PermissionError):
        for name in os.listdir(folder):
            with suppress(FileExistsError):
                os.symlink(os.path.join(folder, name), f"{prefix}{folder}/{name}")
