import shutil

import pytest

from tests.cli.support import HELLO, FakeCrystal


@pytest.fixture
def project(tmp_path):
    """A folder that holds only hello.hir."""
    folder = tmp_path / "project"
    folder.mkdir()
    (folder / "hello.hir").write_text(HELLO)
    return folder


@pytest.fixture(scope="session")
def _cache_with_runtime(druse, tmp_path_factory):
    folder = tmp_path_factory.mktemp("warm")
    (folder / "hello.hir").write_text(HELLO)
    druse("build", "hello.hir", cwd=folder, env={"DRUSE_CACHE_DIR": folder / "cache"})
    return folder / "cache"


@pytest.fixture
def own_cache(_cache_with_runtime, tmp_path):
    """A cache for one test, which need not compile the runtime."""
    return shutil.copytree(_cache_with_runtime, tmp_path / "cache")


@pytest.fixture
def crystal(tmp_path):
    return FakeCrystal(tmp_path / "crystal")
