"""The runtime, through calls at O0 and through the inline fast paths at O2."""

import json

import pytest

DRIVER = "allocation.c"


@pytest.fixture(scope="module")
def program(link, level, backend):
    return link("allocation.mir", DRIVER, level, backend=backend)


def test_case(program, case):
    assert program.outcome(case) == (0, "ok\n")


def test_parallel_marking(program):
    assert program.outcome("threads_come_and_go_under_collections", GC_MARKERS="2") == (0, "ok\n")


def test_the_users_settings_win(program):
    variables = {"GC_FREE_SPACE_DIVISOR": "3", "GC_MARKERS": "2"}
    assert program.outcome("settings_follow_the_environment", **variables) == (0, "ok\n")


def test_no_statistics_unless_asked(program):
    assert program.run("known_amounts").stderr == b""


def test_statistics(link, level, backend, tmp_path):
    program = link("allocation.mir", DRIVER, level, stats=True, backend=backend)
    path = tmp_path / "stats.json"
    assert program.run("known_amounts", DRUSE_STATS=str(path)).stderr == b""
    for text in (path.read_bytes(), program.run("known_amounts").stderr):
        stats = json.loads(text)
        assert stats["objects"] == {"stack": 2, "arena": 2, "arc": 0, "atomic_arc": 0, "gc": 3}
        assert stats["bytes"] == {"stack": 48, "arena": 70, "arc": 0, "atomic_arc": 0, "gc": 123}
        assert stats["collections"] == 1
        assert 0 < stats["pause_ms"]["max"] == stats["pause_ms"]["total"]
