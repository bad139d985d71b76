"""scripts/spec-suite, on specs that pass, fail with both compilers, or fail with Druse alone."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "scripts/spec-suite"

SPECS = """\
require "spec"
it("passes") { 1.should eq 1 }
pending "waits"
it("fails everywhere") { 1.should eq 2 }
it("ends the process") { LibC._exit(3) if {{ flag?(:under_test) }} }
it("fails after that") { {{ flag?(:under_test) }}.should be_false }
it("passes after that") { }
it("builds with its own compiler") { ENV["CRYSTAL_SPEC_COMPILER_BIN"].should eq "crystal" }
"""


@pytest.mark.slow
def test_only_what_stock_passes_counts_against_druse(tmp_path):
    (tmp_path / "spec").mkdir()
    (tmp_path / "spec/sample_spec.cr").write_text(SPECS)
    flagged = tmp_path / "druse"
    flagged.write_text(f'#!/bin/sh\nexec "{sys.executable}" -P -m druse.cli "$@" -Dunder_test\n')
    flagged.chmod(0o755)
    command = [sys.executable, SCRIPT, "spec", "--druse", flagged]
    environment = {**os.environ, "CRYSTAL_SPEC_COMPILER_BIN": str(flagged)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 1, done.stderr
    assert "1 of 1 files: 2 passed, 1 pending, 1 failed as with stock, 3 FAILED" in done.stdout
    assert "sample_spec.cr:5 ends the process\n      status 3" in done.stdout
    assert "sample_spec.cr:6 fails after that" in done.stdout
