"""The cache saves work, and nothing that happens to it breaks a build."""

from druse.driver.caching.cache import cache_folder, content_key
from tests.cli.support import HELLO, finish, names_in, script, start

NO_LLVM = "from druse.backends.llvm import backend\nbackend.compile_unit = None"


def test_a_second_build_compiles_nothing_until_the_input_changes(druse, project, tmp_path):
    log = tmp_path / "log"
    wrapper = script(tmp_path / "wrapper", f'echo "$*" >>{log}; exec cc "$@"')
    env = {"DRUSE_CACHE_DIR": str(tmp_path / "cache"), "CC": str(wrapper)}
    druse("run", "hello.hir", cwd=project, env=env)
    assert " -c " in log.read_text()
    log.unlink()

    again = finish(start("run", "hello.hir", "--progress", cwd=project, env=env, patch=NO_LLVM))
    assert again.stdout == "hello\n"
    assert " -c " not in log.read_text()

    optimised = finish(start("run", "hello.hir", "-O2", cwd=project, env=env, patch=NO_LLVM))
    assert optimised.returncode == 70
    (project / "hello.hir").write_text(HELLO.replace("hello", "howdy"))
    assert druse("run", "hello.hir", cwd=project, env=env).stdout == "howdy\n"


def test_an_unwritable_cache_is_only_a_warning(druse, project, tmp_path):
    (tmp_path / "tmp").mkdir()
    env = {"DRUSE_CACHE_DIR": project / "hello.hir/cache", "TMPDIR": tmp_path / "tmp"}
    done = druse("run", "hello.hir", cwd=project, env=env)
    assert (done.returncode, done.stdout) == (0, "hello\n")
    assert done.stderr.count("cannot write to the cache") == 1
    assert names_in(tmp_path / "tmp") == []


def test_the_default_folder_follows_xdg(monkeypatch, tmp_path):
    monkeypatch.delenv("DRUSE_CACHE_DIR", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    assert cache_folder() == tmp_path / "xdg/druse"
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    assert cache_folder() == tmp_path / ".cache/druse"


def test_keys_keep_their_parts_apart():
    assert content_key("ab", "c") != content_key("a", "bc")
