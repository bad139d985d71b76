"""Whole programs, against what they print when the stock compiler builds them."""

import re
from pathlib import Path

import pytest

from druse.measure.difference import Expectation, find_difference
from druse.measure.meter import Meter
from druse.memory.policy import MODES

ROOT = Path(__file__).resolve().parents[2]
LANGUAGE = ROOT / "tests/programs/language"
TRAPS = ROOT / "tests/programs/traps"
WORKLOADS = ROOT / "benchmarks/workloads"
# Stock Crystal miscompiles these, so their `.out` files follow the language's rules.
BEYOND_STOCK = ROOT / "tests/programs/beyond_stock"

CEILING = re.compile(r"^#\s*max-rss-mb:\s*(\d+)", re.MULTILINE)
HANG_SECONDS = 600
QUICK_WORKLOADS = ("binary_trees", "channels", "json_roundtrip", "lru_cache")
QUICK_PROGRAMS = {
    "gc": ("closures",),
    "balanced": ("counted_churn", "cyclic_garbage_bounded", "finalizer_weak_ref", "long_list_drop"),
    "aggressive": ("collector_switched_off", "memcpy_references"),
    "checked": ("counted_churn",),
}
# These are about counts, and the usual run has them in a mode that counts.
QUICK_ONLY_COUNTED = (*QUICK_PROGRAMS["balanced"], "collector_switched_off")
SETTINGS = {
    **{mode: [f"--mm={mode}"] for mode in MODES},
    "checked": ["--mm=balanced", "--mm-check"],
}
NATIVE_SETTINGS = (
    ["-O0"],
    ["-O0", "--mm=aggressive"],
    ["-O1", "--mm=gc"],
    ["-O1", "--mm=balanced", "--mm-check"],
    ["--release"],
    ["--release", "--mm=balanced"],
)


def is_quick(source, setting):
    """A build takes about ten seconds, so the usual run has room for only part of the matrix."""
    if setting in QUICK_PROGRAMS:
        return source.stem in QUICK_PROGRAMS[setting]
    if source.parent == WORKLOADS:
        return source.stem in QUICK_WORKLOADS
    return source.stem not in QUICK_ONLY_COUNTED


def cases():
    for folder in LANGUAGE, BEYOND_STOCK, TRAPS, WORKLOADS:
        sources = sorted(folder.glob("*.cr"))
        assert sources, folder
        for source in sources:
            for setting, flags in SETTINGS.items():
                for level in [], ["--release"]:
                    quick = not level and is_quick(source, setting)
                    name = "-".join([folder.name, source.stem, setting, *["release"] * len(level)])
                    marks = [] if quick else [pytest.mark.slow]
                    yield pytest.param(source, [*flags, *level], id=name, marks=marks)
            for flags in NATIVE_SETTINGS:
                name = "-".join([folder.name, source.stem, "native", *flags])
                flags = ["--backend=native", *flags]
                yield pytest.param(source, flags, id=name, marks=pytest.mark.slow)


@pytest.fixture(scope="module")
def meter(tmp_path_factory):
    return Meter(tmp_path_factory.mktemp("meter"))


@pytest.mark.parametrize(("source", "flags"), list(cases()))
def test_program_prints_what_is_recorded(druse, meter, tmp_path, source, flags):
    binary = tmp_path / "program"
    built = druse("build", source, "--verify", *flags, "-o", binary)
    assert built.returncode == 0, built.stderr
    arguments = ["1"] if source.parent == WORKLOADS else []
    run = meter.run_program(binary, arguments, HANG_SECONDS, {})
    expected = Expectation(source.with_suffix(".out").read_bytes(), 0)
    ceiling = None if "--mm-check" in flags else CEILING.search(source.read_text())
    assert find_difference(run, expected, ceiling and int(ceiling[1])) == ""
