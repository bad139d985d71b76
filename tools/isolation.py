"""Keeps a command off the network."""

from __future__ import annotations

import os
import subprocess

_LOOPBACK_ONLY = ("sh", "-c", 'ip link set lo up && exec "$@"', "sh")


def loopback_only() -> list[str]:
    """The words that run a command with no network but loopback; none if that cannot be done."""
    command = ["unshare", "-n" if os.geteuid() == 0 else "-rn", *_LOOPBACK_ONLY]
    try:
        works = subprocess.run([*command, "true"], capture_output=True).returncode == 0
    except OSError:
        works = False
    return command if works else []
