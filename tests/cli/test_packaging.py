"""An installed Druse has every file that the checkout has."""

import os
import shutil
import subprocess
import sys
import zipfile

from tests.cli.support import ROOT


def test_the_wheel_carries_every_source_file(tmp_path):
    debris = shutil.ignore_patterns("__pycache__", "*.egg-info", ".*")
    sources = shutil.copytree(ROOT / "src", tmp_path / "src", ignore=debris)
    for name in ("pyproject.toml", "setup.py", "README.md"):
        if (ROOT / name).exists():
            shutil.copy(ROOT / name, tmp_path)
    wanted = {str(path.relative_to(sources)) for path in sources.rglob("*") if path.is_file()}
    assert {"druse/frontends/crystal/exporter/shim/llvm.cr", "druse/runtime/druse.h"} <= wanted

    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    plain = {**os.environ, "DRUSE_PLAIN": "1"}  # `scripts/compile` builds the other kind
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, env=plain, check=True)
    [wheel] = (tmp_path / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert wanted - set(archive.namelist()) == set()
