"""Programs that use each part of the language print what gcc's builds of them print."""

from pathlib import Path

import pytest

from tests.c.support import OURS_ALONE, assert_same_as_gcc

PROGRAMS = sorted(Path(__file__).with_name("programs").glob("*.c"))


@pytest.mark.parametrize("source", PROGRAMS, ids=lambda path: path.stem)
def test_a_program_behaves_as_under_gcc(source, tmp_path):
    settings = ["-O0", "-g", "--verify"], ["-O2", *OURS_ALONE], ["-O2", "-g"]
    assert_same_as_gcc(tmp_path, source, ["-pthread", "-lm", "-latomic"], *settings)
