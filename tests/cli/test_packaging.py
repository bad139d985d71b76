"""An installed Druse has every file that the checkout has, and works without it."""

import os
import pwd
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest

from tests.cli.support import ROOT, commit_checkout

PROGRAMS = {
    "a.cr": "puts [6, 7].product",
    "a.c": '#include <stdio.h>\nint main(void) { printf("%d\\n", 6 * 7); }',
    "a.clj": "(println (reduce * [6 7]))",
}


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


class User:
    """Has a new home, with an empty cache, and is not root."""

    def __init__(self, home):
        self.home = home
        self.identity = {}
        self.python = sys.executable
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            self.identity = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            self.python = "/usr/bin/python3"  # root's own may be in a folder that only it can read
        for_pip = ("PIP_", "SSL_", "HTTP_", "HTTPS_", "NO_PROXY")
        self.env = {name: it for name, it in os.environ.items() if name.upper().startswith(for_pip)}
        self.env |= {"HOME": str(home), "PATH": "/usr/local/bin:/usr/bin:/bin"}

    def take_home(self):
        if self.identity:
            owner = "{user}:{group}".format(**self.identity)
            subprocess.run(["chown", "-R", owner, self.home], check=True)

    def run(self, *words, **variables):
        env = {**self.env, **variables}
        done = subprocess.run(
            words, cwd=self.home, env=env, capture_output=True, text=True, **self.identity
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


@pytest.fixture
def user():
    with tempfile.TemporaryDirectory() as home:  # only its owner may enter pytest's own
        yield User(Path(home))


@pytest.mark.slow
def test_installed_from_a_wheel_and_from_git_it_builds_each_language(user):
    home = user.home
    clone = commit_checkout(home / "clone")
    for name, text in PROGRAMS.items():
        (home / name).write_text(text + "\n")
    user.take_home()
    assert user.run("id", "-u") != "0\n"

    for name in ("from-git", "from-wheel"):
        user.run(user.python, "-m", "venv", name)
    user.run("from-git/bin/pip", "install", f"git+{clone.as_uri()}", DRUSE_PLAIN="1")
    user.run("from-wheel/bin/pip", "wheel", "--no-deps", clone)
    shutil.rmtree(clone)
    user.run("from-wheel/bin/pip", "install", *home.glob("druse-*.whl"))

    for name, suffix in (("from-wheel", ".so"), ("from-git", ".py")):
        user.run("chmod", "-R", "a-w", name)  # as when root has installed it
        where = "import druse.ir.nodes as it; print(it.__file__, end='')"
        module = Path(user.run(f"{name}/bin/python", "-c", where))
        assert (module.is_relative_to(home / name), module.suffix) == (True, suffix)
        druse = f"{name}/bin/druse"
        user.run(druse, "doctor")
        for program in PROGRAMS:
            user.run(druse, "build", program, "-o", f"{name}-{program}.bin")
            assert user.run(f"./{name}-{program}.bin") == "42\n"
            assert user.run(druse, "run", program) == "42\n"
        assert "<script" in user.run(druse, "explain", "a.c", "--format", "html")
        user.run(f"{druse}-cc", "-O2", "a.c")
        assert user.run("./a.out") == "42\n"
