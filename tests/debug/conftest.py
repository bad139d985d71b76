"""Builds `subject.cr` once in each way, for all workers."""

import fcntl
import os
import shutil
import subprocess

import pytest

from tests.debug.subject import FILE, SOURCE, Subject


@pytest.fixture(scope="session")
def built(druse, tmp_path_factory):
    """Takes `stock`, or `druse` and its flags."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "debug"
    folder.mkdir(exist_ok=True)

    def build(compiler, *flags):
        program = folder / "".join([compiler, *flags])
        with open(folder / "lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not program.exists():
                shutil.copy(SOURCE, folder / FILE)
                arguments = ["build", FILE, "-o", str(program), *flags]
                if compiler == "stock":
                    subprocess.run(["crystal", *arguments], cwd=folder, check=True)
                else:
                    done = druse(*arguments, cwd=folder)
                    assert done.returncode == 0, done.stderr
        return Subject(program)

    return build
