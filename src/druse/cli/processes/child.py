"""Starting `druse` from a process that must stay as it is: an API's caller, or a server."""

from __future__ import annotations

import os
import sys
from typing import Final

_PROGRAM: Final = """\
import os, sys
sys.path[:] = sys.argv.pop(1).split(os.pathsep)
from druse.cli.main import main
sys.exit(main())"""


def druse_command(*words: str) -> list[str]:
    """It is this very Druse, wherever it was imported from and whatever the child's folder."""
    search_path = os.pathsep.join(map(os.path.abspath, sys.path))
    return [sys.executable, "-P", "-c", _PROGRAM, search_path, *words]


def file_word(path: str | os.PathLike[str]) -> str:
    """A name that cannot be taken for a flag, a shard's target or standard output."""
    return os.path.join(os.curdir, path)
