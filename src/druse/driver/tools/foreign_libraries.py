"""AArch64's C libraries, as Debian's multiarch installs them on this machine.

Their development packages are not asked for: `libevent-dev:arm64` would remove Crystal itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Final

from druse.driver.tools.libraries import LIBRARIES, install_command
from druse.errors import UserError
from druse.target.machines import Machine

_ARCHITECTURE: Final = "arm64"


def linkable_folder(machine: Machine, scratch: Path) -> Path:
    """A new folder, in which `-lNAME` finds each shared library that is installed."""
    folder = scratch / "libraries"
    folder.mkdir()
    for library in LIBRARIES:
        places = (Path(root, machine.triple, library.shared_file) for root in ("/usr/lib", "/lib"))
        if found := next(filter(Path.exists, places), None):
            (folder / f"lib{library.name}.so").symlink_to(found)
    return folder


def missing_libraries(names: Sequence[str], machine: Machine, is_static: bool) -> UserError:
    packages = [
        f"{each.shared_package}:{_ARCHITECTURE}" for each in LIBRARIES if each.name in names
    ]
    advice = "Name its folder with --link-flags=-LFOLDER"
    if packages and not is_static:
        advice = (
            f"Install with: sudo dpkg --add-architecture {_ARCHITECTURE} && "
            f"sudo apt-get update && {install_command(*packages)}"
        )
    files = ", ".join(f"lib{name}{'.a' * is_static}" for name in names)
    return UserError(f"Error: cannot find {files} for {machine.triple}. {advice}")
