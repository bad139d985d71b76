"""`druse run --watch`."""

import os
import signal

import pytest

from tests.cli.support import (
    HELLO,
    SHELL,
    assert_refused,
    finish,
    names_in,
    process_state,
    script,
    start,
    wait_until,
)


@pytest.fixture
def watch(project):
    started = []

    def watch(*words, env=None, patch=""):
        words = ("run", "--watch", *words)
        started.append(start(*words, cwd=project, env=env or {}, patch=patch, process_group=0))
        signal.alarm(900)  # ends a test that waits for a line for ever
        return started[-1]

    previous = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("gave up waiting"))
    yield watch
    signal.alarm(0)
    signal.signal(signal.SIGALRM, previous)
    for process in started:
        process.kill()
        finish(process)


def read_until(stream, phrase):
    while phrase not in (line := stream.readline()):
        assert line, f"it never said {phrase!r}"


def test_it_follows_edits_through_errors_and_a_missing_file(watch, project):
    source = project / "hello.hir"
    source.write_text("nonsense")
    process = watch("hello.hir")
    read_until(process.stderr, "The build failed.")
    source.write_text(HELLO)
    assert process.stdout.readline() == "hello\n"
    read_until(process.stderr, "The program ended with status 0.")
    source.unlink()
    read_until(process.stderr, "cannot read 'hello.hir'")
    source.write_text(HELLO.replace("hello", "howdy"))
    assert process.stdout.readline() == "howdy\n"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_the_program_and_all_that_it_started_are_stopped(watch, project, own_cache, number):
    (project / "hello.hir").write_text(SHELL)
    stubborn = "(setsid sh -c 'trap \"\" TERM; echo $$; exec sleep 600' &)"
    text = f"trap 'echo stopped; exit' TERM INT; {stubborn}; sleep 600 & wait"
    env = {"DRUSE_CACHE_DIR": str(own_cache)}
    patch = "import druse.cli.processes.keeper\ndruse.cli.processes.keeper.GRACE_SECONDS = 1"
    process = watch("hello.hir", "--", "-c", text, env=env, patch=patch)
    first = int(process.stdout.readline())
    (project / "hello.hir").write_text(SHELL + "\n")
    assert process.stdout.readline() == "stopped\n"
    second = int(process.stdout.readline())
    assert process_state(first) == "Z"

    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    done = finish(process)
    assert done.stdout == "stopped\n"
    wait_until(lambda: process_state(second) == "Z")
    if number != signal.SIGKILL:
        assert done.returncode == 128 + number
        assert done.stderr == "hello.hir changed. Building again.\nInterrupted.\n"
        assert names_in(own_cache / "tmp") == []


def test_a_missing_library_is_waited_for(watch, project):
    process = watch("hello.hir", "--link-flags=-L. -llate")
    read_until(process.stderr, "The build failed.")
    (project / "liblate.a").write_text("!<arch>\n")
    assert process.stdout.readline() == "hello\n"


def test_the_source_is_watched_even_if_the_exporter_crashes(watch, project, crystal):
    script(project / "a.cr", "kill -KILL $$")
    process = watch("a.cr", "--no-codegen", env=crystal.env)
    read_until(process.stderr, "The build failed.")
    script(project / "a.cr", "echo again >&2; exit 1")
    read_until(process.stderr, "again")


def test_a_failed_crystal_build_knows_its_inputs(watch, project):
    (project / "a.cr").write_text('require "./b"')
    process = watch("a.cr", "--no-codegen")
    read_until(process.stderr, "can't find file './b'")
    (project / "b.cr").write_text("def (")
    read_until(process.stderr, "b.cr changed.")
    read_until(process.stderr, "The build failed.")
    (project / "b.cr").write_text("")
    read_until(process.stderr, "No errors.")


@pytest.mark.parametrize(
    ("words", "phrase"),
    [("run --watch absent.cr", "cannot read"), ("run --watch hello.hir --mm=no", "is unknown")],
)
def test_what_no_edit_can_mend_is_refused(druse, project, words, phrase):
    assert_refused(druse(*words.split(), cwd=project), phrase)


def test_it_follows_a_header_that_is_at_fault(watch, project):
    (project / "a.c").write_text('#include "n.h"\nint main(void) { return n; }')
    (project / "n.h").write_text("int n = ;")
    process = watch("a.c")
    read_until(process.stderr, "The build failed.")
    (project / "n.h").write_text("int n = 4;")
    read_until(process.stderr, "status 4")
