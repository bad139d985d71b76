"""Whatever befalls the cache, the next build is right, and the one after it is skipped."""

import subprocess

import pytest

from druse.driver.caching.cache import Cache
from tests.cli.support import HELLO, TELLING, finish, names_in, start

HOWDY = HELLO.replace("hello", "howdy")

# Dies just before the record is moved into the cache, as `kill -9` of both processes would.
KILLED = """
import os
replace = os.replace
def fatal(staged, entry):
    if b"libgc" in open(staged, "rb").read():
        os.kill(os.getppid(), 9), os.kill(os.getpid(), 9)
    replace(staged, entry)
os.replace = fatal
"""
FULL = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))\n"
# Permissions do not stop root, so the calls themselves are made to fail.
READ_ONLY = """
import os
def refuse(event, args):
    writes = event in ("os.mkdir", "os.rename", "os.remove", "os.utime", "os.truncate") or (
        event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR))
    if writes and any(str(each).startswith(os.environ["DRUSE_CACHE_DIR"]) for each in args[:2]):
        raise OSError(30, "Read-only file system")
sys.addaudithook(refuse)
"""


@pytest.fixture
def cache(own_cache):
    return own_cache


@pytest.fixture
def begin(project, cache):
    def begin(*words, patch=""):
        env = {"DRUSE_CACHE_DIR": str(cache)}
        return start(*words or ("run", "hello.hir"), cwd=project, env=env, patch=TELLING + patch)

    assert finish(begin()).stdout == "building\nhello\n"
    return begin


def assert_recovers(begin, output):
    done = finish(begin())
    assert (done.stdout.removeprefix("building\n"), done.stderr) == (output, "")
    assert finish(begin()).stdout == output


def test_any_damage_is_a_miss(tmp_path):
    cache = Cache(tmp_path, tmp_path)
    cache.store("key", bytes(100))
    [entry] = (tmp_path / "objects").iterdir()
    sound = entry.read_bytes()
    for damaged in (b"", sound[:12], sound[:-1], sound + b"\0", sound[:-1] + b"?", bytes(112)):
        entry.write_bytes(damaged)
        assert cache.load("key") is None


def test_truncated_entries(begin, cache):
    for path in (cache / "objects").iterdir():
        path.write_bytes(path.read_bytes()[:-10])
    assert finish(begin()).stdout == "building\nhello\n"
    assert_recovers(begin, "hello\n")


def test_a_killed_build(begin, project, cache):
    (project / "hello.hir").write_text(HOWDY)
    assert finish(begin(patch=KILLED)).returncode == -9
    assert_recovers(begin, "howdy\n")
    assert names_in(cache / "tmp")
    finish(begin("clean"))
    assert not names_in(cache / "tmp")


def test_two_builds_of_one_program_that_finish_in_the_wrong_order(begin, project):
    slow = """
import os, time
from druse.driver.caching.cache import Cache
store = Cache.store
def late(*rest):
    print("storing", flush=True)
    while not os.path.exists("go"):
        time.sleep(0.02)
    store(*rest)
Cache.store = late
"""
    (project / "hello.hir").write_text(HELLO + "\n")  # only the record is new
    first = begin("build", "hello.hir", "-o", "old", patch=slow)
    try:
        assert [first.stdout.readline() for _ in range(2)] == ["building\n", "storing\n"]
        (project / "hello.hir").write_text(HOWDY)
        assert finish(begin()).stdout == "building\nhowdy\n"
    finally:
        (project / "go").touch()
    assert finish(first).returncode == 0
    assert subprocess.check_output(project / "old") == b"hello\n"
    assert_recovers(begin, "howdy\n")


def test_builds_and_a_clean_at_once(begin, project):
    (project / "hello.hir").write_text(HOWDY)
    builds, clean = [begin(), begin()], begin("clean", "--all")
    assert [finish(build).stdout[-6:] for build in builds] == ["howdy\n"] * 2
    assert finish(clean).returncode == 0
    assert_recovers(begin, "howdy\n")


def test_a_disk_with_no_room_for_the_product(begin, project):
    for text in (HELLO, HOWDY):
        (project / "hello.hir").write_text(text)
        done = finish(begin("build", "hello.hir", patch=FULL.format(100)))
        assert (done.returncode, names_in(project)) == (1, ["hello.hir"]), done.stderr
        assert done.stderr.startswith("Error: ")
    assert_recovers(begin, "howdy\n")


def test_a_disk_with_no_room_for_the_record(begin, project):
    finish(begin("build", "hello.hir"))
    room = (project / "hello").stat().st_size + 1000
    (project / "hello.hir").write_text(HOWDY)
    for _ in range(2):
        done = finish(begin(patch=FULL.format(room)))
        assert (done.stdout, done.stderr) == ("building\nhowdy\n", "")
    assert_recovers(begin, "howdy\n")


def test_a_read_only_cache_serves_what_is_still_right(begin, project):
    assert finish(begin(patch=READ_ONLY)).stdout == "hello\n"
    (project / "hello.hir").write_text(HOWDY)
    done = finish(begin(patch=READ_ONLY))
    assert done.stdout == "building\nhowdy\n"
    assert done.stderr.count("cannot write to the cache") == 1
    done = finish(begin("clean", patch=READ_ONLY))
    assert (done.returncode, done.stderr[:20]) == (1, "Error: cannot remove")
    assert_recovers(begin, "howdy\n")
