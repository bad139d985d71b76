"""Fixtures for every test."""

import os
import subprocess
import sys

import pytest

from druse.driver.caching.cache import cache_folder

# Only so that a hang ends. The first Crystal build also builds the exporter.
HANG_SECONDS = 1800


@pytest.fixture(scope="session")
def druse():
    """Runs the command line, and gives a `CompletedProcess` that holds text.

    `env` adds to the environment, and a value of None removes a variable. All workers and runs
    share the user's own cache, so that the exporter is built once.
    """
    shared = {"DRUSE_CACHE_DIR": str(cache_folder()), "DRUSE_TRACEBACK": None}

    def run(*args, cwd=None, env=None, input=""):
        merged = {**os.environ, **shared, **(env or {})}
        return subprocess.run(
            [sys.executable, "-P", "-m", "druse.cli", *map(str, args)],
            cwd=cwd,
            env={name: str(value) for name, value in merged.items() if value is not None},
            input=input or "",
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
            timeout=HANG_SECONDS,
        )

    return run
