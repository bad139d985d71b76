"""What `build`, `opt` and `explain` write."""

import json
import os
import stat
import subprocess

import pytest

from druse import __version__
from tests.cli.support import AWKWARD_NAMES, HELLO, names_in, program, script

SUM = program("  %0 = add i32 i32 40, i32 2\n  ret %0")


def output_of(binary):
    return subprocess.check_output([binary], text=True)


def test_version(druse):
    assert druse("--version").stdout == f"druse {__version__}\n"


@pytest.mark.parametrize("flags", [[], ["--release", "--verify"], ["--mm=gc", "-O1"]])
def test_builds_quietly_and_names_the_binary_after_the_source(druse, project, flags):
    done = druse("build", "hello.hir", *flags, cwd=project)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert names_in(project) == ["hello", "hello.hir"]
    assert output_of(project / "hello") == "hello\n"


@pytest.mark.parametrize(
    ("form", "name", "mark"),
    [
        ("hir", "first.hir", b"module hir"),
        ("mir", "first.mir", b"module mir"),
        ("llvm-ir", "first.ll", b"define "),
        ("asm", "first.s", b"main:"),
        ("obj", "first.o", b"\x7fELF"),
    ],
)
def test_emit(druse, project, tmp_path, form, name, mark):
    (tmp_path / "first.hir").write_text(HELLO)
    done = druse("build", "../first.hir", f"--emit={form}", cwd=project)
    assert done.returncode == 0, done.stderr
    assert mark in (project / name).read_bytes()
    assert not os.access(project / name, os.X_OK)


@pytest.mark.parametrize("form", ["hir", "mir"])
@pytest.mark.parametrize("encoding", [[], ["--binary"]])
def test_emitted_ir_runs(druse, project, form, encoding):
    name = f"again.{form}"
    druse("build", "hello.hir", f"--emit={form}", *encoding, "-o", name, cwd=project)
    assert (project / name).read_bytes().startswith(b"module") == (not encoding)
    assert druse("run", name, cwd=project).stdout == "hello\n"


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_any_text_can_be_in_a_path(druse, tmp_path, name):
    (tmp_path / f"{name}.hir").write_text(HELLO)
    env = {"DRUSE_CACHE_DIR": f"{name}.cache"}
    done = druse("build", "-o", name, "--", f"{name}.hir", cwd=tmp_path, env=env)
    assert done.returncode == 0, done.stderr
    assert output_of(tmp_path / name) == "hello\n"
    assert names_in(tmp_path) == [name, f"{name}.cache", f"{name}.hir"]


def test_link_flags_are_split_into_words_but_not_expanded(druse, project):
    (project / "answer.hir").write_text(
        program("  %0 = call i32 @answer\n  ret %0", "func @answer() -> i32")
    )
    library = project / "$(a b).c"
    library.write_text("int answer(void) { return ANSWER; }")
    flags = ["--link-flags", f"'{library}'", "--link-flags", "-DANSWER=42 -lm"]
    assert druse("run", "answer.hir", *flags, cwd=project).returncode == 42


def test_cc_names_the_c_compiler(druse, project, tmp_path):
    log = tmp_path / "log"
    wrapper = script(tmp_path / "wrapper", f'echo "$*" >>{log}; exec cc "$@"')
    env = {"CC": f"{wrapper} -pipe", "DRUSE_CACHE_DIR": tmp_path / "cache"}
    assert druse("run", "hello.hir", cwd=project, env=env).stdout == "hello\n"
    assert log.read_text().splitlines()[-1].startswith("-pipe -rdynamic ")


def test_a_pipe_as_output_is_written_and_not_replaced(druse, project):
    os.mkfifo(project / "pipe")
    reader = os.open(project / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    assert druse("opt", "hello.hir", "-o", "pipe", cwd=project).returncode == 0
    assert os.read(reader, 10) == b"module hir"
    os.close(reader)
    assert stat.S_ISFIFO((project / "pipe").stat().st_mode)


def test_output_goes_through_a_symbolic_link(druse, project):
    (project / "link").symlink_to("real")
    druse("opt", "hello.hir", "-o", "link", cwd=project)
    assert (project / "link").is_symlink()
    assert (project / "real").read_text().startswith("module hir")


def test_opt_runs_only_the_named_passes(druse, project):
    (project / "sum.hir").write_text(SUM)
    assert "add" in druse("opt", "sum.hir", "--passes", "dead-code", cwd=project).stdout
    folded = druse("opt", "sum.hir", "--passes", "simplify,dead-code", cwd=project).stdout
    assert "ret i32 42" in folded


def test_disable_pass(druse, project):
    (project / "sum.hir").write_text(SUM)
    command = ["build", "sum.hir", "--emit=mir", "-o", "-"]
    assert "ret i32 42" in druse(*command, cwd=project).stdout
    assert "add" in druse(*command, "--disable-pass=simplify", cwd=project).stdout


@pytest.mark.parametrize(("name", "mark"), [("lower", "add i32"), ("simplify", "ret i32 42")])
def test_dump_after(druse, project, name, mark):
    (project / "sum.hir").write_text(SUM)
    done = druse("build", "sum.hir", "--emit=mir", f"--dump-after={name}", cwd=project)
    assert mark in done.stderr


def test_time_passes_lists_stages_and_their_passes(druse, project):
    done = druse("build", "hello.hir", "--time-passes", cwd=project)
    names = [line.split()[0] for line in done.stderr.splitlines()]
    wanted = ["read", "optimise", "simplify", "plan", "compile", "link", "total"]
    assert sorted(wanted, key=names.index) == wanted


def test_explain_writes_json_to_standard_output_or_a_file(druse, project):
    printed = druse("explain", "hello.hir", "--format", "json", "--all", cwd=project).stdout
    assert json.loads(printed)["sites"] == []
    druse("explain", "hello.hir", "--format=json", "--all", "-o", "report", cwd=project)
    assert (project / "report").read_text() == printed


def test_mm_stats_reports_at_exit(druse, project):
    (project / "start.hir").write_text(
        program("  call @druse_gc_init\n  ret i32 0", "func @druse_gc_init()")
    )
    assert druse("run", "start.hir", cwd=project).stderr == ""
    done = druse("run", "start.hir", "--mm-stats", cwd=project)
    assert set(json.loads(done.stderr)) >= {"objects", "bytes", "collections", "pause_ms"}


def test_without_llvms_optimiser_druses_own_runs_on_ir(druse, project):
    (project / "seventh.hir").write_text(program("  %0 = udiv i32 %argc, i32 7\n  ret %0"))

    def emitted(*flags):
        return druse("build", "seventh.hir", "-O2", "--emit=mir", "-o", "-", *flags, cwd=project)

    assert "udiv" in emitted().stdout
    assert " mul " in emitted("--disable-pass=llvm").stdout
    words = ("run", "seventh.hir", "-O2", "--disable-pass=llvm", "--", *"abcdefghijklmn")
    assert druse(*words, cwd=project).returncode == 2
