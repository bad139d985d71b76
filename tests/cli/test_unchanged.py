"""A build is skipped when nothing has changed, and only then. These need no Crystal."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest

import druse
from druse.driver.skipping import facts
from druse.driver.skipping.link_inputs import are_plain
from tests.cli.support import HELLO, TELLING, finish, program, script, settle, start

BUILT, SKIPPED = "building\nhello\n", "hello\n"
ANSWER = program("  %0 = call i32 @answer\n  ret %0", "func @answer() -> i32")


@pytest.fixture
def run(project):
    def run(*flags, patch="", source="hello.hir", cwd=project, **env):
        return finish(start("run", source, *flags, cwd=cwd, env=env, patch=TELLING + patch))

    return run


def library(path, answer, options="rc"):
    path.parent.mkdir(exist_ok=True)
    text = f"int answer(void) {{ return {answer}; }}".encode()
    subprocess.run(["cc", "-c", "-xc", "-", "-o", path.with_suffix(".o")], input=text, check=True)
    subprocess.run(["ar", options, path, path.with_suffix(".o")], check=True)
    settle()


def test_only_a_change_of_content_brings_a_build(run, project):
    source = project / "hello.hir"
    assert [run().stdout, run().stdout] == [BUILT, SKIPPED]
    source.touch()
    assert run("--threads=1", UNRELATED="1").stdout == SKIPPED
    before = source.stat()
    source.write_text(HELLO.replace("hello", "howdy"))
    os.utime(source, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run().stdout == "building\nhowdy\n"


def test_flags_variables_and_the_folder_count(run, project, tmp_path):
    run()
    for flag in ("-O1", "-Dx", "--mm=gc", "--time-passes", "--verify", "-p", "--dump-after=plan"):
        assert run(flag).stdout == BUILT, flag
    assert run(LIBRARY_PATH="/absent").stdout == BUILT
    assert run(cwd=shutil.copytree(project, tmp_path / "copy")).stdout == BUILT
    assert run().stdout == SKIPPED


def test_an_edit_during_the_build_is_not_missed(run):
    patch = f"""
import pathlib, druse.opt.pipeline as passes
optimise = passes.optimise
def edit(*rest, **named):
    pathlib.Path("hello.hir").write_text({HELLO.replace("hello", "howdy")!r})
    optimise(*rest, **named)
passes.optimise = edit
"""
    assert run(patch=patch).stdout == BUILT
    assert run().stdout == "building\nhowdy\n"


def test_a_file_written_in_this_tick_of_the_clock_is_read_again(tmp_path, monkeypatch):
    source = tmp_path / "a.cr"
    source.write_text("1")
    fact, stamps = facts.observe("content", str(source)), {}
    monkeypatch.setattr(facts, "stamp", lambda path: "the same")
    monkeypatch.setattr(time, "time_ns", lambda: source.stat().st_ctime_ns + 10**6)
    assert facts.holds(fact, stamps)
    source.write_text("2")
    assert not facts.holds(fact, stamps)


def test_an_absent_folder_stands_for_the_files_in_it(tmp_path):
    def widened(name):
        return facts.widened(facts.observe("is-file", f"{tmp_path}/{name}"))

    assert widened("lib/a/b.cr") == widened("lib/c.cr") == ("exists", f"{tmp_path}/lib", "no")
    assert widened("a.cr") == ("is-file", f"{tmp_path}/a.cr", "no")


def test_a_library_that_changes_or_is_shadowed(run, project):
    (project / "hello.hir").write_text(ANSWER)
    library(project / "far é/libanswer.a", 3)

    def outcome():
        done = run("--link-flags", "-Lnear -L'far é' -lanswer")
        return done.stdout, done.returncode

    assert [outcome(), outcome()] == [("building\n", 3), ("", 3)]
    library(project / "far é/libanswer.a", 4)
    assert outcome() == ("building\n", 4)
    library(project / "near/libanswer.a", 5)
    assert outcome() == ("building\n", 5)


def test_a_library_replaced_just_after_the_linker_read_it(run, project):
    (project / "hello.hir").write_text(ANSWER)
    library(project / "a.a", 3)
    library(project / "b.a", 4)
    late = 'case "$*" in *a.a*) [ -e b.a ] && cat b.a >a.a && rm b.a;; esac; exit 0'
    compiler = script(project / "cc", f'cc "$@" || exit\n{late}')
    settle()
    assert [run("--link-flags=a.a", CC=str(compiler)).returncode for _ in range(2)] == [3, 4]


def test_the_members_of_a_thin_archive(run, project):
    (project / "hello.hir").write_text(ANSWER)
    library(project / "thin.a", 3, "rcT")
    assert run("--link-flags=thin.a").returncode == 3
    library(project / "other.a", 4)
    (project / "other.o").replace(project / "thin.o")
    assert run("--link-flags=thin.a").returncode == 4


def test_a_link_with_effects_of_its_own_is_never_skipped(run):
    assert [run("--link-flags=-Wl,-Map=map").stdout for _ in range(2)] == [BUILT, BUILT]
    assert are_plain(["-L", "a b", "-lz", "x.o", "-Wl,-rpath,/a", "-Wl,-z,now", "-static"])
    for flag in ("a.c", "@words.a", "-fuse-ld=gold", "-Wl,@words", "-specs=s", "-Wl,-T,script"):
        assert not are_plain([flag]), flag


def test_the_c_compiler_counts_and_its_warnings_are_shown_again(run, project):
    compiler = script(project / "cc", 'echo careful >&2; exec cc "$@"')
    settle()
    for expected in (BUILT, SKIPPED):
        done = run(CC=str(compiler))
        assert (done.stdout, done.stderr) == (expected, "careful\n")
    script(compiler, 'exec cc "$@"')
    assert run(CC=str(compiler)).stdout == BUILT


def test_druses_own_files_count(run, tmp_path):
    copy = shutil.copytree(Path(druse.__file__).parent, tmp_path / "src/druse")
    settle()
    env = {"PYTHONPATH": str(copy.parent)}
    assert [run(**env).stdout, run(**env).stdout] == [BUILT, SKIPPED]
    (copy / "opt/inline.other-python.so").touch()
    assert run(**env).stdout == BUILT


def test_a_header_that_changes_or_comes_first_brings_a_build(run, project):
    (project / "inc").mkdir()
    (project / "a.c").write_text('#include "n.h"\nint main(void) { return N; }')

    def after(header, number):
        (project / header).write_text(f"#define N {number}")
        settle()
        return again()

    def again():
        done = run("-Iinc", source="a.c")
        return done.stdout, done.returncode

    assert [after("inc/n.h", 1), again()] == [("building\n", 1), ("", 1)]
    assert [after("inc/n.h", 2), after("n.h", 3)] == [("building\n", 2), ("building\n", 3)]
