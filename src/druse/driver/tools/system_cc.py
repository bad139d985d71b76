"""Finds the system's compiler driver, even where `CC` or `cc` leads back to Druse.

Druse marks the driver's environment. If `druse cc` then finds itself so marked, it was reached
through a wrapper that could not be recognised, and it hands over to the next driver on the path.
"""

from __future__ import annotations

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Final, NoReturn

from druse.driver.tools.libraries import install_command
from druse.errors import UserError

HANDOVERS: Final = "DRUSE_CC_HANDOVERS"
_NAMES: Final = ("cc", "gcc", "clang")
_OWN_NAMES: Final = ("druse", "druse-cc", "druse.cli")


def names_druse(command: Sequence[str]) -> bool:
    return any(os.path.basename(word) in _OWN_NAMES for word in command)


def system_driver(skipped: int = 0) -> str:
    paths = [os.path.join(folder, name) for name in _NAMES for folder in os.get_exec_path()]
    found = [
        path
        for path in paths
        if os.access(path, os.X_OK) and os.path.isfile(path)
        if not names_druse([os.path.realpath(path)])
    ]
    if len(found) <= skipped:
        raise UserError(
            "Error: the system's 'cc', which links, was not found. "
            f"Install one with: {install_command('gcc')}"
        )
    return found[skipped]


def hand_over(words: Sequence[str]) -> NoReturn:
    count = os.environ[HANDOVERS]
    skipped = int(count) if count.isdecimal() else 0
    driver = system_driver(skipped)
    os.execve(driver, [driver, *words], {**os.environ, HANDOVERS: str(skipped + 1)})


def run_driver(
    command: Sequence[str], scratch: Path, text: str = ""
) -> subprocess.CompletedProcess[str]:
    # Its messages are matched in English, and its temporary files must go when ours do.
    environment = {**os.environ, "LC_ALL": "C", "TMPDIR": str(scratch), HANDOVERS: "0"}
    try:
        return subprocess.run(
            command, input=text, capture_output=True, errors="surrogateescape", env=environment
        )
    except OSError as error:
        raise UserError(f"Error: cannot run '{command[0]}': {error.strerror}") from None
