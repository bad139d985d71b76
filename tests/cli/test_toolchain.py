"""Building and running the exporter, against a stand-in for Crystal."""

import os
import pickle
import shutil

import pytest

from druse.frontends.crystal import stamps, toolchain
from tests.cli.support import assert_refused, finish, script, start, wait_until

REJECT = "echo 'Error: no' >&2; exit 1"


@pytest.fixture
def check(druse, project, crystal):
    """Has the stand-in exporter run `text` as a shell script."""

    def run(text, *flags, **env):
        (project / "a.cr").write_text(text)
        return druse("build", "a.cr", "--emit=hir", *flags, cwd=project, env={**crystal.env, **env})

    return run


def test_the_exporter_is_built_once_for_each_crystal(check, crystal):
    assert check(REJECT).stderr.startswith("Building the exporter for Crystal 1.6.0")
    assert check(REJECT).stderr == "Error: no\n"
    crystal.install(version="1.6.1")
    assert check(REJECT).stderr.startswith("Building the exporter for Crystal 1.6.1")
    assert len(crystal.builds()) == 2


def test_the_users_settings_reach_only_the_users_program(check, crystal, project):
    show = f'echo "$PWD|$CRYSTAL_PATH|$CRYSTAL_LIBRARY_PATH"; {REJECT}'
    done = check(show, CRYSTAL_PATH="mine", CRYSTAL_LIBRARY_PATH="/own", CRYSTAL_OPTS="--release")
    assert done.stdout == f"{project}|mine|/own\n"
    [build] = crystal.builds()
    assert build.startswith(f"shim:{crystal.library}||build --no-debug ")
    done = check(show, CRYSTAL_PATH=None, CRYSTAL_LIBRARY_PATH=None)
    assert done.stdout == f"{project}|lib:{crystal.library}|/archives\n"


@pytest.mark.parametrize(
    ("flags", "passed"),
    [
        ("", "-Ddebug"),
        ("--release --no-debug", "-Drelease"),
        ("--error-trace -Da -D b --define=c=1", "--error-trace -Ddebug -Da -Db -Dc=1"),
    ],
)
def test_flags(check, flags, passed):
    assert check(f'shift 2; echo "$*"; {REJECT}', *flags.split()).stdout == f"{passed}\n"


def test_crystals_error_is_shown_unchanged(check):
    check(REJECT)
    done = check(r"printf 'In a.cr:1:1\n\n 1 | é \377\n     ^\nError: no\n\n' >&2; exit 1")
    assert (done.returncode, done.stderr) == (
        1,
        "In a.cr:1:1\n\n 1 | é \udcff\n     ^\nError: no\n\n",
    )


@pytest.mark.parametrize("text", ["exit 70", "exit 1", "kill -KILL $$", 'echo "[" >"$1"', ":"])
def test_other_failures_of_the_exporter_are_druses(check, text):
    done = check(text)
    assert done.returncode == 70
    assert "internal error in pass 'read': the exporter" in done.stderr


@pytest.fixture
def entry(check, crystal):
    check(REJECT)
    [found] = [path for path in (crystal.folder / "cache/exporter").iterdir() if not path.suffix]
    return found


def test_a_damaged_exporter_is_rebuilt(check, crystal, entry):
    entry.write_text("#!/bin/sh\n")
    assert not stamps.is_intact(entry)
    assert check(REJECT).returncode == 1
    assert len(crystal.builds()) == 2


