"""Replaces the questions that are slow to ask, of Crystal and pkg-config, by what decides them.

That is sound only for the tools themselves. A script or a version manager's shim may depend on
anything, and so is run each time.
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from contextlib import suppress
from typing import TYPE_CHECKING, Final

if TYPE_CHECKING:
    from druse.frontends.crystal.toolchain import Crystal

_PKG_CONFIG_NAMES: Final = ("pkg-config", "pkgconf")


def files_deciding_crystal(crystal: Crystal) -> list[str] | None:
    """Those that `find_crystal` looks at."""
    if not _is_itself(crystal.command, ("crystal",)):
        return None
    files = []
    for folder in filter(None, crystal.search_path.split(":")):
        files += [f"{folder}/compiler/crystal/program.cr", f"{folder}/VERSION"]
        if os.path.realpath(folder) == crystal.library:
            return files
    return None


def package_folders() -> list[str] | None:
    """Where pkg-config looks for its `.pc` files."""
    command = shutil.which("pkg-config")
    if command is None:
        return []
    if not _is_itself(command, _PKG_CONFIG_NAMES):
        return None
    asking = [command, "--variable=pc_path", "pkg-config"]
    done = subprocess.run(asking, input=b"", capture_output=True)
    if done.returncode or not done.stdout.strip():
        return None
    chosen = (os.environ.get(name, "") for name in ("PKG_CONFIG_PATH", "PKG_CONFIG_LIBDIR"))
    return [*filter(None, ":".join([*chosen, os.fsdecode(done.stdout.strip())]).split(":"))]


def probes_in(source: bytes) -> set[str]:
    """The commands with which a file of Crystal's library asks for a package's version."""
    commands = (
        re.findall(rb"`([^`\n]*pkg-config[^`\n]*)`", source) if b"pkg-config" in source else []
    )
    return {os.fsdecode(command).replace("\\n", "\n") for command in commands}


def _is_itself(command: str, names: tuple[str, ...]) -> bool:
    with suppress(OSError), open(command, "rb") as file:
        return file.read(4) == b"\x7fELF" and os.path.realpath(command).endswith(names)
    return False
