"""The commands with the real Crystal."""

import shutil
import subprocess

import pytest

from druse.frontends.crystal.toolchain import find_crystal
from tests.cli.support import ROOT, names_in


@pytest.mark.parametrize("source", sorted(ROOT.glob("examples/*.cr")), ids=lambda path: path.stem)
def test_examples_print_what_is_recorded(druse, source):
    done = druse("run", source)
    assert done.returncode == 0, done.stderr
    assert done.stdout == source.with_suffix(".out").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [("puts (", "Error: unexpected token: EOF"), ("1.nope", "Error: undefined method 'nope'")],
)
def test_a_compile_error_reads_as_crystals(druse, tmp_path, text, message):
    (tmp_path / "-a $(b).cr").write_text(text)
    done = druse("build", "--", "-a $(b).cr", cwd=tmp_path)
    assert done.returncode == 1
    assert "In -a $(b).cr:1:" in done.stderr
    assert message in done.stderr
    assert names_in(tmp_path) == ["-a $(b).cr"]


def test_a_projects_specs(druse, tmp_path):
    shard = shutil.copytree(ROOT / "tests/cli/demo_shard", tmp_path / "shard")
    library = shard / "pkgconfig"
    (library / "demo.c").write_text("unsigned char demo_answer = 42;")
    subprocess.run(["cc", "-c", "demo.c"], cwd=library, check=True)
    subprocess.run(["ar", "rc", "libdemo_archive.a", "demo.o"], cwd=library, check=True)
    awkward = 'spec/é "#{1}\\_spec.cr'
    (shard / awkward).write_text('it("is left out") { }\nit("fails") { 1.should eq(2) }\n')
    env = {
        "CRYSTAL_PATH": f"lib:vendor:{find_crystal().library}",
        "PKG_CONFIG_PATH": library,
        "DEMO_SETTING": "chosen",
    }
    done = druse("spec", "spec/features_spec.cr:11", f"{awkward}:2", cwd=shard, env=env)
    assert "7 examples, 1 failures, 0 errors" in done.stdout, done.stdout + done.stderr
    assert f"{awkward}:2" in done.stdout
    assert done.returncode == 1


def test_eval_requires_from_the_current_folder(druse, tmp_path):
    (tmp_path / "near.cr").write_text("NEAR = 1")
    done = druse("eval", 'require "./near"\nNEAR.nope', cwd=tmp_path)
    assert done.returncode == 1
    assert "line 2" in done.stderr
    assert "undefined method 'nope' for Int32" in done.stderr