@pytest.mark.parametrize("damage", [(b'. "$2"', b"exit 9"), (b"#!/bin", b"\0\0\0\0\0\0")])
def test_damage_that_keeps_the_size_and_time_is_found_by_failing(check, crystal, entry, damage):
    before = entry.stat()
    entry.write_bytes(entry.read_bytes().replace(*damage))
    os.utime(entry, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert stamps.is_intact(entry)
    done = check(REJECT)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (1, "Error: no")
    assert len(crystal.builds()) == 2


def test_a_touched_exporter_is_read_once_and_kept(entry, monkeypatch):
    os.utime(entry, (1, 1))
    assert stamps.is_intact(entry)
    monkeypatch.delattr(stamps, "checksum")
    assert stamps.is_intact(entry)


def test_an_exporter_that_cannot_be_optimised_still_serves(check):
    _, warning, error = check(REJECT).stderr.splitlines()
    assert warning.startswith("Warning: cannot optimise the exporter")
    assert error == "Error: no"


def test_crystals_settings_are_kept_unless_a_script_gives_them(tmp_path, monkeypatch):
    real, run, asked = shutil.which("crystal"), toolchain.run, []
    monkeypatch.setattr(toolchain, "run", lambda *args: asked.append(args) or run(*args))

    def questions():
        asked.clear()
        assert toolchain.find_crystal(tmp_path) == toolchain.find_crystal(tmp_path)
        return len(asked)

    assert [questions(), questions()] == [1, 0]
    [kept] = (tmp_path / "settings").iterdir()
    kept.write_bytes(kept.read_bytes()[:-4])
    assert questions() == 1
    monkeypatch.setenv("CRYSTAL_LIBRARY_PATH", "/other")
    assert questions() == 1
    script(tmp_path / "bin/crystal", f'exec {real} "$@"')
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    assert questions() == 2


def test_the_exporter_works_without_a_cache(check, project):
    done = check(REJECT, DRUSE_CACHE_DIR=project / "hello.hir/cache")
    assert (done.returncode, done.stderr.splitlines()[-1]) == (1, "Error: no")


def test_processes_that_start_together_share_one_build(project, crystal, tmp_path):
    (project / "a.cr").write_text(REJECT)
    crystal.install(before_build=f"until [ -e {tmp_path}/go ]; do sleep 0.02; done")
    first = start("opt", "a.cr", cwd=project, env=crystal.env)
    try:
        wait_until(crystal.builds)
        second = start("opt", "a.cr", cwd=project, env=crystal.env)
        assert second.stderr.readline().startswith("Waiting for another druse")
    finally:
        (tmp_path / "go").touch()
    assert finish(first).returncode == finish(second).returncode == 1
    assert len(crystal.builds()) == 1


@pytest.mark.parametrize(
    ("version", "said", "status", "phrase"),
    [
        ("1.6.0", "ld: cannot find -lpcre", 1, "cannot find libpcre. Install with: sudo apt-get"),
        ("1.60.0", "undefined method", 1, "does not build with Crystal 1.60.0"),
        ("1.6.0", "undefined method", 70, "undefined method"),
    ],
)
def test_a_failed_build_of_the_exporter(check, crystal, version, said, status, phrase):
    crystal.install(version, before_build=f"echo '{said}' >&2; exit 1")
    done = check(REJECT)
    assert done.returncode == status
    assert phrase in done.stderr


def test_a_crystal_without_its_sources(check, crystal):
    shutil.rmtree(crystal.library / "compiler")
    assert_refused(check(REJECT, CRYSTAL_PATH=None), "without the compiler's sources")


def test_an_export_and_a_change_to_the_exporters_sources(crystal, monkeypatch, tmp_path):
    sources = shutil.copytree(toolchain.EXPORTER_SOURCES, tmp_path / "sources")
    monkeypatch.setattr(toolchain, "EXPORTER_SOURCES", sources)
    monkeypatch.setenv("PATH", crystal.env["PATH"])
    found, cache, shown = toolchain.find_crystal(), tmp_path / "cache", []
    exporter = toolchain.ensure_exporter(found, cache, tmp_path, print)
    source = tmp_path / "a.cr"
    (tmp_path / "ready").write_bytes(pickle.dumps(None) + pickle.dumps({"main": [1], "units": []}))
    source.write_text(f'echo macro; echo warning >&2; cp {tmp_path}/ready "$1"')
    export = toolchain.export_program(
        found, exporter, source, [], tmp_path, lambda *both: shown.extend(both)
    )
    assert (export["main"], shown) == ([1], [b"macro\n", b"warning\n"])

    assert toolchain.cached_exporter(found, cache) == exporter
    (sources / "shim/llvm.cr").write_text("# changed")
    assert toolchain.cached_exporter(found, cache) is None


@pytest.mark.parametrize(
    ("name", "warns"), [("a.cpp", True), ("a.cljs", True), ("script", False), ("a.CR", False)]
)
def test_an_unknown_suffix_is_crystal_with_a_warning(druse, project, crystal, name, warns):
    (project / name).write_text(REJECT)
    done = druse("build", name, "--emit=hir", cwd=project, env=crystal.env)
    assert done.stderr.endswith("Error: no\n")
    assert done.stderr.startswith(f"Warning: '{name}' is read as Crystal") is warns


@pytest.mark.parametrize("name", ["a.CLJ", "a.Cljc", "a.C", "a.HIR"])
def test_a_suffix_in_capitals_is_refused(druse, project, crystal, name):
    (project / name).touch()
    done = druse("run", name, cwd=project, env=crystal.env)
    assert_refused(done, f"Did you mean '{name[1:].lower()}'?")
    assert not crystal.builds()
