"""The size limit and `druse clean`, which remove only what is Druse's and not in use."""

import os

import pytest

from druse.driver.caching import eviction
from druse.driver.caching.cache import Cache, open_cache
from druse.driver.caching.cache_limit import size_limit
from druse.frontends.crystal.toolchain import find_crystal
from tests.cli.support import assert_refused, finish, names_in, start, wait_until

OLD, NEW = "a" * 32, "b" * 32
FOREIGN = [
    "notes",
    f"objects/{'c' * 64}",
    "objects/folder.druse/x.druse",
    "exporter/main.cr",
    f"exporter/{'d' * 32}",
    f"settings/{'e' * 32}",
    "tmp/work/draft",
]


def put(path, size=1000, age=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bytes(size))
    os.utime(path, (age, age))


def put_exporter(folder, name, age):
    for suffix, size in (("", 10_000), (".sha256", 0), (".lock", 0)):
        put(folder / "exporter" / f"{name}{suffix}", size, age)


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def kept(cache, keys):
    return [key for key in keys if (cache.folder / f"objects/{key}.druse").exists()]


@pytest.fixture
def cache(tmp_path):
    """Entries a, b and c of 10 KB, last used at the times 10, 20 and 30."""
    cache = Cache(tmp_path / "the cache é", tmp_path)
    for age, key in enumerate("abc", 1):
        cache.store(key, bytes(10_000))
        os.utime(cache.folder / f"objects/{key}.druse", (age * 10, age * 10))
    return cache


def test_trimming_drops_what_was_used_longest_ago(cache):
    assert cache.load("a") == bytes(10_000)
    cache.trim(25_000)
    assert kept(cache, "abc") == ["a", "c"]


def test_entries_are_surveyed_only_when_the_limit_is_passed(cache, monkeypatch):
    cache.trim(50_000)
    with monkeypatch.context() as patch:
        patch.setattr(eviction, "list_entries", None)
        cache.store("d", bytes(10_000))
        cache.trim(50_000)
    Cache(cache.folder, cache.scratch).store("e", bytes(10_000))  # as by a build that is killed
    cache.trim(50_000)
    assert kept(cache, "abcde") == list("bcde")
    monkeypatch.setattr(eviction, "list_entries", None)
    cache.trim(50_000)


def test_old_exporters_go_in_their_turn_but_never_the_last_one_used(cache):
    put_exporter(cache.folder, OLD, 15)
    put_exporter(cache.folder, NEW, 5)
    cache.mark_used(cache.folder / "exporter" / NEW)
    cache.trim(35_000)
    assert kept(cache, "abc") == ["b", "c"]
    cache.trim(0)
    assert names_in(cache.folder / "exporter") == [NEW, f"{NEW}.lock", f"{NEW}.sha256"]


def test_no_exporter_is_evicted_under_a_build(cache):
    put_exporter(cache.folder, OLD, 1)
    put_exporter(cache.folder, NEW, 2)
    building = Cache(cache.folder, cache.scratch)
    building.hold_exporters()
    cache.trim(0)
    assert (cache.folder / "exporter" / OLD).exists()
    building.trim(0)
    assert not (cache.folder / "exporter" / OLD).exists()


@pytest.mark.parametrize(
    ("text", "size"),
    [("", 1 << 30), ("0", 0), ("500M", 500 << 20), ("1.5 GiB", 3 << 29), ("2kb", 2048), ("9B", 9)],
)
def test_sizes(monkeypatch, text, size):
    monkeypatch.setenv("DRUSE_CACHE_LIMIT", text)
    assert size_limit() == size


@pytest.mark.parametrize("text", ["-1", "lots", "5X", "1e9", "M", "1\n2"])
def test_a_bad_limit_is_refused(druse, project, text):
    done = druse("run", "hello.hir", cwd=project, env={"DRUSE_CACHE_LIMIT": text})
    assert_refused(done, "DRUSE_CACHE_LIMIT", "such as 500M")


def test_a_build_obeys_the_limit_and_leaves_the_users_files(druse, project, cache):
    for name in FOREIGN:
        put(cache.folder / name)
    os.utime(cache.folder / "tmp/work", (0, 0))
    env = {"DRUSE_CACHE_DIR": cache.folder, "DRUSE_CACHE_LIMIT": "0"}
    assert druse("run", "hello.hir", cwd=project, env=env).stdout == "hello\n"
    assert files_in(cache.folder) == {*FOREIGN, "objects/druse.ledger"}


def test_clean_frees_what_is_druses_and_keeps_the_exporter_unless_asked(druse, cache):
    for name in (*FOREIGN, "tmp/druse-scratch-killed/unit.o"):
        put(cache.folder / name)
    put_exporter(cache.folder, OLD, 1)
    put_exporter(cache.folder, NEW, 2)
    env = {"DRUSE_CACHE_DIR": cache.folder}
    freed, note = druse("clean", env=env).stdout.splitlines()
    assert freed == f"Freed 40.1 KB in {cache.folder}"
    assert note.startswith("Kept the exporter (9.8 KB)")
    assert (cache.folder / "exporter" / NEW).exists()
    assert druse("clean", "--all", env=env).stdout == f"Freed 9.8 KB in {cache.folder}\n"
    assert files_in(cache.folder) == set(FOREIGN)


def test_clean_removes_what_crystal_said_of_itself(druse, tmp_path):
    find_crystal(tmp_path)
    druse("clean", env={"DRUSE_CACHE_DIR": tmp_path})
    assert files_in(tmp_path) == set()


def test_clean_makes_no_cache_and_takes_no_file(druse, tmp_path):
    env = {"DRUSE_CACHE_DIR": tmp_path / "absent"}
    done = druse("clean", env=env)
    assert (done.returncode, done.stdout[:13], names_in(tmp_path)) == (0, "Freed 0 bytes", [])
    assert_refused(druse("clean", "a.cr", env=env), "does not take 'a.cr'")


def test_clean_spares_a_running_build(druse, project, crystal):
    (project / "a.cr").write_text(
        'touch began; until [ -e go ]; do sleep 0.02; done;ls "$0" "${1%/*}" && echo no >&2; exit 1'
    )
    build = start("build", "a.cr", "--emit=hir", cwd=project, env=crystal.env)
    try:
        wait_until((project / "began").exists)
        assert "because a build is running" in druse("clean", "--all", env=crystal.env).stdout
    finally:
        (project / "go").touch()
    assert finish(build).stderr.endswith("\nno\n")


def test_only_abandoned_scratch_folders_are_swept(monkeypatch, tmp_path):
    monkeypatch.setenv("DRUSE_CACHE_DIR", str(tmp_path))
    with open_cache(print) as running:
        abandoned = tmp_path / "tmp/druse-scratch-abandoned"
        abandoned.mkdir()
        for folder in (abandoned, running.scratch):
            os.utime(folder, (0, 0))
        with open_cache(print):
            assert running.scratch.exists()
            assert not abandoned.exists()
