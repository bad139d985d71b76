"""Programs in both languages. Stock Crystal, linked with gcc's object, gave the expected output."""

import json
import re
import subprocess
from pathlib import Path

import pytest

PROGRAMS = Path(__file__).with_name("programs")
TRAPS = (PROGRAMS / "traps.cr", PROGRAMS / "traps.c")
EXAMPLE = Path(__file__).parents[2] / "examples" / "mixed"
APP, EXT = EXAMPLE / "app.cr", EXAMPLE / "ext.c"
slow = pytest.mark.slow


def succeeding(druse, *words):
    done = druse(*words)
    assert done.returncode == 0, done.stderr
    return done.stdout


def sites_by_line(druse, *words):
    sites = json.loads(succeeding(druse, "explain", "--format=json", *words))["sites"]
    found = {}
    for site in sites:
        line = Path(site["file"]).read_text().splitlines()[site["line"] - 1]
        found.setdefault(line.strip(), []).append(site)
    return found


def test_a_buffer_is_on_the_stack_only_when_the_c_source_is_given(druse):
    [alone] = sites_by_line(druse, APP)["buffer = Bytes.new(64)"]
    assert alone["strategy"] == "gc" and "FFIExposed" in alone["taints"]
    sites = sites_by_line(druse, APP, EXT)
    [together] = sites["buffer = Bytes.new(64)"]
    assert together["strategy"] == "stack" and "FFIExposed" not in together["taints"]
    assert any("lent to the C function checksum" in step["text"] for step in together["reason"])
    [table] = sites["int *table = calloc(256, sizeof *table);"]
    assert table["strategy"] == "stack"


@pytest.mark.parametrize(
    "flags",
    [
        "--mm=balanced --mm-check --verify",
        pytest.param("--mm-check -DTHREADS", marks=slow),
        pytest.param("--release", marks=slow),
        pytest.param("--release --mm=aggressive -DTHREADS", marks=slow),
        pytest.param("--mm=balanced --mm-doubt=1 --mm-check", marks=slow),
        pytest.param("--debug", marks=slow),
        pytest.param("--backend=native --mm-check -DTHREADS", marks=slow),
        pytest.param("--backend=native --release --mm=balanced", marks=slow),
        pytest.param("-O2 --disable-pass=llvm --verify --mm=balanced", marks=slow),
    ],
)
def test_c_cannot_hide_a_pointer_from_the_plan(druse, flags):
    assert succeeding(druse, "run", *TRAPS, *flags.split()) == (PROGRAMS / "traps.out").read_text()


@slow
def test_what_is_only_lent_stays_off_the_heap(druse):
    sites = sites_by_line(druse, *TRAPS)
    lines = [each.strip() for each in TRAPS[0].read_text().splitlines()]
    wanted = {line: {note[1]} for line in lines if (note := re.search(r"\) +# (\w+)$", line))}
    assert len(wanted) > 6
    assert {line: {site["strategy"] for site in sites[line]} for line in wanted} == wanted


@slow
def test_stock_crystal_and_gcc_give_the_expected_output(tmp_path):
    def output_of(crystal, c):
        subprocess.run(["cc", "-O2", "-c", c, "-o", tmp_path / "c.o"], check=True)
        command = ["crystal", "run", crystal, "--link-flags", tmp_path / "c.o"]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    assert output_of(*TRAPS) == (PROGRAMS / "traps.out").read_text()
    assert output_of(APP, EXT) == (EXAMPLE / "app.out").read_text()


@slow
def test_both_languages_can_be_written_as_one_module_and_built_from_that(druse, tmp_path):
    for form in ("hir", "mir"):
        succeeding(druse, "build", *TRAPS, f"--emit={form}", "-o", tmp_path / f"both.{form}")
        output = succeeding(druse, "run", tmp_path / f"both.{form}", "-O1")
        assert output == (PROGRAMS / "traps.out").read_text()
    text = (tmp_path / "both.mir").read_text()
    assert not re.search(r"call \w+ @(bump|is_odd)\b", text)
    assert re.search(r"call .*@keep_variadic\b", text)
