"""Each failure gives one message and the right status, and leaves no partial file."""

import pytest

from tests.cli.support import (
    HELLO,
    assert_refused,
    finish,
    names_in,
    program,
    script,
    start,
)


@pytest.mark.parametrize(
    ("command", "phrase"),
    [
        ("build", "needs a FILE"),
        ("frobnicate", "'frobnicate'"),
        ("build absent.cr", "cannot read 'absent.cr': No such file"),
        ("build .", "is a directory"),
        ("build hello.hir --fast", "--fast"),
        ("build hello.hir -O4", "-O"),
        ("build hello.hir -o", "expected one argument"),
        ("build hello.hir -- 1", "runs no program"),
        ("build hello.hir --emit=java", "'java'"),
        ("build hello.hir --binary", "--emit=hir"),
        ("build hello.hir --mm=profile-use", "cannot read the profile '.crystal_profile'"),
        ("build hello.hir --mm=magic", "'magic' is unknown"),
        ("build hello.hir --disable-pass=nope", "no pass is named 'nope'"),
        ("build hello.hir --dump-after=nope", "no pass is named 'nope'"),
        ("opt hello.hir --passes=simplify,nope", "no pass is named 'nope'"),
        ("build hello.hir --link-flags='", "--link-flags"),
        ("build hello.hir --link-flags=-lnot_there", "cannot find libnot_there"),
        ("build hello.hir -o .", "it is a directory"),
        ("build hello.hir -o ./hello.hir", "it is the source file"),
        ("build hello.hir --emit=hir", "it is the source file"),
        ("build hello.hir -o absent/out", "cannot write 'absent/out'"),
        ("build hello.hir -o hello.hir/out", "cannot write 'hello.hir/out'"),
    ],
)
def test_refusals(druse, project, command, phrase):
    assert_refused(druse(*command.split(), cwd=project), phrase)
    assert names_in(project) == ["hello.hir"]
    assert (project / "hello.hir").read_text() == HELLO


@pytest.mark.parametrize(
    ("name", "data", "phrase"),
    [
        ("main.clj", b"(", "main.clj:1:1: error: "),
        ("bad.hir", b"module hir\nnonsense\n", "bad.hir:2:1"),
        ("bad.hir", b"\xff\xfe\x00", "bad.hir"),
        ("bad.hir", b"HIR\0\x01", "bad.hir"),
        ("low.mir", b"module mir\n", "cannot become HIR"),
    ],
)
def test_bad_input_leaves_the_old_output_alone(druse, project, name, data, phrase):
    (project / name).write_bytes(data)
    (project / "out").write_text("old")
    assert_refused(druse("build", name, "--emit=hir", "-o", "out", cwd=project), phrase)
    assert (project / "out").read_text() == "old"


def test_ir_that_breaks_a_rule_is_the_users_fault(druse, project):
    (project / "bad.hir").write_text(program("  ret i64 0"))
    done = druse("opt", "bad.hir", cwd=project)
    assert done.returncode == 1
    assert done.stderr.startswith("Error: 'bad.hir' is not valid IR in function 'main': ")


def test_an_undefined_symbol_is_the_users_fault(druse, project):
    (project / "lone.hir").write_text(program("  call @lost\n  ret i32 0", "func @lost()"))
    done = druse("build", "lone.hir", cwd=project)
    assert done.returncode == 1
    assert "linking failed" in done.stderr
    assert "lost" in done.stderr
    assert names_in(project) == ["hello.hir", "lone.hir"]


def test_an_unwritable_output_is_found_before_the_long_work(druse, project, crystal):
    (project / "a.cr").touch()
    assert_refused(druse("build", "a.cr", "-o", "no/out", cwd=project, env=crystal.env), "no/out")
    assert crystal.builds() == []


def test_missing_crystal(druse, project):
    (project / "a.cr").touch()
    done = druse("explain", "a.cr", cwd=project, env={"PATH": project})
    assert_refused(done, "apt-get install crystal")


def test_missing_c_compiler(druse, project):
    done = druse("build", "hello.hir", cwd=project, env={"PATH": project, "CC": None})
    assert_refused(done, "'cc'", "apt-get install gcc")


def test_missing_libgc_is_found_before_the_long_work(druse, project, crystal, tmp_path):
    (project / "a.cr").touch()
    without_headers = script(tmp_path / "bare-cc", 'exec cc -nostdinc "$@"')
    done = druse("build", "a.cr", cwd=project, env={**crystal.env, "CC": without_headers})
    assert_refused(done, "apt-get install libgc-dev")
    assert crystal.builds() == []


BROKEN_PASS = """
import druse.opt.pipeline
def simplify(function):
    raise KeyError("lost")
druse.opt.pipeline.simplify = simplify
"""


@pytest.mark.parametrize("traceback", ["", "1"])
def test_a_crash_names_its_pass_and_function(project, traceback):
    env = {"DRUSE_TRACEBACK": traceback}
    done = finish(start("build", "hello.hir", cwd=project, env=env, patch=BROKEN_PASS))
    assert done.returncode == 70
    assert "in pass 'simplify' on function 'main'" in done.stderr
    assert ("Traceback" in done.stderr) == bool(traceback)
    assert names_in(project) == ["hello.hir"]


@pytest.mark.parametrize(
    ("target", "action", "phrase"),
    [
        ("compile_unit", "(os.write(2, b'LLVM ERROR: no'), os.abort())", "LLVM ERROR: no"),
        ("compile_unit", "1 / 0", "in pass 'compile': ZeroDivisionError"),
        ("stream_units", "1 / 0", "in pass 'emit-llvm': ZeroDivisionError"),
        ("stream_units", "os.kill(os.getpid(), 9)", "the compiler stopped"),
    ],
)
def test_a_back_end_failure_is_druses_fault(project, tmp_path, target, action, phrase):
    patch = f"""
import os, resource
from druse.backends.llvm import backend
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
backend.{target} = lambda *args: {action}
"""
    env = {"DRUSE_CACHE_DIR": str(tmp_path / "cache")}
    done = finish(start("build", "hello.hir", cwd=project, env=env, patch=patch))
    assert done.returncode == 70
    assert phrase in done.stderr
    assert "Traceback" not in done.stderr
    assert names_in(project) == ["hello.hir"]
    assert names_in(tmp_path / "cache/tmp") == []


def test_the_pipeline_has_room_for_deep_recursion(project):
    patch = """
import gc, druse.opt.pipeline
def depth(n):
    return n and 1 + sum(map(depth, [n - 1]))  # through C, so it uses the machine's stack
druse.opt.pipeline.run_passes = lambda *args: print(depth(50_000), gc.isenabled())
"""
    done = finish(start("opt", "hello.hir", "-o", "out", cwd=project, env={}, patch=patch))
    assert (done.returncode, done.stdout) == (0, "50000 False\n")
