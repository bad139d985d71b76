"""Signals during a build, and the status line."""

import os
import pty
import signal

import pytest

from tests.cli.support import finish, names_in, process_state, start, wait_until


@pytest.fixture
def stuck_build(project, crystal, tmp_path):
    """A build whose exporter is being built for ever, and the id of that tool's own child."""
    (project / "a.cr").touch()
    marker = tmp_path / "pid"
    crystal.install(
        before_build=f"sleep 600 & echo $! >{marker}.new; mv {marker}.new {marker}; wait"
    )
    process = start("explain", "a.cr", "-o", "out", cwd=project, env=crystal.env, process_group=0)
    try:
        wait_until(marker.exists)
        yield process, int(marker.read_text())
    finally:
        process.kill()
        finish(process)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_signal_ends_every_child_and_leaves_nothing(stuck_build, project, crystal, number):
    process, grandchild = stuck_build
    process.send_signal(number)
    done = finish(process)
    assert done.returncode == 128 + number
    assert done.stderr.splitlines()[1:] == ["Interrupted."]
    wait_until(lambda: process_state(grandchild) == "Z")
    assert names_in(project) == ["a.cr", "hello.hir"]
    left = [path for path in (crystal.folder / "cache").rglob("*") if path.is_file()]
    assert [path.suffix for path in left] == [".lock"]


def test_children_do_not_outlive_a_killed_druse(stuck_build):
    process, grandchild = stuck_build
    assert process_state(grandchild) != "Z"
    process.kill()
    wait_until(lambda: process_state(grandchild) == "Z")


def test_ctrl_z_suspends_the_children_too(stuck_build):
    process, grandchild = stuck_build
    process.send_signal(signal.SIGTSTP)
    wait_until(lambda: process_state(grandchild) == process_state(process.pid) == "T")
    process.send_signal(signal.SIGCONT)
    wait_until(lambda: process_state(grandchild) != "T")
    assert process_state(grandchild) != "Z"


def test_a_terminal_shows_progress_and_ctrl_c_ends_a_busy_pass(project):
    patch = "import druse.opt.pipeline as p\np.run_passes = lambda *args: any(iter(lambda: 0, 1))"
    screen, terminal = pty.openpty()
    env = {"TERM": "xterm"}
    process = start("opt", "hello.hir", cwd=project, env=env, patch=patch, stderr=terminal)
    os.close(terminal)
    try:
        shown = b""
        while b"Running passes (" not in shown:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        assert finish(process).returncode == 130
    finally:
        process.kill()
        os.close(screen)
