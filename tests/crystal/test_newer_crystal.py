"""Programs that need a Crystal newer than Debian's, whose `src` DRUSE_NEWER_CRYSTAL names."""

import os
from pathlib import Path

import pytest

SOURCES = os.environ.get("DRUSE_NEWER_CRYSTAL")
PROGRAMS = sorted((Path(__file__).resolve().parents[1] / "programs/newer").glob("*.cr"))


@pytest.mark.skipif(not SOURCES, reason="DRUSE_NEWER_CRYSTAL is not set")
@pytest.mark.parametrize("flags", [[], ["--release"]], ids=["debug", "release"])
@pytest.mark.parametrize("source", PROGRAMS, ids=lambda source: source.stem)
def test_program_prints_what_is_recorded(druse, source, flags):
    done = druse("run", "--verify", *flags, source, env={"CRYSTAL_PATH": SOURCES})
    assert (done.returncode, done.stdout) == (0, source.with_suffix(".out").read_text()), (
        done.stderr
    )
