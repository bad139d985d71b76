import pytest

from tests.cli.support import HELLO, FakeCrystal


@pytest.fixture
def project(tmp_path):
    """A folder that holds only hello.hir."""
    folder = tmp_path / "project"
    folder.mkdir()
    (folder / "hello.hir").write_text(HELLO)
    return folder


@pytest.fixture
def crystal(tmp_path):
    return FakeCrystal(tmp_path / "crystal")
