"""Crystal programs, trained on one input and run on others."""

import json
import subprocess
import sys

import pytest

from druse.measure.meter import Meter
from druse.profile.file_format import decode_profile
from tests.cli.support import ROOT

TRAPS = ROOT / "tests/programs/traps"
# What the stock compiler's build prints, by the number of rounds between escapes.
EXPECTED = {0: 102667074, 1: 393275308, 7: 306853060, 997: 117950617}


@pytest.fixture(scope="module")
def trained(druse, tmp_path_factory):
    """A folder with the trap as main.cr, and the profile of a run in which nothing escapes."""
    folder = tmp_path_factory.mktemp("trained")
    (folder / "main.cr").write_text((TRAPS / "escapes_on_demand.cr").read_text())
    words = ["run", "main.cr", "--mm=profile-gen", "--profile", "né w", "--", "0"]
    done = druse(*words, cwd=folder, env={"DRUSE_PROFILE": "ignored"})
    assert done.stdout == f"{EXPECTED[0]}\n", done.stderr
    return folder


def use(druse, trained, source, *flags):
    env = {"DRUSE_PROFILE": trained / "né w"}
    return druse("build", source, "--mm=profile-use", *flags, cwd=trained, env=env)


def test_a_program_trained_without_escapes_is_right_with_them(druse, trained, tmp_path):
    built = use(druse, trained, "main.cr", "--verify", "--mm-stats", "-o", tmp_path / "program")
    assert (built.returncode, built.stderr) == (0, "")
    meter, collected = Meter(tmp_path), {}
    for every, expected in EXPECTED.items():
        run = meter.run_program(tmp_path / "program", [str(every)], 600, {})
        assert run.stdout == b"%d\n" % expected
        assert run.peak_mb < 40
        objects = json.loads(run.stderr)["objects"]
        collected[every] = objects["gc"] + objects["arc"]
    assert collected[0] < 1000 and collected[997] < 2000 and collected[1] > 200_000

    assert use(druse, trained, "main.cr", "--mm-check", "-o", tmp_path / "checked").returncode == 0
    for every in (1, 7):
        run = meter.run_program(tmp_path / "checked", [str(every)], 600, {})
        assert (run.stdout, run.stderr) == (b"%d\n" % EXPECTED[every], "")


def test_sites_are_counted_exactly_across_fibers(trained):
    rows = decode_profile((trained / "né w").read_bytes(), "").records.values()
    assert sum(each.runs for each in rows if each.point.labels == ("Order",)) == 30_000


def test_an_edited_program_keeps_the_rest_of_its_profile(druse, trained):
    text = (trained / "main.cr").read_text().replace("number % 40", "number > 5 ? 1 : 2")
    (trained / "renamed.cr").write_text(f"def added\n  [1]\nend\n\nadded\n{text}")
    done = druse("explain", "renamed.cr", "--mm=profile", "--profile=né w", cwd=trained)
    assert "Warning: the profile 'né w' is stale: 9" in done.stderr
    assert "its arena is guarded" in done.stdout


def test_the_profile_of_another_program_is_refused(druse, trained):
    done = use(druse, trained, ROOT / "examples/hello.cr")
    assert done.returncode == 1
    assert "it is of another program ('main.cr')" in done.stderr


def tool(name, *words, cwd):
    command = [sys.executable, ROOT / "scripts" / name, *words, "--mm-check"]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_generated_programs_survive_guards_on_most_escapes(tmp_path):
    said = tool("fuzz", "--count=30", "--seed=500", "--mm=balanced", "--mm-doubt=1", cwd=tmp_path)
    assert said.endswith("30 passed, 0 failed, 0 skipped\n")


@pytest.mark.slow
@pytest.mark.parametrize("lie", [[], ["--scramble=1"], ["--mm-doubt=2"]])
def test_traps_and_generated_programs_survive_any_profile(tmp_path, lie):
    said = tool("differential", TRAPS, "--expected", "--mm=profile-use", *lie, cwd=tmp_path)
    assert said.endswith(" 0 failed, 0 skipped\n")
    assert " 0 failed" in tool("fuzz", "--mm=profile-use", *lie, cwd=tmp_path)
