"""A folder with small files of the names that the manual uses."""

import os
import shutil
import subprocess
from pathlib import Path

from tests.cli.support import ROOT

_STOCK = Path(__file__).with_name("stock")
_PROFILE = ROOT / "tests/profile/version1.profile"
_C_SUITES = """
    benchmarks/c c-testsuite/tests/single-exec mir
    gcc.c-torture/execute gcc.c-torture/execute/ieee
"""
# Further names for the files of the stock.
_COPIES = {
    "prog.c": ["duktape.c"],
    "main.c": ["a.c"],
    "util.c": ["b.c", "ext.c", "lib.c"],
    "app.clj": ["script.clj"],
    "spec/app_spec.cr": [f"crystal-1.6.0/spec/{each}/a_spec.cr" for each in ("primitives", "std")],
    _PROFILE: [".crystal_profile", "a.profile", "b.profile"],
}
# Folders that hold one program, which prints 42.
_SUITES = {
    **dict.fromkeys(_C_SUITES.split(), "prog.c"),
    **{"tests/programs/traps": "app.cr", "clojure-programs": "app.clj"},
}


def stock(folder):
    shutil.copytree(_STOCK, folder)
    shutil.copytree(ROOT / "examples", folder / "examples")
    for original, names in _COPIES.items():
        for name in names:
            _copy(folder / original, folder / name)
    for number, (suite, program) in enumerate(_SUITES.items()):
        copy = folder / suite / f"{number}_{program}"
        _copy(folder / program, copy)
        copy.with_suffix(".out").write_text("42\n")
    subprocess.run(["cc", "-c", "util.c"], cwd=folder, check=True)
    for name in (
        "scripts",
        *(f"benchmarks/{each.name}" for each in (ROOT / "benchmarks").iterdir()),
    ):
        if not (folder / name).exists():
            (folder / name).symlink_to(ROOT / name)
    if newer := os.environ.get("DRUSE_NEWER_CRYSTAL"):
        (folder / "crystal-1.21.0").symlink_to(Path(newer).absolute().parent)
    return folder


def link_crystals_sources(folder):
    path = subprocess.check_output(["crystal", "env", "CRYSTAL_PATH"], text=True)
    (folder / "crystal-1.6.0/src").symlink_to(path.strip().rpartition(":")[2])


def _copy(original, copy):
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(original, copy)
