"""Running the tools that the front end needs."""

from __future__ import annotations

import os
import signal
import subprocess
from pathlib import Path

from druse.errors import UserError

Done = subprocess.CompletedProcess[bytes]


def run(
    command: list[str], environment: dict[str, str], folder: Path | None = None, piped: bytes = b""
) -> Done:
    try:
        return subprocess.run(
            command, input=piped, capture_output=True, env=environment, cwd=folder
        )
    except OSError as error:
        raise UserError(f"Error: cannot run '{command[0]}': {error.strerror}") from None


def output_of(done: Done) -> str:
    return os.fsdecode(done.stdout + done.stderr).rstrip()


def ending_of(done: Done) -> str:
    if done.returncode < 0:
        return signal.strsignal(-done.returncode) or f"signal {-done.returncode}"
    return f"status {done.returncode}"
