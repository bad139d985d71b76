"""Large programs that others wrote, from Debian's libstb-dev and duktape-dev."""

from pathlib import Path

import pytest

from tests.c.support import assert_same_as_gcc

FOLDER = Path(__file__).with_name("real")
SOURCES = {
    "images.c": Path("/usr/include/stb/stb_image.h"),
    "scripts.c": Path("/usr/share/duktape/duktape.c"),
}


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["-O0", "-O2", "-O2 --disable-pass=llvm"])
@pytest.mark.parametrize("name", SOURCES)
def test_it_behaves_as_under_gcc(name, setting, tmp_path):
    if not SOURCES[name].exists():
        pytest.skip(f"{SOURCES[name]} is not installed")
    flags = [f"-I{SOURCES[name].parent}", "-lm"]
    assert_same_as_gcc(tmp_path, FOLDER / name, flags, setting.split())
