"""`druse run` stands in for the program that it runs."""

import os
import signal

import pytest

from tests.cli.support import SHELL, finish, names_in, start


@pytest.fixture
def shell(druse, tmp_path):
    (tmp_path / "shell.hir").write_text(SHELL)
    return lambda *args, **options: druse("run", "shell.hir", "--", *args, cwd=tmp_path, **options)


def test_arguments_arrive_unchanged(shell):
    words = ["--release", "-o", "a b", "--", "", "$(x)"]
    done = shell("-c", 'printf "<%s>" "$@"', "name", *words)
    assert done.stdout == "".join(f"<{word}>" for word in words)


def test_streams_and_status_are_the_programs(shell):
    done = shell("-c", "cat; echo late >&2; exit 7", input="typed\n")
    assert (done.returncode, done.stdout, done.stderr) == (7, "typed\n", "late\n")


@pytest.mark.parametrize("name", ["TERM", "KILL", "PIPE", "INT"])
def test_a_fatal_signal_is_passed_on(tmp_path, name):
    (tmp_path / "shell.hir").write_text(SHELL)
    done = finish(start("run", "shell.hir", "--", "-c", f"kill -{name} $$", cwd=tmp_path, env={}))
    assert (done.returncode, done.stderr) == (-signal.Signals[f"SIG{name}"], "")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_druse_reaches_the_program(tmp_path, number):
    (tmp_path / "shell.hir").write_text(SHELL)
    text = "trap 'exit 9' INT TERM; echo ready; while :; do sleep 0.05; done"
    process = start("run", "shell.hir", "--", "-c", text, cwd=tmp_path, env={})
    assert process.stdout.readline() == "ready\n"
    os.kill(process.pid, number)
    assert finish(process).returncode == 9


def test_nothing_is_left_behind(shell, tmp_path):
    done = shell("-c", "kill -KILL $$", env={"DRUSE_CACHE_DIR": "cache"})
    assert done.returncode == -signal.SIGKILL
    assert names_in(tmp_path) == ["cache", "shell.hir"]
    assert names_in(tmp_path / "cache/tmp") == []
